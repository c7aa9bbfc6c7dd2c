package auditslog_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

// A middleware passes Enabled, WithAttrs and WithGroup on, and gives records to its function.
type middleware struct {
	next   slog.Handler
	handle func(ctx context.Context, r slog.Record, next slog.Handler) error
}

func (m middleware) Enabled(ctx context.Context, l slog.Level) bool  { return m.next.Enabled(ctx, l) }
func (m middleware) Handle(ctx context.Context, r slog.Record) error { return m.handle(ctx, r, m.next) }
func (m middleware) WithAttrs(a []slog.Attr) slog.Handler {
	return middleware{m.next.WithAttrs(a), m.handle}
}
func (m middleware) WithGroup(name string) slog.Handler {
	return middleware{m.next.WithGroup(name), m.handle}
}

// opaque passes on nothing but records.
type opaque struct{ next slog.Handler }

func (opaque) Enabled(context.Context, slog.Level) bool          { return true }
func (h opaque) Handle(ctx context.Context, r slog.Record) error { return h.next.Handle(ctx, r) }
func (h opaque) WithAttrs([]slog.Attr) slog.Handler              { return h }
func (h opaque) WithGroup(string) slog.Handler                   { return h }

// infoOnly is a level filter that does not ask the handler behind it.
type infoOnly struct{ slog.Handler }

func (infoOnly) Enabled(_ context.Context, l slog.Level) bool { return l >= slog.LevelInfo }

var dana = auditslog.Subject{Type: "oidc", ID: "u-7", Label: "dana@example.com"}

func authenticating(next slog.Handler) slog.Handler {
	return middleware{next, func(ctx context.Context, r slog.Record, next slog.Handler) error {
		return next.Handle(auditslog.WithSubject(ctx, dana), r)
	}}
}

func dropping(next slog.Handler) slog.Handler {
	return middleware{next, func(context.Context, slog.Record, slog.Handler) error { return nil }}
}

// mapping changes each of a record's attributes.
func mapping(next slog.Handler, change func(slog.Attr) slog.Attr) slog.Handler {
	return middleware{next, func(ctx context.Context, r slog.Record, next slog.Handler) error {
		out := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
		r.Attrs(func(a slog.Attr) bool {
			out.AddAttrs(change(a))
			return true
		})
		return next.Handle(ctx, out)
	}}
}

func multi(handlers ...slog.Handler) slog.Handler { return slog.NewMultiHandler(handlers...) }

func jsonTo(w io.Writer) slog.Handler { return slog.NewJSONHandler(w, nil) }

