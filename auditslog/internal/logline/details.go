package logline

import (
	"bytes"
	"iter"
	"math"
	"slices"
	"strconv"

	"auditslog.example/auditslog/internal/jsonscan"
)

// DetailMembers yields the top-level details, with their JSON.
func (r *Record) DetailMembers() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for name, value := range jsonscan.Members(r.Value(Details)) {
			if !yield(name, value) {
				return
			}
		}
		if len(r.Text(Action)) > 0 {
			return
		}
		for name, value := range jsonscan.Members(r.Raw) {
			if !r.inEnvelope(name) && !yield(name, value) {
				return
			}
		}
	}
}

// EachOwnDetail yields the details as keys and texts. Objects give dotted keys, and arrays repeat their key.
func (r *Record) EachOwnDetail(yield func(key, value []byte) bool) {
	flattenMembers(nil, r.DetailMembers(), yield)
}

// EachDetail yields the record's own details, and then those of its others.
func (r *Record) EachDetail(yield func(key, value []byte) bool) {
	if flattenMembers(nil, r.DetailMembers(), yield) {
		r.EachOtherDetail(yield)
	}
}

// EachOtherDetail is [Record.EachOwnDetail] for each of [Record.Others].
func (r *Record) EachOtherDetail(yield func(key, value []byte) bool) {
	for other := range r.Others() {
		if !flattenMembers(nil, jsonscan.Members(other.Value(Details)), yield) {
			return
		}
	}
}

func flattenMembers(prefix []byte, members iter.Seq2[[]byte, []byte], yield func(key, value []byte) bool) bool {
	for name, value := range members {
		if !flatten(append(prefix, name...), value, yield) {
			return false
		}
	}
	return true
}

func flatten(key, value []byte, yield func(key, value []byte) bool) bool {
	switch value[0] {
	case 'n':
	case '{':
		return flattenMembers(append(key, '.'), jsonscan.Members(value), yield)
	case '[':
		for element := range jsonscan.Elements(value) {
			if !flatten(key, element, yield) {
				return false
			}
		}
	default:
		return yield(key, jsonscan.Text(value))
	}
	return true
}

// A Call is the details of a tool or model call, as trail.Call describes them.
type Call struct {
	Tool       []byte
	DurationMs float64
	Policies   [][]byte
	Blocked    bool
}

const maxPolicies = 1000

// Call reads the record as a call. It appends the policies to scratch[:0].
func (r *Record) Call(scratch [][]byte) Call { return r.callIn(r, scratch) }

// Calls yields the call of each of the record's [Record.Others] and then its own, with how many events made each.
func (r *Record) Calls() iter.Seq2[Call, int64] {
	return func(yield func(Call, int64) bool) {
		left := r.Count()
		for other := range r.Others() {
			n := min(other.statedCount(), left-1)
			if n > 0 && !yield(other.callIn(r, nil), n) {
				return
			}
			left -= n
		}
		yield(r.Call(nil), left)
	}
}

// callIn reads r's details as those of a call with the action and outcome of line.
func (r *Record) callIn(line *Record, scratch [][]byte) Call {
	c := Call{Tool: r.Text(ToolName), DurationMs: -1, Policies: scratch[:0]}
	if len(c.Tool) == 0 && string(line.Text(Action)) == "llm.request" {
		c.Tool = r.Text(Model)
	}
	if value := r.Value(DurationMs); len(value) > 0 {
		if ms, err := strconv.ParseFloat(string(value), 64); err == nil && ms >= 0 {
			c.DurationMs = math.Abs(ms) // not -0
		}
	}
	c.Blocked = string(line.Outcome()) == Denied || isBlock(r.Text(Decision))
	for element := range jsonscan.Elements(r.Value(Policies)) {
		p := jsonscan.Text(element)
		if len(p) > 0 && len(c.Policies) < maxPolicies &&
			!slices.ContainsFunc(c.Policies, func(q []byte) bool { return bytes.Equal(p, q) }) {
			c.Policies = append(c.Policies, p)
		}
	}
	return c
}

func isBlock(decision []byte) bool {
	return bytes.EqualFold(decision, []byte("block")) || bytes.EqualFold(decision, []byte("blocked"))
}
