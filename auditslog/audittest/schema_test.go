package audittest_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"database/sql"
	"encoding/json"
	"errors"
	"flag"
	"log/slog"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/auditsql"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/sink"
)

var (
	textKey   = auditslog.StringKey("text")
	wholeKey  = auditslog.IntKey("whole")
	ratioKey  = auditslog.FloatKey("ratio")
	flagKey   = auditslog.BoolKey("flag")
	listKey   = auditslog.StringsKey("list", auditslog.MaxItems(3))
	objectKey = auditslog.ObjectKey("object")
	emailKey  = auditslog.StringKey("email", auditslog.Pseudonymous())
	emailsKey = auditslog.StringsKey("emails", auditslog.Pseudonymous())
	everyKey  = []auditslog.Field{textKey, wholeKey, ratioKey, flagKey, listKey, objectKey, emailKey, emailsKey}

	orders    = auditslog.NewCatalog(actions.AuthLogin, actions.AuditStop)
	orderEdit = orders.Define(auditslog.Definition{
		Name: "order.edit", Trigger: "`PUT /orders`", Notes: "By staff.", Details: everyKey, Target: "order",
		Required: []auditslog.Field{textKey}, RequireSubject: true, Severity: auditslog.SeverityCritical,
	})
	orderView = orders.Define(auditslog.Definition{
		Name: "order.view", Details: everyKey, Coalesce: true, Traffic: true,
	})
	orderPing = orders.Define(auditslog.Definition{Name: "order.ping", ReplacedBy: orderView})
)

// writeSchema returns the path of a new file with the catalogue's schema.
func writeSchema(t *testing.T, c *auditslog.Catalog) string {
	path := filepath.Join(t.TempDir(), "docs", "audit.schema.json")
	t.Setenv("AUDITSLOG_UPDATE", "1")
	audittest.CheckSchema(t, c, path)
	t.Setenv("AUDITSLOG_UPDATE", "")
	return path
}

func validator(t *testing.T, c *auditslog.Catalog) func(line string) error {
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	schema, err := compiler.Compile(writeSchema(t, c))
	require.NoError(t, err)
	return func(line string) error {
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(line))
		require.NoError(t, err, line)
		return schema.Validate(value)
	}
}

func readFile(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// member returns the object at a path such as "$defs/line" in a JSON text.
func member(t *testing.T, text, path string) (found map[string]any) {
	require.NoError(t, json.Unmarshal([]byte(text), &found))
	for name := range strings.SplitSeq(path, "/") {
		require.Contains(t, found, name)
		found = found[name].(map[string]any)
	}
	return found
}

type unreadable struct{}

func (unreadable) MarshalJSON() ([]byte, error) { return nil, errors.New("broken") }

func TestEachKindOfRealLineMatchesTheSchema(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.log")
	file, err := sink.OpenFile(path, &sink.FileOptions{Key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))})
	require.NoError(t, err)
	dana := auditslog.Subject{Type: "oidc", ID: "u-7", Label: "dana@example.com"}
	ctx := auditslog.WithIP(auditslog.WithSubject(t.Context(), dana), "192.0.2.7")
	var relayed string
	insert := auditsql.Exec(func(_ context.Context, _ string, row ...any) (int, error) {
		relayed += string(row[2].([]byte))
		return 1, nil
	})

	for _, opts := range []auditslog.Options{
		{},
		{SlogStyle: true, IDs: true, Service: "shop", ReplicaID: "r-1"},
		{PseudonymKey: []byte("key"), PseudonymousLabels: true, PseudonymousIPs: true},
		{SecretNames: []string{"text", "whole", "ratio", "flag", "list", "object"}},
		{OptOut: func(auditslog.Subject) bool { return true }},
	} {
		opts.OnError = func(error) {}
		logger := slog.New(auditslog.NewHandler(slog.DiscardHandler, file, &opts))
		for _, details := range [][]slog.Attr{
			{textKey.Is("a"), wholeKey.Is(123456), ratioKey.Is(1.5), flagKey.Is(true), listKey.Is([]string{"a"})},
			{objectKey.Is(dana), emailKey.Is("a@b"), emailsKey.Is([]string{"a@b"})},
			{ratioKey.Is(math.NaN()), listKey.Is(nil), objectKey.Is(nil)},
			{objectKey.Is(unreadable{}), auditslog.Target("o-1"), auditslog.Target("o-2")},
			{textKey.Is(strings.Repeat("long ", 9000)), slog.Int("undeclared", 1), slog.Int("flag", 1)},
			{},
		} {
			auditslog.Log(t.Context(), logger, orderEdit, auditslog.Failure, details...)
			auditslog.Log(ctx, logger, orderView, auditslog.Success, details...)
			auditslog.Log(auditslog.WithImpersonator(ctx, dana), logger, orderPing, auditslog.Denied, details...)
		}
		logger.ErrorContext(ctx, "free", "audit", true, "action", 1, "others", 2, "missing", 3, "sessionId", 4)
		outbox, err := auditsql.New(new(sql.DB), auditsql.PostgreSQL, logger, nil)
		require.NoError(t, err)
		require.NoError(t, outbox.Add(ctx, insert, actions.AuthLogin, auditslog.Success, auditslog.Target("u-7")))
	}
	require.NoError(t, file.Close())

	lines := readFile(t, path) + relayed
	for _, kind := range []string{
		`"whole":"[redacted]"`, `"ratio":"[redacted]"`, `"ratio":null`, `"object":null`, `"email":"hmac:`,
		`[unreadable]`, `"ids":`, `"truncated":`, `"dropped":`, `"missing":[`, `"others":[`, `"sig":`, `"level":"INFO"`,
		`"audit.start"`, `"audit.stop"`, `"auth.login"`, `"msg":"free"`, `"subject":null`,
	} {
		assert.Contains(t, lines, kind)
	}
	validate := validator(t, orders)
	for line := range strings.Lines(lines) {
		assert.NoError(t, validate(line), line)
	}
}

