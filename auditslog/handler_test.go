package auditslog_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"testing/slogtest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

func TestSlogtest(t *testing.T) {
	var out bytes.Buffer
	slogtest.Run(t, func(*testing.T) slog.Handler {
		out.Reset()
		return auditslog.NewHandler(slog.NewJSONHandler(&out, nil), io.Discard, nil)
	}, func(t *testing.T) (record map[string]any) {
		require.NoError(t, json.Unmarshal(out.Bytes(), &record))
		return record
	})
}

func TestOrdinaryRecordsPassAsIfUnwrapped(t *testing.T) {
	var alone, wrapped, audit bytes.Buffer
	opts := &slog.HandlerOptions{AddSource: true, Level: slog.LevelInfo, ReplaceAttr: withoutTime}
	for _, l := range []*slog.Logger{
		slog.New(slog.NewJSONHandler(&alone, opts)),
		slog.New(auditslog.NewHandler(slog.NewJSONHandler(&wrapped, opts), &audit, nil)),
	} {
		l.Debug("below the level")
		l.With("a", 1).WithGroup("g").InfoContext(requestContext(), "kept", "password", "as it is")
		l.Warn("not marks", "audit", false, slog.Group("body", "audit", true))
		l.Error("nor this", "audit", "true")
	}
	assert.Equal(t, 3, strings.Count(alone.String(), "handler_test.go"))
	assert.Equal(t, alone.String(), wrapped.String())
	assert.Empty(t, audit.String())
}

func withoutTime(groups []string, a slog.Attr) slog.Attr {
	if a.Key == slog.TimeKey && len(groups) == 0 {
		return slog.Attr{}
	}
	return a
}

type lazily struct{ value slog.Value }

func (l lazily) LogValue() slog.Value { return l.value }

func TestWhateverWouldPrintAuditTrueIsAnEvent(t *testing.T) {
	r := newRig(auditslog.Options{})
	r.Warn("inlined", slog.Group("", "audit", true, "token", "t"))
	r.Warn("lazy", "audit", lazily{slog.BoolValue(true)}, "token", "t")
	assert.Len(t, r.events(t), 2)
	assert.Equal(t, 2, strings.Count(r.audit.String(), `"audit":true,"token":"[redacted]","msg"`))
	assert.Empty(t, r.ordinary.String())
}

func TestMinLevel(t *testing.T) {
	r := newRig(auditslog.Options{})
	assert.True(t, r.Enabled(background, slog.LevelDebug))
	assert.False(t, r.Enabled(background, slog.LevelDebug-1))

	r = newRig(auditslog.Options{MinLevel: slog.LevelError})
	assert.False(t, r.Enabled(background, slog.LevelInfo))
	assert.True(t, r.Enabled(background, slog.LevelWarn), "the wrapped handler wants it")
	auditslog.Log(background, r.Logger, actions.AuthLogin, auditslog.Success)
	r.With("audit", true).Debug("marked beforehand")
	assert.Len(t, r.events(t), 2)
}

func TestSiblingLoggersShareNothing(t *testing.T) {
	r := newRig(auditslog.Options{})
	parent := r.With("audit", true).With("a", 1).With("b", 2).WithGroup("g").WithGroup("h")
	left, right := parent.With("side", "left").WithGroup("l"), parent.With("side", "right").WithGroup("r")
	left.Info("", "n", 1)
	right.Info("", "n", 2)
	assert.Contains(t, r.audit.String(), `"a":1,"b":2,"g":{"h":{"side":"left","l":{"n":1}}}`)
	assert.Contains(t, r.audit.String(), `"a":1,"b":2,"g":{"h":{"side":"right","r":{"n":2}}}`)
}

func TestConcurrentEventsStayWhole(t *testing.T) {
	var out bytes.Buffer // not safe for concurrent use by itself
	logger, ctx := slog.New(auditslog.NewHandler(nil, &out, &auditslog.Options{Now: fixedTime})), requestContext()
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for range 200 {
				auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"), actions.Label.Is("nightly"))
			}
		})
	}
	wg.Wait()
	assert.Equal(t, strings.Repeat(golden(t, "sample"), 1600), out.String())
}

func TestOtherHandlersSeeOnlyTheRedactedEvent(t *testing.T) {
	r := newRig(auditslog.Options{SecretPrefixes: []string{"acme_live_"}, PseudonymousLabels: true})
	var beside bytes.Buffer
	logger := slog.New(slog.NewMultiHandler(slog.NewJSONHandler(&beside, &slog.HandlerOptions{ReplaceAttr: withoutTime}), r.Handler()))
	require.NoError(t, auditslog.Commit(requestContext(), logger, actions.APIKeyCreate, auditslog.Success,
		actions.Label.Is("for acme_live_12345"), slog.String("key", "hunter2")))

	assert.Equal(t, `{"level":"INFO","msg":"audit api_key.create success","audit":true,"action":"api_key.create","outcome":"success",`+
		`"requestId":"01JB7","subject":{"type":"oidc","id":"u-7","label":"[redacted]"},"workspaceId":"ws-4",`+
		`"details":{"label":"for [redacted]"},"dropped":["key"]}`+"\n", beside.String())
	assert.Equal(t, []string{"key"}, r.only(t).Dropped)
	assert.Len(t, r.errs, 1)
}