func TestWhatAWrapperAddsIsInTheLine(t *testing.T) {
	enriching := func(next slog.Handler) slog.Handler {
		return authenticating(middleware{next, func(ctx context.Context, r slog.Record, next slog.Handler) error {
			r = r.Clone()
			r.AddAttrs(actions.Label.Is("nightly"), actions.KeyID.Is("not the caller's"), slog.String("host", "undeclared"))
			return next.Handle(auditslog.WithWorkspace(ctx, "ws-4"), r)
		}})
	}
	for name, front := range map[string]func(slog.Handler) slog.Handler{
		"directly":         enriching,
		"before a sibling": func(h slog.Handler) slog.Handler { return enriching(multi(h, jsonTo(io.Discard))) },
		"after a sibling":  func(h slog.Handler) slog.Handler { return multi(jsonTo(io.Discard), enriching(h)) },
		"behind a filter":  func(h slog.Handler) slog.Handler { return multi(warnOnly{enriching(h)}) },
		"then flattened":   func(h slog.Handler) slog.Handler { return enriching(rewriting{h}) },
		"then no context":  func(h slog.Handler) slog.Handler { return enriching(swallowing{rewriting{h}}) },
		"on a new context": func(h slog.Handler) slog.Handler { return swallowing{enriching(h)} },
		"then nested": func(h slog.Handler) slog.Handler {
			return enriching(mapping(h, func(a slog.Attr) slog.Attr { return slog.Group("g", a) }))
		},
		"then made lazy": func(h slog.Handler) slog.Handler {
			return enriching(mapping(h, func(a slog.Attr) slog.Attr { return slog.Any(a.Key, lazily{a.Value}) }))
		},
		"then made strings": func(h slog.Handler) slog.Handler {
			return enriching(mapping(h, func(a slog.Attr) slog.Attr {
				if a.Key == "action" {
					return slog.String(a.Key, a.Value.String())
				}
				return a
			}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(auditslog.Options{})
			ctx := auditslog.WithRequestID(background, "01JB7")
			require.NoError(t, auditslog.Commit(ctx, slog.New(front(r.handler)), actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9")))
			r.requireGolden(t, "sample")
			assert.Empty(t, r.errs)
		})
	}
}

func TestARecordThatIsHeldBackKeepsTheSubjectThatItHadGained(t *testing.T) {
	r := newRig(auditslog.Options{})
	auditslog.Log(background, slog.New(authenticating(dropping(r.handler))), everything, auditslog.Success)
	assert.Equal(t, &dana, r.only(t).Subject)
}

func TestAFlattenedFieldIsNoDetail(t *testing.T) {
	ip := auditslog.StringKey("ip")
	block := auditslog.NewCatalog().Define(auditslog.Definition{Name: "client.block", Details: []auditslog.Field{ip}})
	r := newRig(auditslog.Options{})
	auditslog.Log(auditslog.WithIP(background, "192.0.2.7"), slog.New(rewriting{r.handler}), block, auditslog.Success)
	assert.Empty(t, r.only(t).Details)
}

// A router sends every record to b, but asks only a about levels.
type router struct{ a, b slog.Handler }

func (h router) Enabled(ctx context.Context, l slog.Level) bool  { return h.a.Enabled(ctx, l) }
func (h router) Handle(ctx context.Context, r slog.Record) error { return h.b.Handle(ctx, r) }
func (h router) WithAttrs(a []slog.Attr) slog.Handler {
	return router{h.a.WithAttrs(a), h.b.WithAttrs(a)}
}
func (h router) WithGroup(name string) slog.Handler {
	return router{h.a.WithGroup(name), h.b.WithGroup(name)}
}

func TestAnEventIsNeverGivenToAGuessedHandler(t *testing.T) {
	a, b := newRig(auditslog.Options{}), newRig(auditslog.Options{})
	var queue []slog.Record
	logger := slog.New(router{a.handler, queueing{b.handler, &queue}})
	err := auditslog.Commit(background, logger, actions.AuthLogin, auditslog.Success)
	require.ErrorIs(t, err, auditslog.ErrNotWritten)
	require.ErrorContains(t, err, "2 audit handlers")
	assert.Equal(t, []error{err}, a.errs)
	auditslog.Log(background, logger, everything, auditslog.Success)

	for _, r := range queue {
		require.NoError(t, b.handler.Handle(background, r))
	}
	assert.Empty(t, a.audit.String())
	assert.Equal(t, "test.all", b.only(t).Action, "Log's record is written late, and Commit's never")
	assert.Equal(t, auditslog.Stats{Failed: 2}, a.handler.Stats())
}

func TestCommitIsNotWrittenOnlyIfNoHandlerWroteIt(t *testing.T) {
	broken := func() slog.Handler {
		return auditslog.NewHandler(nil, nil, &auditslog.Options{OnError: func(error) {}})
	}
	commit := func(h slog.Handler) error {
		return auditslog.Commit(background, slog.New(h), everything, auditslog.Success)
	}
	require.ErrorIs(t, commit(multi(broken(), broken())), auditslog.ErrNotWritten)
	err := commit(multi(broken(), newRig(auditslog.Options{}).handler))
	require.ErrorContains(t, err, "is nil")
	assert.NotErrorIs(t, err, auditslog.ErrNotWritten)

	denied := &fs.PathError{Op: "write", Path: "audit.log", Err: fs.ErrPermission}
	refusing := auditslog.NewHandler(nil, writerFunc(func([]byte) (int, error) { return 0, denied }), &auditslog.Options{OnError: func(error) {}})
	err = commit(multi(refusing, newRig(auditslog.Options{}).handler))
	assert.ErrorIs(t, err, fs.ErrPermission)
	cause, _ := errors.AsType[*fs.PathError](err)
	assert.Same(t, denied, cause, "the cause can still be had")
}

func TestOnlyTheCallersContextCancelsACommit(t *testing.T) {
	r := newRig(auditslog.Options{})
	ended, cancel := context.WithCancel(background)
	cancel()
	var beside bytes.Buffer
	err := auditslog.Commit(ended, slog.New(swallowing{multi(jsonTo(&beside), r.handler)}), everything, auditslog.Success)
	require.ErrorIs(t, err, auditslog.ErrNotWritten)
	assert.Empty(t, r.audit.String()+beside.String())

	cancelling := middleware{r.handler, func(_ context.Context, r slog.Record, next slog.Handler) error { return next.Handle(ended, r) }}
	require.NoError(t, auditslog.Commit(background, slog.New(cancelling), everything, auditslog.Success))
	r.only(t)
}

func TestASiblingSeesNoMoreThanTheOptionsAllow(t *testing.T) {
	lax := newRig(auditslog.Options{}).handler
	orders := map[string]func(ours, sibling slog.Handler) slog.Handler{
		"ours first":          func(ours, sibling slog.Handler) slog.Handler { return multi(ours, sibling) },
		"sibling first":       func(ours, sibling slog.Handler) slog.Handler { return multi(sibling, ours) },
		"ours filtered":       func(ours, sibling slog.Handler) slog.Handler { return multi(sibling, warnOnly{ours}) },
		"after a lax handler": func(ours, sibling slog.Handler) slog.Handler { return multi(lax, sibling, infoOnly{ours}) },
	}
	fronts := map[string]func(slog.Handler) slog.Handler{
		"nothing":        func(h slog.Handler) slog.Handler { return h },
		"level filter":   func(h slog.Handler) slog.Handler { return warnOnly{h} },
		"own level":      func(h slog.Handler) slog.Handler { return infoOnly{h} },
		"opaque":         func(h slog.Handler) slog.Handler { return opaque{h} },
		"authenticating": authenticating,
	}
	for orderName, order := range orders {
		for frontName, front := range fronts {
			t.Run(orderName+"/"+frontName, func(t *testing.T) {
				r := newRig(auditslog.Options{
					SecretPrefixes: []string{"acme_live_"}, PseudonymKey: []byte("k"), PseudonymousIPs: true, PseudonymousLabels: true,
					OptOut: func(s auditslog.Subject) bool { return s.ID == dana.ID },
				})
				var beside bytes.Buffer
				logger, ctx := slog.New(front(order(r.handler, jsonTo(&beside)))), auditslog.WithIP(background, "192.0.2.7")
				if frontName != "authenticating" {
					ctx = auditslog.WithSubject(ctx, dana)
				}
				auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"), actions.Label.Is("acme_live_12345"))
				assert.Contains(t, beside.String(), `"details":{"keyId":"k-9","label":"[redacted]"}`)
				assert.NotRegexp(t, `acme_live|192\.0|dana`, beside.String())

				beside.Reset()
				auditslog.Log(ctx, logger, actions.LLMRequest, auditslog.Success)
				if frontName == "opaque" || frontName == "authenticating" || orderName == "after a lax handler" {
					assert.Contains(t, beside.String(), `"action":"llm.request","outcome":"success"}`, "it had to be sent, but says nothing of who")
				} else {
					assert.Empty(t, beside.String())
				}
				assert.NotContains(t, r.audit.String(), "llm.request")
			})
		}
	}
}

func TestASiblingSeesTheLinesFields(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		word := rapid.OneOf(rapid.StringMatching(`[a-z:,{}]{0,8}`), rapid.String(), rapid.Just(strings.Repeat("x", 900)))
		ctx := auditslog.WithUserAgent(auditslog.WithRequestID(background, word.Draw(t, "id")), word.Draw(t, "agent"))
		ctx = auditslog.WithSubject(ctx, auditslog.Subject{ID: word.Draw(t, "subject")})
		details := []slog.Attr{text.Is(word.Draw(t, "text")), whole.Is(rapid.Int64().Draw(t, "whole"))}
		if rapid.Bool().Draw(t, "more") {
			details = append(details, number.Is(rapid.Float64Range(-1e9, 1e9).Draw(t, "number")), flag.Is(true), list.Is([]string{word.Draw(t, "item")}),
				object.Is(map[string]any{"k" + word.Draw(t, "key"): map[string]any{"a": false, "b": struct{}{}, "c": nil}}), auditslog.Target("t"), slog.Int("extra", 1))
		}
		r := newRig(auditslog.Options{Service: word.Draw(t, "service"), MaxLine: rapid.SampledFrom([]int{0, 2048}).Draw(t, "limit")})
		var before, after bytes.Buffer
		action := rapid.SampledFrom([]auditslog.AuditAction{everything, severe}).Draw(t, "action")
		handlers := []slog.Handler{jsonTo(&before), r.handler, jsonTo(&after)}
		if rapid.Bool().Draw(t, "ours first") {
			handlers = []slog.Handler{r.handler, jsonTo(&before), jsonTo(&after)}
		}
		auditslog.Log(ctx, slog.New(multi(handlers...)), action, auditslog.Success, details...)

		fields := func(line string) (m map[string]any) {
			require.NoError(t, json.Unmarshal([]byte(line), &m))
			m["level"], m["time"] = nil, nil
			return m
		}
		require.Equal(t, fields(r.audit.String()), fields(before.String()))
		require.Equal(t, fields(r.audit.String()), fields(after.String()))
	})
}

var severe = catalog.Define(auditslog.Definition{Name: "test.severe", Severity: auditslog.SeverityCritical, Details: []auditslog.Field{text, whole}})

func TestASiblingThatChangesGroupsInPlaceHarmsNoOtherEvent(t *testing.T) {
	r := newRig(auditslog.Options{})
	var beside bytes.Buffer
	careless := middleware{jsonTo(&beside), func(ctx context.Context, r slog.Record, next slog.Handler) error {
		err := next.Handle(ctx, r)
		r.Attrs(func(a slog.Attr) bool {
			if v := a.Value.Resolve(); v.Kind() == slog.KindGroup {
				clear(v.Group()[1].Value.Group()) // subject
				clear(v.Group()[3].Value.Group()) // details
			}
			return true
		})
		return err
	}}
	ctx := requestContext()
	for range 2 {
		auditslog.Log(ctx, slog.New(multi(careless, r.handler)), actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"), actions.Label.Is("nightly"))
	}
	assert.Equal(t, strings.Repeat(golden(t, "sample"), 2), r.audit.String())
	assert.Equal(t, 2, strings.Count(beside.String(), `"id":"u-7"`))
}

func TestAQueuedSiblingSeesTheDetailsAsTheyWere(t *testing.T) {
	var queue []slog.Record
	var beside bytes.Buffer
	value := map[string]int{"n": 1}
	logger := slog.New(multi(queueing{jsonTo(&beside), &queue}, newRig(auditslog.Options{}).handler))
	auditslog.Log(background, logger, everything, auditslog.Success, object.Is(value))
	value["n"] = 2
	require.NoError(t, jsonTo(&beside).Handle(background, queue[0]))
	assert.Contains(t, beside.String(), `{"n":1}`)
}

func TestAQueueThatRacesWithTheCallerWritesOnce(t *testing.T) {
	r := newRig(auditslog.Options{})
	var wg sync.WaitGroup
	logger := slog.New(middleware{multi(jsonTo(io.Discard), r.handler), func(ctx context.Context, r slog.Record, next slog.Handler) error {
		wg.Go(func() { assert.NoError(t, next.Handle(ctx, r)) })
		return nil
	}})
	for i := range 300 {
		require.NoError(t, auditslog.Commit(background, logger, everything, auditslog.Success, list.Is([]string{"a"})))
		require.EqualValues(t, i+1, r.handler.Stats().Written)
	}
	wg.Wait()
	assert.Len(t, r.events(t), 300)
}

func TestASiblingsPanicLosesNothing(t *testing.T) {
	inHandle := middleware{jsonTo(io.Discard), func(context.Context, slog.Record, slog.Handler) error { panic("boom") }}
	for _, sibling := range []slog.Handler{inHandle, opaque{}, infoOnly{}} {
		for _, oursFirst := range []bool{true, false} {
			r := newRig(auditslog.Options{})
			h := multi(sibling, r.handler)
			if oursFirst {
				h = multi(r.handler, sibling)
			}
			require.NoError(t, auditslog.Commit(background, slog.New(h), everything, auditslog.Success))
			r.only(t)
			require.Len(t, r.errs, 1)
			assert.ErrorContains(t, r.errs[0], "another handler: panic")
		}
	}
}

type (
	yesNo      bool
	marshalYes struct{}
)

func (marshalYes) MarshalJSON() ([]byte, error) { return []byte(" true"), nil }

func TestARecordIsAnEventExactlyIfJSONWouldSayAuditTrue(t *testing.T) {
	yes, no := true, false
	var boxed any = &yes
	deep := slog.Bool("audit", true)
	for range 20 {
		deep = slog.Group("", deep)
	}
	attrs := []slog.Attr{deep}
	for _, v := range []any{
		&yes, &no, &boxed, (*bool)(nil), yesNo(true), yesNo(false), new(yesNo(true)), marshalYes{}, &marshalYes{}, (*marshalYes)(nil),
		json.RawMessage("true"), json.RawMessage(`"true"`), lazily{slog.AnyValue(&yes)}, []bool{true}, 1, nil,
	} {
		attrs = append(attrs, slog.Any("audit", v))
	}
	for _, a := range attrs {
		var plain bytes.Buffer
		slog.New(jsonTo(&plain)).Warn("m", a)
		r := newRig(auditslog.Options{})
		r.Warn("m", a, "password", "hunter2")
		r.With(a).Warn("m", "password", "hunter2")
		if strings.Contains(plain.String(), `"audit":true`) {
			assert.Equal(t, 2, strings.Count(r.audit.String(), `"audit":true,"password":"[redacted]","msg"`), "%v", a)
			assert.Empty(t, r.ordinary.String())
		} else {
			assert.Empty(t, r.audit.String(), "%v", a)
		}
	}
}

func TestAnActionInAGroupMakesAnEvent(t *testing.T) {
	r := newRig(auditslog.Options{})
	r.WarnContext(requestContext(), "", "host", "h", actions.Label.Is("nightly"),
		slog.Group("a", slog.Group("b", actions.APIKeyCreate.Attr(auditslog.Success), actions.KeyID.Is("k-9"))))
	r.requireGolden(t, "sample")
	assert.Empty(t, r.ordinary.String())
}

func TestGroupsThatHoldThemselvesEnd(t *testing.T) {
	members := []slog.Attr{slog.Int("n", 1), slog.Int("n", 1), slog.Bool("audit", true)}
	cycle := slog.GroupAttrs("", members...)
	members[0], members[1] = cycle, cycle
	h := auditslog.NewHandler(nil, io.Discard, nil)
	slog.New(h).Info("", cycle, "audit", true)
	assert.EqualValues(t, 1, h.Stats().Written)
}

func TestEventsFollowSynctestsClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Hour)
		for name, log := range routes(t) {
			var out bytes.Buffer
			log(background, slog.New(auditslog.NewHandler(nil, &out, nil)), everything, auditslog.Success)
			assert.Contains(t, out.String(), `"time":946688400000,`, name)
		}
	})
}
