package calls

import (
	"context"
	"database/sql"
	"errors"

	"auditslog.example/auditslog/auditsql"
	"shop.example/audit"
	"shop.example/pgxpool"
)

func inTransaction(ctx context.Context, outbox *auditsql.Outbox, tx *sql.Tx) error {
	defer tx.Commit()
	outbox.Add(ctx, tx, audit.Void, ok, id)                          // want `the error of Add is ignored`
	return outbox.Add(context.Background(), tx, audit.Share, ok, id) // want `"invoiceId"` `requires a target` `loses`
}

type embedding struct{ *sql.DB }

// routing runs each statement in the context's transaction.
type routing struct{ *sql.DB }

func (routing) ExecContext(context.Context, string, ...any) (sql.Result, error) { return nil, nil }

func pools(ctx context.Context, outbox *auditsql.Outbox, db *sql.DB, pool *pgxpool.Pool) error {
	return errors.Join(
		outbox.Add(ctx, db, audit.Login, ok),                            // want `db is a pool, not a transaction`
		outbox.Add(ctx, embedding{db}, audit.Login, ok),                 // want `is a pool`
		outbox.Add(ctx, auditsql.Exec(db.ExecContext), audit.Login, ok), // want `is a pool`
		outbox.Add(ctx, auditsql.Exec(pool.Exec), audit.Login, ok),      // want `is a pool`
	)
}

func maybeTransactions(ctx context.Context, outbox *auditsql.Outbox, db *sql.DB, conn *sql.Conn, tx *pgxpool.Tx) error {
	var either auditsql.Execer = db
	if conn != nil {
		either = conn
	}
	exec := tx.Exec
	return errors.Join(
		outbox.Add(ctx, conn, audit.Login, ok),
		outbox.Add(ctx, either, audit.Login, ok),
		outbox.Add(ctx, nil, audit.Login, ok),
		outbox.Add(ctx, auditsql.Exec(tx.Exec), audit.Login, ok),
		outbox.Add(ctx, auditsql.Exec(exec), audit.Login, ok),
		outbox.Add(ctx, auditsql.Exec(routing{db}.ExecContext), audit.Login, ok),
	)
}
