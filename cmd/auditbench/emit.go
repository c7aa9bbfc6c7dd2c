package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math"
	"reflect"
	"runtime"
	"sync"

	"auditslog.example/auditslog"
)

func init() { register(suite{name: "emit", title: "Emitting", order: 10, run: emitSuite}) }

// noop is not io.Discard, which some loggers recognise.
type noop struct{}

func (noop) Write(b []byte) (int, error) { return len(b), nil }

// A noopSink is called without the handler's lock, as the writers of package
// sink are, and as phuslu/log and zerolog call any writer.
type noopSink struct{ noop }

func (noopSink) Commit(context.Context, []byte) error { return nil }
func (noopSink) Attach(auditslog.Reporter)            {}

func repeat(name string, once func()) contender {
	return contender{name, func(n int) error {
		for range n {
			once()
		}
		return nil
	}}
}

func emitSuite(b *bench) error {
	loggers := []struct {
		name string
		emit emitter
	}{
		{"Log", ourLog}, {"Log, new context", ourLogNewContext}, {"plain slog", ourPlainSlog},
		{"phuslu/log, fields bound", phusluBound}, {"slog's JSON handler", slogJSON}, {"phuslu's slog handler", phusluSlog},
		{"phuslu/log", phusluUnbound}, {"zerolog", zerologEvent}, {"zap", zapEvent},
	}
	var contenders []contender
	for _, l := range loggers {
		if err := writesTheEvent(l.emit); err != nil {
			return fmt.Errorf("%s: %w", l.name, err)
		}
		contenders = append(contenders, repeat(l.name, l.emit(noop{})))
	}
	r, err := b.compare(41, b.size(50_000), append(contenders, repeat("Log, to a sink", ourLog(noopSink{})))...)
	if err != nil {
		return err
	}
	b.versus("`Log`, request fields in the context", r[0], r[3], atMost(0.8))
	for _, rival := range r[6:len(loggers)] {
		b.versus("the same", r[0], rival, noTarget)
	}
	b.versus("the same, if the no-op writer is a `Sink`", r[len(loggers)], r[3], atMost(0.8))
	b.versus("`Log`, building the context for each event", r[1], r[4], atMost(0.5))
	b.versus("plain slog route", r[2], r[5], atMost(0.7))
	for _, cases := range []func(*bench) error{allCores, objects, amongHandlers, ordinaryRecords} {
		if err := cases(b); err != nil {
			return err
		}
	}
	return nil
}

// allCores has one goroutine for each core share one logger.
func allCores(b *bench) error {
	together := func(name string, once func()) contender {
		return contender{name, func(n int) error {
			var wg sync.WaitGroup
			cores := runtime.GOMAXPROCS(0)
			for i := range cores {
				wg.Go(func() {
					for range (n + i) / cores {
						once()
					}
				})
			}
			wg.Wait()
			return nil
		}}
	}
	r, err := b.compare(41, b.size(100_000), together("phuslu/log, fields bound", phusluBound(noop{})),
		together("`Log` from all cores", ourLog(noopSink{})), together("the same, to a plain writer, which needs a lock", ourLog(noop{})))
	if err != nil {
		return err
	}
	b.versus(r[1].name, r[1], r[0], atMost(0.8))
	b.versus(r[2].name, r[2], r[0], atMost(0.8))
	return nil
}

func amongHandlers(b *bench) error {
	checked := []emitter{ourLogBehindWrapper}
	for _, oursFirst := range []bool{true, false} {
		checked = append(checked,
			func(w io.Writer) func() { return ourLogBeside(w, noop{}, oursFirst) },
			func(w io.Writer) func() { return ourLogBeside(noop{}, w, oursFirst) })
	}
	for _, e := range checked {
		if err := writesTheEvent(e); err != nil {
			return fmt.Errorf("among other handlers: %w", err)
		}
	}
	r, err := b.compare(101, b.size(20_000), repeat("slog's JSON handler", slogJSON(noop{})),
		repeat("`Log` behind one wrapper", ourLogBehindWrapper(noop{})),
		repeat("`Log` to a `MultiHandler` of ours and a JSON handler, both writing", ourLogBeside(noop{}, noop{}, true)),
		repeat("the same, with the JSON handler first", ourLogBeside(noop{}, noop{}, false)))
	if err != nil {
		return err
	}
	b.versus(r[1].name, r[1], r[0], atMost(0.3))
	b.versus(r[2].name, r[2], r[0], atMost(1.5))
	b.versus(r[3].name, r[3], r[0], atMost(1.5))
	return nil
}

func (b *bench) versus(name string, ours, theirs result, t target) {
	unit := "allocations"
	if math.Round(ours.allocs) == 1 {
		unit = "allocation"
	}
	b.row(name, fmt.Sprintf("%v, %.0f %s", ours, ours.allocs, unit), theirs.named(), ours.ns/theirs.ns, t)
}

func ordinaryRecords(b *bench) error {
	ctx := context.Background()
	info := func(name string, h slog.Handler) contender {
		logger := slog.New(h)
		return repeat(name, func() {
			logger.InfoContext(ctx, "request served", "method", "GET", "route", "/keys/{id}", "status", 200)
		})
	}
	debug := func(name string, h slog.Handler) contender {
		logger := slog.New(h)
		return repeat(name, func() { logger.DebugContext(ctx, "cache miss", "shard", 3) })
	}
	enabled := slog.NewJSONHandler(noop{}, nil)
	disabled := slog.NewJSONHandler(noop{}, &slog.HandlerOptions{Level: slog.LevelWarn})
	const alone = "the wrapped handler alone"
	r, err := b.compare(401, b.size(5_000),
		info("", auditslog.NewHandler(enabled, noop{}, nil)), info(alone, enabled),
		info("", auditslog.NewHandler(disabled, noop{}, nil)), info(alone, disabled),
		debug("", auditslog.NewHandler(enabled, noop{}, &auditslog.Options{MinLevel: slog.LevelInfo})), debug(alone, enabled))
	if err != nil {
		return err
	}
	b.row("an ordinary record passing through", fmt.Sprintf("%v, %.0f added allocations", r[0], max(r[0].allocs-r[1].allocs, 0)),
		r[1].named(), r[0].ns/r[1].ns, atMost(1.05))
	b.row("a disabled `Info` call", r[2].String(), r[3].named(), r[2].ns/r[3].ns, noTarget)
	b.row("a disabled `Debug` call, with `MinLevel` at info", r[4].String(), r[5].named(), r[4].ns/r[5].ns, atMost(1.5))
	return nil
}

func writesTheEvent(e emitter) error { return sameLine(ourLog, e) }

// sameLine checks a logger's line against ours. Level, time and request id must be
// there, in whatever spelling, and the message may go under "message".
func sameLine(ours, theirs emitter) error {
	got, err := fieldsOf(theirs)
	if err != nil {
		return err
	}
	want, err := fieldsOf(ours)
	if err == nil && !reflect.DeepEqual(got, want) {
		err = fmt.Errorf("wrote %v, not %v", got, want)
	}
	return err
}

func fieldsOf(e emitter) (map[string]any, error) {
	var line bytes.Buffer
	e(&line)()
	var fields map[string]any
	if err := json.Unmarshal(line.Bytes(), &fields); err != nil {
		return nil, fmt.Errorf("%w in %q", err, line.String())
	}
	if msg, ok := fields["message"]; ok {
		fields["msg"] = msg
		delete(fields, "message")
	}
	for _, name := range []string{"level", "time", "requestId"} {
		fields[name] = fields[name] != nil
	}
	return fields, nil
}
