package auditslog

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"log/slog"
	"path"
	"reflect"
	"strconv"
	"strings"
	"time"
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

	var attrs slog.Handler = slog.NewTextHandler(out, nil)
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
}

// Write takes the text handler's line, whose message is all that goes before the attributes.
func (o *plainOutput) Write(line []byte) (int, error) {
	rest := strings.TrimPrefix(string(line), "level=INFO msg=")
	quoted, _ := strconv.QuotedPrefix(rest) // if this fails, so does Unquote
	head, err := strconv.Unquote(quoted)
	if err != nil {
		return 0, err
	}
	return len(line), o.log.Output(0, head+o.bound+rest[len(quoted):])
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
	r.Time, r.Level, r.Message = time.Time{}, slog.LevelInfo, file+r.Level.String()+" "+r.Message
	return h.attrs.Handle(ctx, r)
}
