package auditslog_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/big"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

type (
	inner struct{ Promoted, Shadowed, Tied int }
	Other struct{ Tied, Own int }
	outer struct {
		inner
		*Other
		Shadowed   string
		Renamed    int       `json:"renamed"`
		Skipped    int       `json:"-"`
		Dash       int       `json:"-,"` //nolint:staticcheck // the odd spelling is the case under test
		Empty      []int     `json:",omitempty"`
		Zero       time.Time `json:",omitzero"`
		Quoted     int       `json:",string"`
		unexported int
	}
)

func TestObjectsFollowEncodingJSON(t *testing.T) {
	for _, v := range []any{
		outer{inner: inner{1, 2, 3}, Shadowed: "s", Renamed: 4, Skipped: 5, Dash: 6, Quoted: 7, unexported: 8},
		outer{Other: &Other{1, 2}, Empty: []int{1}, Zero: fixedTime()},
		map[int]float32{10: 0.1, 9: 1e-7}, map[netip.Addr]bool{netip.IPv6Loopback(): true},
		[]any{[]byte("abc"), [2]byte{1, 2}, []int(nil), map[string]int(nil), (*int)(nil), uint64(math.MaxUint64)},
		[]any{time.Second, fixedTime(), big.NewInt(7), json.Number("1.50"), netip.IPv6Loopback(), json.RawMessage(`[true,null,{"a":-1e3}]`), json.RawMessage(nil)},
	} {
		wrapped := map[string]any{"v": v}
		want, err := json.Marshal(wrapped)
		require.NoError(t, err)
		got, event := written(t, wrapped)
		assert.Equal(t, string(want), got)
		assert.False(t, event.Truncated)
	}
}

func TestObjectKeyKeepsOneJSONType(t *testing.T) {
	for want, v := range map[string]any{`{"value":"a"}`: "a", `{"value":[1]}`: []int{1}, `null`: nil} {
		got, _ := written(t, v)
		assert.Equal(t, want, got)
	}
}

type (
	panics        struct{}
	panicsInValue struct{}
	panicsInError struct{}
	refuses       struct{}
	endless       struct{}
	nilError      struct{ text string }
)

func (panics) MarshalJSON() ([]byte, error)  { panic("hunter2") }
func (panicsInValue) LogValue() slog.Value   { panic("hunter2") }
func (panicsInError) Error() string          { panic("hunter2") }
func (refuses) MarshalText() ([]byte, error) { return nil, errors.New("hunter2") }
func (e endless) LogValue() slog.Value       { return slog.AnyValue(e) }
func (e *nilError) Error() string            { return e.text }

func TestHostileValuesSpoilOnlyThemselves(t *testing.T) {
	var self any
	self = &self
	for _, c := range []struct {
		value any
		want  string
	}{
		{panics{}, `"[unreadable]"`}, {panicsInValue{}, `"[unreadable]"`}, {panicsInError{}, `"[unreadable]"`}, {refuses{}, `"[unreadable]"`},
		{marshals(`{"a":`), `"[unreadable]"`}, {marshals(`1,"audit":false`), `"[unreadable]"`}, {marshals("{\n\"a\":1,\"a\":2}"), `{"a":2}`},
		{(*nilError)(nil), `null`}, {(*hiddenByPointer)(nil), `null`}, {endless{}, `"[truncated]"`}, {self, `"[truncated]"`},
		{math.NaN(), `null`}, {[]float64{math.Inf(1), math.Inf(-1)}, `[null,null]`}, {json.Number("1,2"), `"1,2"`}, {json.Number("1\n"), `"1\n"`},
		{make(chan int), `"[chan]"`}, {func() {}, `"[func]"`}, {1i, `"[complex128]"`},
		{map[string]int{"\xfe": 1, "\xff": 2}, `{"�":1,"_�":2}`}, {map[any]int{[1]int{}: 1}, `{"[interface]":1}`},
		{fmt.Errorf("a: %w", errors.New("b")), `{"type":"*fmt.wrapError","message":"a: b"}`},
	} {
		got, _ := written(t, map[string]any{"a": 1, "v": c.value, "z": 2})
		assert.Equal(t, `{"a":1,"v":`+c.want+`,"z":2}`, got)

		r := newRig(auditslog.Options{})
		r.Info("", "audit", true, "a", 1, "v", c.value, "z", 2)
		r.only(t)
		assert.Contains(t, r.audit.String(), `"a":1,"v":`+c.want+`,"z":2`)
		assert.Equal(t, c.want == `"[unreadable]"`, len(r.errs) == 1, "an unreadable value is reported")
		assert.NotContains(t, fmt.Sprint(r.errs), "hunter2")
	}
}