func TestTheSinksEventsMatchTheSchemaOfAnyCatalogue(t *testing.T) {
	var out bytes.Buffer
	logger := slog.New(auditslog.NewHandler(nil, &out, nil))
	for _, a := range []auditslog.AuditAction{actions.AuditGap, actions.AuditCheckpoint, actions.ComplianceCleanup} {
		auditslog.Log(t.Context(), logger, a, auditslog.Success, actions.Reason.Is("r"))
	}
	for _, c := range []*auditslog.Catalog{auditslog.NewCatalog(), actions.Catalog} {
		validate := validator(t, c)
		for line := range strings.Lines(out.String()) {
			assert.NoError(t, validate(line), line)
		}
	}
}

func TestAnyLineThatTheHandlerWritesMatchesTheSchema(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		require.NoError(t, seed.Set("20251224"))
	}
	names := []string{"text", "whole", "ratio", "flag", "list", "object", "email", "emails"}
	text := rapid.Custom(func(t *rapid.T) string {
		piece := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"password", "Bearer abcdef123456", "\xff"}))
		return strings.Repeat(piece.Draw(t, "piece"), rapid.SampledFrom([]int{1, 1, 30, 900}).Draw(t, "times"))
	})
	scalar := rapid.OneOf(text.AsAny(), rapid.Int64().AsAny(), rapid.Float64().AsAny(), rapid.Bool().AsAny(),
		rapid.SliceOfN(text, 0, 5).AsAny(), rapid.SampledFrom([]any{nil, math.Inf(1), unreadable{}, errors.New("e")}))
	value := rapid.OneOf(scalar, scalar, rapid.MapOfN(text, scalar, 0, 4).AsAny())
	name := rapid.OneOf(rapid.SampledFrom(names), rapid.SampledFrom(names), rapid.Just("audit.target"), text)
	attr := rapid.Custom(func(t *rapid.T) slog.Attr { return slog.Any(name.Draw(t, "name"), value.Draw(t, "value")) })
	outcome := rapid.SampledFrom([]auditslog.Outcome{auditslog.Success, auditslog.Failure, auditslog.Denied})

	validate := validator(t, orders)
	rapid.Check(t, func(t *rapid.T) {
		var out bytes.Buffer
		h := auditslog.NewHandler(nil, &out, &auditslog.Options{
			MaxLine:      rapid.SampledFrom([]int{0, 2048}).Draw(t, "MaxLine"),
			MaxString:    rapid.SampledFrom([]int{0, 1, 1 << 14}).Draw(t, "MaxString"),
			MaxDepth:     rapid.IntRange(0, 2).Draw(t, "MaxDepth"),
			SlogStyle:    rapid.Bool().Draw(t, "SlogStyle"),
			SecretNames:  rapid.SliceOfN(rapid.SampledFrom(names), 0, 3).Draw(t, "SecretNames"),
			PseudonymKey: rapid.SliceOfN(rapid.Byte(), 0, 1).Draw(t, "PseudonymKey"),
			OnError:      func(error) {},
		})
		who := auditslog.Subject{Type: text.Draw(t, "type"), ID: text.Draw(t, "id"), Label: text.Draw(t, "label")}
		ctx := auditslog.WithWorkspace(auditslog.WithSubject(t.Context(), who), text.Draw(t, "workspace"))
		action, ended := rapid.SampledFrom(orders.Actions()).Draw(t, "action"), outcome.Draw(t, "outcome")
		for range 4 {
			attrs := rapid.SliceOfN(attr, 0, 16).Draw(t, "attrs")
			auditslog.Log(ctx, slog.New(h), action, ended, attrs...)
			auditslog.Log(ctx, slog.New(h), orderView, ended, attrs...)
			slog.New(h).With("audit", true).LogAttrs(ctx, slog.Level(len(attrs)), "free", attrs...)
		}
		require.NoError(t, h.Close())
		require.Zero(t, h.Stats().Failed)
		for line := range strings.Lines(out.String()) {
			require.NoError(t, validate(line), line)
		}
	})
}