func TestLoggerWithoutAuditHandler(t *testing.T) {
	var out bytes.Buffer
	logger := slog.New(slog.NewJSONHandler(&out, &slog.HandlerOptions{Level: slog.LevelError, AddSource: true}))
	auditslog.Log(background, logger, everything, auditslog.Denied, whole.Is(7), object.Is(map[string]string{"token": "t"}), text.Is("Bearer abc123"))
	assert.Contains(t, out.String(), `"audit":true,"action":"test.all","outcome":"denied","requestId":null,"subject":null,`+
		`"details":{"text":"Bearer [redacted]","whole":7,"object":{"token":"[redacted]"}}}`)
	assert.Contains(t, out.String(), "handler_test.go", "the source is the caller's")

	assert.ErrorContains(t, auditslog.Commit(background, logger, everything, auditslog.Success), "NewHandler")
	assert.Error(t, auditslog.Commit(background, slog.New(slog.DiscardHandler), everything, auditslog.Success))
}

// swallowing hides the error of the handler that it wraps.
type swallowing struct{ slog.Handler }

func (h swallowing) Handle(_ context.Context, r slog.Record) error {
	_ = h.Handler.Handle(background, r)
	return nil
}

func TestCommitLearnsOfFailureThroughAnyWrapper(t *testing.T) {
	full := writerFunc(func([]byte) (int, error) { return 0, io.ErrClosedPipe })
	logger := slog.New(swallowing{auditslog.NewHandler(nil, full, &auditslog.Options{OnError: func(error) {}})})
	assert.ErrorIs(t, auditslog.Commit(background, logger, everything, auditslog.Success), io.ErrClosedPipe)
}

// warnOnly is a level filter.
type warnOnly struct{ slog.Handler }

func (h warnOnly) Enabled(ctx context.Context, l slog.Level) bool {
	return l >= slog.LevelWarn && h.Handler.Enabled(ctx, l)
}

// queueing passes records on later.
type queueing struct {
	slog.Handler
	queue *[]slog.Record
}

func (h queueing) Handle(_ context.Context, r slog.Record) error {
	*h.queue = append(*h.queue, r)
	return nil
}

func TestHandlersInFrontCannotLoseOrRepeatAnEvent(t *testing.T) {
	r := newRig(auditslog.Options{MinLevel: slog.LevelError})
	var queue []slog.Record
	beside := slog.NewJSONHandler(io.Discard, nil)
	fronts := []slog.Handler{
		slog.NewMultiHandler(r.handler, beside), slog.NewMultiHandler(warnOnly{r.handler}, beside),
		slog.NewMultiHandler(r.handler, r.handler), warnOnly{r.handler}, queueing{r.handler, &queue},
	}
	for _, front := range fronts {
		require.NoError(t, auditslog.Commit(background, slog.New(front), everything, auditslog.Success))
	}
	require.NoError(t, r.handler.Handle(background, queue[0]))
	assert.Len(t, r.events(t), len(fronts))

	var out bytes.Buffer
	auditslog.Log(background, slog.New(slog.NewMultiHandler(warnOnly{slog.NewJSONHandler(&out, nil)})), everything, auditslog.Success)
	assert.Contains(t, out.String(), `"audit":true,"action":"test.all"`)
}

type logsWhenPrinted struct{}

func (logsWhenPrinted) String() string {
	slog.Info("from String")
	return "v"
}

const childVariable = "AUDITSLOG_TEST_CHILD"

// inChild returns a command that runs the calling test again, or runs body and exits if this is that process.
func inChild(t *testing.T, body func()) *exec.Cmd {
	if os.Getenv(childVariable) != "" {
		body()
		os.Exit(0)
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
	cmd.Env = append(os.Environ(), childVariable+"=1")
	return cmd
}

func TestWrappingTheBuiltInHandlerAsDefault(t *testing.T) {
	out, err := inChild(t, func() {
		log.SetFlags(log.Lshortfile)
		log.SetPrefix("app: ")
		builtIn := slog.Default().With("a", "x y").WithGroup("g")
		speak := func(l *slog.Logger) {
			l.Debug("hidden")
			l.With("b", 2).Warn("hello there", "level", 3, slog.Group("h", "c", true))
		}
		speak(builtIn)
		slog.SetDefault(slog.New(auditslog.NewHandler(builtIn.Handler(), os.Stdout, &auditslog.Options{Now: fixedTime})))
		speak(slog.Default())
		log.SetPrefix("")
		log.Print("from log")
		slog.Info("outer", "v", logsWhenPrinted{})
		auditslog.Log(requestContext(), nil, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"), actions.Label.Is("nightly"))
	}).CombinedOutput()
	require.NoError(t, err, string(out))

	lines := strings.SplitAfter(string(out), "\n")
	require.Len(t, lines, 7, string(out))
	assert.Regexp(t, `^app: handler_test.go:\d+: WARN hello there a="x y" g.b=2 g.level=3 g.h.c=true\n`, lines[0])
	assert.Equal(t, lines[0], lines[1])
	assert.Contains(t, lines[2], "INFO from log")
	assert.Contains(t, lines[3], "INFO from String")
	assert.Equal(t, golden(t, "sample"), lines[5])
}

func TestPrintedContextShowsNoFields(t *testing.T) {
	assert.NotContains(t, fmt.Sprint(requestContext()), "dana")
}