type logsWhenRead struct{ logger *slog.Logger }

func (l logsWhenRead) LogValue() slog.Value {
	auditslog.Log(background, l.logger, actions.AuthLogin, auditslog.Success)
	return slog.StringValue("read")
}

func TestValueMayLogWhileItIsRead(t *testing.T) {
	r := newRig(auditslog.Options{})
	auditslog.Log(background, r.Logger, everything, auditslog.Success, slog.Any("text", logsWhenRead{r.Logger}), object.Is(logsWhenRead{r.Logger}))
	assert.Len(t, r.events(t), 3)
}

func TestDepthLimit(t *testing.T) {
	nested := func(depth int) (v any) {
		for v = 1; depth > 0; depth-- {
			v = map[string]any{"a": v}
		}
		return v
	}
	for _, form := range []func(any) any{
		func(v any) any { return v },
		func(v any) any { b, _ := json.Marshal(v); return json.RawMessage(b) },
	} {
		got, event := written(t, form(nested(8)))
		assert.Equal(t, strings.Repeat(`{"a":`, 8)+"1"+strings.Repeat("}", 8), got)
		assert.False(t, event.Truncated)
		for _, depth := range []int{9, 500} {
			got, event = written(t, form(nested(depth)))
			assert.Equal(t, strings.Repeat(`{"a":`, 8)+`"[truncated]"`+strings.Repeat("}", 8), got)
			assert.True(t, event.Truncated)
		}
	}
}

func TestStringLimits(t *testing.T) {
	for _, c := range []struct{ in, want string }{
		{strings.Repeat("a", 1024), strings.Repeat("a", 1024)},
		{strings.Repeat("\n", 1024), strings.Repeat("\n", 1024)},
		{strings.Repeat("a", 1025), strings.Repeat("a", 1024)},
		{strings.Repeat("東", 400), strings.Repeat("東", 341)},
	} {
		got, event := writtenText(t, auditslog.Options{}, c.in)
		assert.Equal(t, c.want, got)
		assert.Equal(t, c.in != c.want, event.Truncated)
	}
	got, event := writtenText(t, auditslog.Options{}, "Bearer "+strings.Repeat("a", 2000)+" end")
	assert.Equal(t, "Bearer [redacted] end", got, "redacted before it is cut")
	assert.False(t, event.Truncated)

	got, _ = writtenText(t, auditslog.Options{MaxString: 3}, "abcdef")
	assert.Equal(t, "abc", got)
}

func TestKeysOwnLimits(t *testing.T) {
	r := newRig(auditslog.Options{})
	auditslog.Log(background, r.Logger, actions.LLMRequest, auditslog.Success, actions.Warnings.Is([]string{strings.Repeat("東", 401), "2", "3", "4", "5", "6"}))
	event := r.only(t)
	assert.Equal(t, `["`+strings.Repeat("東", 400)+`","2","3","4","5"]`, string(event.Details["warnings"]))
	assert.True(t, event.Truncated)
	assert.Equal(t, auditslog.Stats{Written: 1, Truncated: 1}, r.handler.Stats())
}

// counting shows how much of a huge value is read.
type counting struct{ reads *int }

func (c counting) LogValue() slog.Value {
	*c.reads++
	return slog.IntValue(0)
}

// fanning is a tree of 1000^depth values that takes no memory.
type fanning counting

func (f fanning) LogValue() slog.Value {
	*f.reads++
	children := make([]fanning, 1000)
	for i := range children {
		children[i] = f
	}
	return slog.AnyValue(children)
}

