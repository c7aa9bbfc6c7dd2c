package encode

import (
	"bytes"
	"log/slog"
	"reflect"
	"slices"

	"auditslog.example/auditslog/internal/redact"
)

// A Snapshot is a value as it was when [Take] or [Diff] was called.
//
// Those read the value at once, with all its methods, into a tree of nodes. The tree
// holds secrets as they are: it is redacted when it is written, by that handler's rules.
// But the handler's Replace must see Go values, and is not known yet. So the Snapshot also
// has a copy of the value. If Replace takes any part of that, the tree is made again from the copy.
type Snapshot struct {
	of   *reading
	side int
}

// A reading has one value, or the two sides of a change.
type reading struct {
	trees  []node
	copies []any
	// limit is the size of the line that the values were read for.
	limit int
	// replaced is set if Replace took any part of them.
	replaced bool
}

// A node is a view whose members and items are nodes too.
type node struct {
	view
	// source is the Go value. It is valid only during the call that reads it.
	source reflect.Value
	fault  error
}

// Take returns a Snapshot of as much of v as a line of limit bytes can hold.
func Take(v any, limit int) Snapshot {
	if s, ok := v.(Snapshot); ok {
		return s
	}
	return Snapshot{read(snapshotConfig, limit, v), 0}
}

// diffLimit allows maps of 200,000 entries, and stops the walk of an endless value.
const diffLimit = 1 << 20

// Diff returns Snapshots that are written with only the members that differ, at any depth.
// Lists are kept whole.
func Diff(before, after any) (Snapshot, Snapshot) {
	r := read(snapshotConfig, diffLimit, before, after)
	return Snapshot{r, 0}, Snapshot{r, 1}
}

var defaultConfig = NewConfig(redact.Default)

// snapshotConfig reads as deep as any handler may write.
var snapshotConfig = func() *Config {
	c := *defaultConfig
	c.Depth = MaxDepth
	return &c
}()

func read(config *Config, limit int, values ...any) *reading {
	r := &reading{trees: make([]node, len(values)), copies: slices.Clone(values), limit: limit}
	w := walker{Encoder: Encoder{Config: config, End: limit, withIgnored: len(values) == 2}}
	for i, v := range values {
		w.work, w.incomplete = 0, false
		w.read(&r.trees[i], reflect.ValueOf(v))
		if v != nil && config.Replace == nil && !w.incomplete && !w.exhausted() { // a copy of the rest would have no bound
			r.copies[i] = copies{}.of(reflect.ValueOf(v)).Interface()
		}
	}
	if len(values) == 2 && !differ(&r.trees[0], &r.trees[1], false) {
		r.trees = slices.Repeat([]node{{view: view{kind: object}}}, 2)
	}
	r.replaced = w.replaced
	return r
}

// A walker reads values into nodes.
type walker struct {
	Encoder
	// path has the containers around the value that is being read.
	path []reference
	// incomplete is set once a map has had more entries than were read.
	incomplete bool
}

// read makes n the tree of v.
func (w *walker) read(n *node, v reflect.Value) {
	w.work += workPerByte // a value takes at least one byte of a line
	n.source = v
	ref := referenceOf(v)
	if ref.address != 0 && slices.Contains(w.path, ref) {
		*n = node{view: cutShort} // a cycle has nothing new to compare, so it has no source
		return
	}
	if w.exhausted() || len(w.path) > MaxDepth {
		n.view = cutShort
		return
	}
	w.Fault = nil
	n.view = w.look(v)
	n.fault = w.Fault

	w.path = append(w.path, ref)
	switch n.kind {
	case object:
		w.incomplete = w.incomplete || n.cut
		children := make([]node, len(n.members))
		for i := range n.members {
			m := &n.members[i]
			children[i].source = m.value
			if !m.isIgnored() { // that is read only if it may have changed
				w.read(&children[i], m.value)
			}
			m.value = reflect.ValueOf(&children[i])
		}
	case list:
		var items []*node
		for i := 0; i < n.data.Len() && !w.exhausted(); i++ {
			items = append(items, new(node))
			w.read(items[i], n.data.Index(i))
		}
		n.cut = n.cut || len(items) < n.data.Len()
		n.data = reflect.ValueOf(items)
	default:
		if n.data.Kind() == reflect.Slice {
			n.data = reflect.ValueOf(bytes.Clone(n.data.Bytes()[:min(n.data.Len(), w.End+lookahead)]))
		}
	}
	w.path = w.path[:len(w.path)-1]
}

// tree returns the tree that e is to write.
func (s Snapshot) tree(e *Encoder) *node {
	if e.Replace != nil {
		config := *snapshotConfig
		config.Replace = e.Replace
		if again := read(&config, s.of.limit, s.of.copies...); again.replaced {
			return &again.trees[s.side]
		}
	}
	return &s.of.trees[s.side]
}

// MarshalJSON gives other handlers the redacted form.
func (s Snapshot) MarshalJSON() ([]byte, error) {
	e := Encoder{Config: defaultConfig, End: DefaultLine}
	e.Object(slog.AnyValue(s), redact.Member{}, Bounds{String: e.String})
	return e.Buf, nil
}

// MarshalText does the same for text handlers.
func (s Snapshot) MarshalText() ([]byte, error) { return s.MarshalJSON() }

// String does the same for handlers that print.
func (s Snapshot) String() string {
	b, _ := s.MarshalJSON()
	return string(b)
}
