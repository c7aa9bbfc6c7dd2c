package calls

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittool"
	"shop.example/audit"
)

var ok, id = auditslog.Success, audit.InvoiceID.Is("i-3")

func undeclared(ctx context.Context, l *slog.Logger) error {
	auditslog.Log(ctx, l, audit.Void, ok, id, actions.Reason.Is("r"))
	auditslog.Log(ctx, l, audit.Void, ok, id,
		actions.Label.Is("x"), // want `invoice.void does not declare the detail "label"`
	)
	auditslog.Log(ctx, l, actions.AuthLogin, ok, id)                                                  // want `auth.login does not declare the detail "invoiceId"`
	auditslog.Log(ctx, l, audit.Login, ok, slog.Group("", "user", 1))                                 // want `auth.login does not declare the detail "user"`
	auditslog.Log(ctx, l, audit.Print, ok, audit.Invoice("i"), audit.Amount.Is(1))                    // want `invoice.print does not declare the detail "amount"`
	auditslog.Log(ctx, l, audit.Login, ok, slog.Attr{Key: "n", Value: slog.IntValue(1)}, slog.Attr{}) // want `"n"`
	auditslog.Log(ctx, l, actions.PrincipalUpdate, ok, auditslog.Changes(1, 2))                       // want `"before"` `"after"`
	auditslog.Log(ctx, l, audit.PrincipalUpdate, ok, auditslog.Changes(1, 2), actions.Role.Is("admin"), auditslog.Target("u"))

	l.InfoContext(ctx, "", audit.Login.Attr(ok), "scheme", "oidc", "user", 7) // want `"user"`
	l.WarnContext(ctx, "", id, audit.Login.Attr(ok), "audit", true)           // want `"invoiceId"`
	l.LogAttrs(ctx, slog.LevelInfo, "", audit.Login.Attr(ok), id)             // want `"invoiceId"`
	slog.Log(ctx, slog.LevelInfo, "", audit.Login.Attr(ok), id)               // want `"invoiceId"`
	(*slog.Logger).ErrorContext(l, ctx, "", audit.Login.Attr(ok), id)         // want `"invoiceId"`
	l.With(audit.Login.Attr(ok)).InfoContext(ctx, "", id)                     // want `"invoiceId"`
	l.With("ordinary", 1).InfoContext(ctx, "", audit.Login.Attr(ok))
	l.Info("free-form", "audit", true, id)

	_, _ = audittool.Run[int](ctx, l, audittool.Call{Details: []slog.Attr{actions.Source.Is("mcp"), id}}, nil) // want `tool.invoke does not declare the detail "invoiceId"`
	return auditslog.Commit(ctx, l, audit.Login, ok, id)                                                       // want `"invoiceId"`
}

type (
	cents   int64
	name    = string
	printed int
)

func (printed) LogValue() slog.Value { return slog.StringValue("") }

func wrongType[T any](ctx context.Context, l *slog.Logger, v any, generic T, n name) {
	auditslog.Log(ctx, l, audit.Void, ok, slog.Int(audit.InvoiceID.Name(), 3))                          // want `detail "invoiceId" of invoice.void has type string, not int`
	auditslog.Log(ctx, l, audit.Void, ok, id, auditslog.StringKey("amount").Is("3"))                    // want `has type int, not string`
	auditslog.Log(ctx, l, audit.Void, ok, id, slog.Duration("amount", time.Second))                     // want `not time.Duration`
	auditslog.Log(ctx, l, audit.Void, ok, id, slog.Group("reason", "a", 1))                             // want `not group`
	l.InfoContext(ctx, "", audit.Void.Attr(ok), id, "amount", cents(3), "paid", "yes", "tags", []int{}) // want `not calls.cents` `not string` `not \[\]int`
	l.InfoContext(ctx, "", audit.Void.Attr(ok), id, "amount", 1.5)                                      // want `not float`

	l.InfoContext(ctx, "", audit.Void.Attr(ok), "invoiceId", n, "amount", uint8(3), "rate", 2, "paid", true, "tags", []string{}, "lines", 5)
	l.InfoContext(ctx, "", audit.Void.Attr(ok), "invoiceId", printed(1), "amount", v, "rate", generic, "reason", errors.New(""), "paid", slog.BoolValue(true))
}

func missing(ctx context.Context, l *slog.Logger) error {
	auditslog.Log(ctx, l, audit.Void, ok, audit.Amount.Is(3))     // want `invoice.void requires the detail "invoiceId"`
	auditslog.Log(ctx, l, audit.Void, ok, audit.InvoiceID.Is("")) // want `requires the detail`
	l.InfoContext(ctx, "", audit.Void.Attr(auditslog.Denied))     // want `requires the detail`
	l.InfoContext(ctx, "", audit.Share.Attr(ok), auditslog.Target("u-1"), auditslog.Target("u-2"))

	withInvoice := l.With(id)
	auditslog.Log(ctx, withInvoice, audit.Void, ok)
	withInvoice.WithGroup("g").InfoContext(ctx, "", audit.Void.Attr(ok))
	return auditslog.Commit(ctx, l, audit.Share, ok) // want `invoice.share requires a target`
}