func TestHugeValuesAreReadOnlyAsFarAsTheLimits(t *testing.T) {
	var reads int
	const size = 200_000
	slice, table, attrs := make([]counting, size), make(map[string]counting, size), make([]slog.Attr, size)
	for i := range size {
		slice[i] = counting{&reads}
		table[strconv.Itoa(i)], attrs[i] = slice[i], slog.Any(strconv.Itoa(i), slice[i])
	}
	cycle := map[string]any{}
	for i := range 100 {
		cycle[strconv.Itoa(i)] = cycle
	}
	inlined := make([]slog.Attr, 100)
	for i := range inlined {
		inlined[i] = slog.Attr{Value: slog.GroupValue(inlined...)}
	}
	for name, v := range map[string]any{
		"slice": slice, "map": table, "group": attrs, "tree": fanning{&reads}, "cycle": cycle, "inlined cycle": inlined,
		"JSON": json.RawMessage("[" + strings.Repeat(`"abc",`, size) + "1]"), "bytes": make([]byte, size), "empty structs": make([]struct{}, 1<<30),
	} {
		t.Run(name, func(t *testing.T) {
			reads = 0
			r := newRig(auditslog.Options{})
			auditslog.Log(requestContext(), r.Logger, everything, auditslog.Success, text.Is("first"), object.Is(v), last.Is("kept"))
			r.Info("message", "audit", true, "v", v, "last", "kept")
			r.Info("message", "audit", true, slog.Any("", v))
			auditslog.Log(requestContext(), r.Logger, everything, auditslog.Success, slog.Any("", v))
			events := r.events(t)
			assert.True(t, events[0].Truncated && events[1].Truncated)
			assert.Equal(t, 2, strings.Count(r.audit.String(), `"last":"kept"`), "a huge value does not crowd out the next")
			assert.Less(t, reads, 50_000)
		})
	}
}

func TestEnvelopeFitsWhateverItHolds(t *testing.T) {
	s := strings.Repeat("\x01", 100_000)
	keys := []auditslog.Field{text, list}
	for i := range 50 {
		keys = append(keys, auditslog.IntKey(strings.Repeat("k", 90)+strconv.Itoa(i)))
	}
	long := auditslog.NewCatalog().Define(auditslog.Definition{
		Name: "a." + strings.Repeat("b", 98), Target: strings.Repeat("t", 100), Severity: auditslog.SeverityCritical, Coalesce: true,
		Details: keys, Required: keys,
	})
	ctx := auditslog.WithSubject(auditslog.WithRequestID(background, s), auditslog.Subject{Type: s, ID: s, Label: s})
	ctx = auditslog.WithUserAgent(auditslog.WithIP(auditslog.WithWorkspace(ctx, s), s), s)
	ctx = auditslog.WithTraceID(auditslog.WithDeviceID(ctx, s), s)
	ctx = auditslog.WithImpersonator(auditslog.WithSessionID(ctx, s), auditslog.Subject{Type: s, ID: s, Label: s})
	details := []slog.Attr{text.Is(s), list.Is([]string{s, s, s}), auditslog.Target(s), auditslog.Target("a" + s), auditslog.Target("b")}
	for i := range 100 {
		details = append(details, slog.Int(strconv.Itoa(i)+s, i))
	}
	for _, limit := range []int{1, 2048, 2049, 5000, 16 << 10} {
		r := newRig(auditslog.Options{MaxLine: limit, Service: s, ReplicaID: s, IDs: true, SlogStyle: true})
		auditslog.Log(ctx, r.Logger, long, auditslog.Success, details...)
		auditslog.Log(ctx, r.Logger, long, auditslog.Success, details...)
		r.With("audit", true).LogAttrs(ctx, slog.LevelError, s, details...)
		require.NoError(t, r.handler.Close())
		require.Equal(t, 3, r.audit.writes)
		for line := range strings.Lines(r.audit.String()) {
			requireWellFormed(t, line)
			assert.LessOrEqual(t, len(line)+160, max(limit, 2048))
			assert.Contains(t, line, `"truncated":true`)
		}
	}
}

type parity int

func (p parity) MarshalText() ([]byte, error) { return []byte([...]string{"even", "odd"}[p%2]), nil }

func TestNamesThatComeOutTheSameStayApart(t *testing.T) {
	for want, value := range map[string]any{
		`{"[redacted]":1,"_[redacted]":2}`:                  map[string]int{"[redacted]": 1, "ghp_Zx81kLm0Qw3r": 2},
		`{"_[redacted]":1,"[redacted]":2,"__[redacted]":3}`: map[string]int{"_[redacted]": 1, "ghp_Zx81kLm0Qw3r": 2, "ghp_Zx81kLm0Qw4r": 3},
		`{"even":1,"odd":1,"_odd":1}`:                       map[parity]int{0: 1, 1: 1, 3: 1},
	} {
		got, _ := written(t, value)
		assert.Equal(t, want, got)
	}
}