func TestTheSchemaRefusesWrongLinesButNotThoseOfALaterRelease(t *testing.T) {
	validate := validator(t, orders)
	// Of two fields with one name, the validator reads the later.
	const event = `{"level":30,"time":1,"audit":true,"action":"order.view","outcome":"success",` +
		`"requestId":null,"subject":null,"msg":"m",`
	for _, fields := range []string{
		`"newField":1`,
		`"action":"audit.new_event","details":{"new":1}`,
		`"action":"order.edit","severity":"info","target":{"type":"another","id":"1","new":1}`,
		`"action":"order.edit","target":{"type":null,"id":"1"}`,
		`"others":[{"details":{"whole":1}}]`,
	} {
		assert.NoError(t, validate(event+fields+"}"), fields)
	}
	for _, fields := range []string{
		`"action":"order.unknown"`, `"action":"compliance.cleanup_all"`, `"action":null`, `"audit":false`,
		`"outcome":"ok"`, `"severity":"high"`, `"target":"o-1"`, `"subject":{"id":"u-7"}`, `"sessionId":1`,
		`"details":{"undeclared":1}`, `"details":{"scheme":"of another action"}`,
		`"details":{"text":1}`, `"details":{"text":null}`, `"details":{"whole":1.5}`, `"details":{"whole":"1"}`,
		`"details":{"ratio":"1"}`, `"details":{"flag":"true"}`, `"details":{"list":[1]}`, `"details":{"object":[]}`,
		`"others":[{"details":{"whole":"1"}}]`, `"others":[{"details":{"undeclared":1}}]`,
		`"action":"order.ping","details":{"text":"a"}`, `"action":"audit.stop","details":{"undeclared":1}`,
	} {
		assert.Error(t, validate(event+fields+"}"), fields)
	}
	assert.Error(t, validate(`{"level":30,"time":1,"audit":true,"outcome":"success","msg":"lost its action"}`))
	assert.Error(t, validate(`{"level":30,"time":1,"msg":"ordinary"}`))
}

func TestEachActionHasADefinitionOfItsName(t *testing.T) {
	schema := readFile(t, writeSchema(t, orders))
	assert.Equal(t, "`PUT /orders`\n\nBy staff.", member(t, schema, "$defs/order.edit")["description"])
	assert.Equal(t, []any{"order"}, member(t, schema, "$defs/order.edit/properties/target/properties/type")["examples"])
	assert.Equal(t, true, member(t, schema, "$defs/order.ping")["deprecated"])
}

func TestTheEnvelopeIsThatOfTheLineSchema(t *testing.T) {
	ours, theirs := readFile(t, "schema.json"), readFile(t, "../../docs/line.schema.json")
	ourFields := member(t, ours, "$defs/line/properties")
	maps.Copy(ourFields, member(t, ours, "$defs/event/properties"))
	theirFields := member(t, theirs, "then/properties")
	maps.Copy(theirFields, member(t, theirs, "properties"))
	for name, field := range theirFields {
		if dependsOnAction := slices.Contains([]string{"action", "details", "others"}, name); !dependsOnAction {
			assert.Equal(t, field, ourFields[name], name)
		}
	}
	for name := range member(t, theirs, "$defs") {
		closed := member(t, theirs, "$defs/"+name)
		delete(closed, "additionalProperties") // ours stays open, for later releases
		assert.Equal(t, closed, member(t, ours, "$defs/"+name), name)
	}
	assert.ElementsMatch(t, slices.Collect(maps.Keys(member(t, theirs, "then/properties/others/items/properties"))),
		append(slices.Collect(maps.Keys(member(t, ours, "$defs/other/properties"))), "details"))
}