func rebound(ctx context.Context, l *slog.Logger) {
	l = l.With("invoiceId", "i-3")
	auditslog.Log(ctx, l, audit.Void, ok)
}

func withDefaultReason(ctx context.Context, action auditslog.AuditAction, details ...slog.Attr) {
	auditslog.Log(ctx, nil, action, ok, append([]slog.Attr{actions.Reason.Is("none")}, details...)...)
}

func repeated(ctx context.Context, l *slog.Logger, action auditslog.AuditAction) {
	reason := actions.Reason.Is("r")
	auditslog.Log(ctx, l, audit.Void, ok, id, reason,
		audit.InvoiceID.Is("i-4"), // want `the detail "invoiceId" is given twice, so one value is lost`
	)
	auditslog.Log(ctx, l, action, ok, reason, reason)                       // want `"reason" is given twice`
	l.InfoContext(ctx, "", audit.Login.Attr(ok), reason, "reason", "other") // want `given twice`
	l.InfoContext(ctx, "free-form", "audit", true, "n", 1, "n", 2)          // want `given twice`
	withDefaultReason(ctx, audit.Void, id, id)                              // want `given twice`

	withDefaultReason(ctx, audit.Login, reason)
	auditslog.Log(ctx, l.With(reason), audit.Login, ok, reason)
	auditslog.Log(ctx, l, audit.Void, ok, slog.GroupAttrs("", id, reason), reason)
	l.InfoContext(ctx, "ordinary", "n", 1, "n", 2)
}

type stamping struct{ slog.Handler }

var (
	region   = auditslog.StringKey("region")
	relocate = audit.Catalog.Define(auditslog.Definition{Name: "data.relocate", Details: []auditslog.Field{region}, Required: []auditslog.Field{region}})
)

func (h stamping) Handle(ctx context.Context, r slog.Record) error {
	r.AddAttrs(region.Is("eu"))
	return h.Handler.Handle(ctx, r)
}

func addedByAHandler(ctx context.Context, l *slog.Logger) { auditslog.Log(ctx, l, relocate, ok) }

func definedOnTheSpot(ctx context.Context, l *slog.Logger, more []auditslog.Field) {
	catalog, size := auditslog.NewCatalog(), auditslog.IntKey("size")
	upload := auditslog.Definition{Name: "file.upload", Details: []auditslog.Field{size}}
	closed := catalog.Define(upload)
	auditslog.Log(ctx, l, closed, ok, size.Is(1), id) // want `file.upload does not declare`

	open := catalog.Define(auditslog.Definition{Name: "file.move", Details: append(more, size)})
	auditslog.Log(ctx, l, open, ok, id, slog.Bool("size", true)) // want `has type int, not bool`

	changed := auditslog.Definition{Name: "file.copy"}
	changed.Details = more
	auditslog.Log(ctx, l, catalog.Define(changed), ok, id)
}

var swapped = audit.Login

func swap() { swapped = audit.Print }

func unknowable(ctx context.Context, l *slog.Logger, s struct{ a auditslog.AuditAction }, m map[int]auditslog.AuditAction, key string, v any) {
	action := audit.Login
	auditslog.Log(ctx, l, action, ok, id)
	auditslog.Log(ctx, l, swapped, ok, id)
	auditslog.Log(ctx, l, s.a, ok, id)
	auditslog.Log(ctx, l, m[1], ok, id)

	details := []slog.Attr{actions.Label.Is("x")}
	auditslog.Log(ctx, l, audit.Void, ok, details...)
	auditslog.Log(ctx, l, audit.Void, ok, details[0])
	l.InfoContext(ctx, "", audit.Void.Attr(ok), key, "i-3")
	l.InfoContext(ctx, "", audit.Void.Attr(ok), v, "label", "x")
	auditslog.Log(everything())

	detail := actions.Label.Is("x")
	if key != "" {
		detail = id
	}
	auditslog.Log(ctx, l, audit.Void, ok, detail)
}

func everything() (context.Context, *slog.Logger, auditslog.AuditAction, auditslog.Outcome) {
	return context.Background(), nil, audit.Void, ok
}

func ignored(ctx context.Context, l *slog.Logger) {
	auditslog.Log(ctx, l, audit.Void, ok) //auditvet:ignore a handler adds it
	auditslog.Log(ctx, l, audit.Void, ok) // want `requires`
	//auditvet:ignore to test the dropping
	auditslog.Log(ctx, l, audit.Login, ok,
		id)
	auditslog.Log(ctx, l, audit.Login, ok, id) // want `does not declare`
}
