package calls

import (
	"context"
	"database/sql"
	"log/slog"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/auditsql"
	"shop.example/audit"
)

func zeroOutcomes(ctx context.Context, outbox *auditsql.Outbox, tx *sql.Tx) error {
	var forgotten auditslog.Outcome
	empty := auditslog.Outcome{}
	auditslog.Log(ctx, nil, audit.Login, auditslog.Outcome{}) // want `the outcome is a zero value, so the event is not written`
	slog.InfoContext(ctx, "", audit.Login.Attr(forgotten))    // want `zero value`
	if tx == nil {
		return auditslog.Commit(ctx, nil, audit.Login, empty) // want `zero value`
	}
	return outbox.Add(ctx, tx, audit.Login, forgotten) // want `zero value`
}

var SetElsewhere auditslog.Outcome

func outcomesWithAValue(ctx context.Context, given auditslog.Outcome, v any, all []auditslog.Outcome) (result auditslog.Outcome) {
	var later, pointedTo auditslog.Outcome
	replaced := auditslog.Outcome{}
	defer func() {
		auditslog.Log(ctx, nil, audit.Login, later)
		auditslog.Log(ctx, nil, audit.Login, replaced)
		auditslog.Log(ctx, nil, audit.Login, result)
	}()
	later, replaced, *(&pointedTo) = ok, ok, ok
	auditslog.Log(ctx, nil, audit.Login, pointedTo)
	auditslog.Log(ctx, nil, audit.Login, given)
	auditslog.Log(ctx, nil, audit.Login, SetElsewhere)
	switch o := v.(type) {
	case auditslog.Outcome:
		auditslog.Log(ctx, nil, audit.Login, o)
	}
	for _, each := range all {
		auditslog.Log(ctx, nil, audit.Login, each)
	}
	orSuccess(ctx, audit.Login, auditslog.Outcome{})
	return ok
}

func orSuccess(ctx context.Context, action auditslog.AuditAction, outcome auditslog.Outcome) {
	if outcome == (auditslog.Outcome{}) {
		outcome = ok
	}
	auditslog.Log(ctx, nil, action, outcome)
}
