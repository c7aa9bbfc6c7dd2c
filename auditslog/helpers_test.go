package auditslog_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
)

var (
	catalog = auditslog.NewCatalog()

	text   = auditslog.StringKey("text")
	whole  = auditslog.IntKey("whole")
	number = auditslog.FloatKey("number")
	flag   = auditslog.BoolKey("flag")
	list   = auditslog.StringsKey("list")
	object = auditslog.ObjectKey("object")
	last   = auditslog.StringKey("last")

	everything = catalog.Define(auditslog.Definition{Name: "test.all", Details: []auditslog.Field{text, whole, number, flag, list, object, last}})

	background = context.Background()
)

func fixedTime() time.Time { return time.UnixMilli(1766222400123).UTC() }

func requestContext() context.Context {
	ctx := auditslog.WithRequestID(background, "01JB7")
	ctx = auditslog.WithSubject(ctx, auditslog.Subject{Type: "oidc", ID: "u-7", Label: "dana@example.com"})
	return auditslog.WithWorkspace(ctx, "ws-4")
}

// A rig is a Handler with all that comes out of it. Its wrapped handler is at level warn.
type rig struct {
	*slog.Logger
	handler         *auditslog.Handler
	audit, ordinary lockedBuffer

	mu   sync.Mutex
	errs []error
}

func newRig(opts auditslog.Options) *rig {
	r := &rig{}
	if opts.Now == nil {
		opts.Now = fixedTime
	}
	opts.OnError = func(err error) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.errs = append(r.errs, err)
	}
	r.handler = auditslog.NewHandler(slog.NewJSONHandler(&r.ordinary, &slog.HandlerOptions{Level: slog.LevelWarn}), &r.audit, &opts)
	r.Logger = slog.New(r.handler)
	return r
}

type lockedBuffer struct {
	mu     sync.Mutex
	buf    bytes.Buffer
	writes int
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.writes++
	return b.buf.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// A parsed line has the fields that tests ask about.
type parsed struct {
	Time      int64
	Action    string
	Severity  string
	RequestID string
	Subject   *auditslog.Subject
	Details   map[string]json.RawMessage
	ID, IP    string
	Count     int
	Dropped   []string
	Truncated bool

	Impersonator *auditslog.Subject
	Target       struct{ IDs []string }
	Missing      []string
}

// events checks each audit line against all that holds for every line, and parses it.
func (r *rig) events(t require.TestingT) []parsed {
	r.audit.mu.Lock()
	defer r.audit.mu.Unlock()
	var events []parsed
	for line := range strings.Lines(r.audit.buf.String()) {
		requireWellFormed(t, line)
		var p parsed
		require.NoError(t, json.Unmarshal([]byte(line), &p))
		events = append(events, p)
	}
	require.Len(t, events, r.audit.writes, "each line is one Write")
	return events
}

func (r *rig) only(t require.TestingT) parsed {
	events := r.events(t)
	require.Len(t, events, 1)
	return events[0]
}

var lineSchema = sync.OnceValue(func() *jsonschema.Schema {
	c := jsonschema.NewCompiler()
	c.AssertFormat()
	return c.MustCompile("../docs/line.schema.json")
})

func requireWellFormed(t require.TestingT, line string) {
	require.True(t, utf8.ValidString(line), "UTF-8: %q", line)
	require.True(t, strings.HasSuffix(line, "}\n"), "ends in a newline: %q", line)
	require.False(t, strings.ContainsFunc(line[:len(line)-1], func(r rune) bool {
		return r < ' ' || r >= 0x7f && r <= 0x9f || r >= 0x2028 && r <= 0x202e || r >= 0x2066 && r <= 0x2069 || r == 0x200e || r == 0x200f || r == 0x61c
	}), "nothing that steers a terminal: %q", line)
	require.LessOrEqual(t, len(line)+160, 16<<10, "room for a seal")

	var compact bytes.Buffer
	require.NoError(t, json.Compact(&compact, []byte(line)), line)
	require.Equal(t, line, compact.String()+"\n", "no spaces")
	dec := json.NewDecoder(strings.NewReader(line))
	dec.UseNumber()
	require.NoError(t, uniqueKeys(dec), line)

	value, err := jsonschema.UnmarshalJSON(strings.NewReader(line))
	require.NoError(t, err)
	require.NoError(t, lineSchema().Validate(value), line)
}

func uniqueKeys(dec *json.Decoder) error {
	token, err := dec.Token()
	if _, ok := token.(json.Delim); !ok {
		return err
	}
	var seen []json.Token
	for dec.More() {
		if token == json.Delim('{') {
			key, _ := dec.Token()
			if slices.Contains(seen, key) {
				return fmt.Errorf("repeated key %q", key)
			}
			seen = append(seen, key)
		}
		if err := uniqueKeys(dec); err != nil {
			return err
		}
	}
	_, err = dec.Token()
	return err
}

func (r *rig) requireGolden(t *testing.T, name string) {
	t.Helper()
	require.Equal(t, golden(t, name), r.audit.String())
	r.events(t)
}

func golden(t *testing.T, name string) string {
	t.Helper()
	lines, err := os.ReadFile("../testdata/lines/" + name + ".jsonl")
	require.NoError(t, err)
	return string(lines)
}

// written returns how v comes out as the object detail.
func written(t require.TestingT, v any) (string, parsed) {
	r := newRig(auditslog.Options{})
	auditslog.Log(background, r.Logger, everything, auditslog.Success, object.Is(v))
	event := r.only(t)
	return string(event.Details["object"]), event
}

// writtenText returns how s comes out as the text detail.
func writtenText(t require.TestingT, opts auditslog.Options, s string) (string, parsed) {
	r := newRig(opts)
	auditslog.Log(background, r.Logger, everything, auditslog.Success, text.Is(s))
	event := r.only(t)
	var got string
	require.NoError(t, json.Unmarshal(event.Details["text"], &got))
	return got, event
}
