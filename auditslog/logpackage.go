package auditslog

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"log/slog"
	"path"
	"reflect"
	"sync"
)

// withoutLogPackage replaces slog's built-in handler by one that writes the
// same lines to the same place. The built-in one writes through the log
// package, which [slog.SetDefault] points back at us: a deadlock.
func withoutLogPackage(h slog.Handler) slog.Handler {
	t := reflect.TypeOf(h)
	if t.Kind() != reflect.Pointer || t.Elem().PkgPath() != "log/slog" || t.Elem().Name() != "defaultHandler" {
		return h
	}
	const fileFlags = log.Lshortfile | log.Llongfile
	out := &plainOutput{levels: h, fileFlags: log.Flags() & fileFlags, log: log.New(log.Writer(), log.Prefix(), log.Flags()&^fileFlags)}
	var groups []string
	out.bound, groups = boundInBuiltIn(h)

	var attrs slog.Handler = slog.NewTextHandler(&out.text, nil)
	for _, name := range groups {
		attrs = attrs.WithGroup(name)
	}
	return plainHandler{out, attrs}
}

// boundInBuiltIn recovers what With and WithGroup gave the built-in handler,
// which has no method to ask. Should its fields change, this finds nothing.
func boundInBuiltIn(h slog.Handler) (attrs string, groups []string) {
	defer func() { _ = recover() }()
	common := reflect.ValueOf(h).Elem().FieldByName("ch").Elem()
	if text := common.FieldByName("preformattedAttrs").Bytes(); len(text) > 0 {
		attrs = " " + string(bytes.TrimSpace(text))
	}
	for _, name := range common.FieldByName("groups").Seq2() {
		groups = append(groups, name.String())
	}
	return attrs, groups
}

type plainOutput struct {
	levels    slog.Handler
	log       *log.Logger
	fileFlags int
	bound     string

	mu   sync.Mutex
	text bytes.Buffer
}

// A plainHandler has a text handler spell out the attributes, which it does as the built-in handler would.
type plainHandler struct {
	out   *plainOutput
	attrs slog.Handler
}

func (h plainHandler) Enabled(ctx context.Context, level slog.Level) bool {
	return h.out.levels.Enabled(ctx, level)
}

func (h plainHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return plainHandler{h.out, h.attrs.WithAttrs(attrs)}
}

func (h plainHandler) WithGroup(name string) slog.Handler {
	return plainHandler{h.out, h.attrs.WithGroup(name)}
}

func (h plainHandler) Handle(ctx context.Context, r slog.Record) error {
	file := ""
	if source := r.Source(); h.out.fileFlags != 0 && source != nil {
		if h.out.fileFlags&log.Lshortfile != 0 {
			source.File = path.Base(source.File)
		}
		file = fmt.Sprintf("%s:%d: ", source.File, source.Line)
	}
	// Resolving comes before the lock, as a LogValue method may log.
	var bare slog.Record
	r.Attrs(func(a slog.Attr) bool {
		bare.AddAttrs(slog.Attr{Key: a.Key, Value: a.Value.Resolve()})
		return true
	})

	h.out.mu.Lock()
	defer h.out.mu.Unlock()
	h.out.text.Reset()
	if err := h.attrs.Handle(ctx, bare); err != nil {
		return err
	}
	attrs := bytes.TrimPrefix(h.out.text.Bytes(), []byte(`level=INFO msg=""`))
	return h.out.log.Output(0, file+r.Level.String()+" "+r.Message+h.out.bound+string(attrs))
}
