package auditsql

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"regexp"
)

// What an Execer's methods say about it. Wrappers that embed one keep them.
type (
	// pool is a *sql.DB.
	pool interface{ SetMaxOpenConns(int) }
	// connection is a *sql.Conn, on which the caller may have sent BEGIN.
	connection interface {
		Raw(func(any) error) error
	}
	// transaction is a *sql.Tx.
	transaction interface {
		StmtContext(context.Context, *sql.Stmt) *sql.Stmt
	}
	// gormPrepared is GORM's wrapper around any of those.
	gormPrepared interface{ GetDBConn() (*sql.DB, error) }
)

// poolOrConnection matches the names of the methods of pgx and database/sql that may run outside a transaction.
var poolOrConnection = regexp.MustCompile(`^(github\.com/jackc/pgx|database/sql)\b.*\(\*(Pool|Conn|DB)\)\.Exec`)

// unproven is the result of Exec for such a method.
type unproven struct{ Execer }

// checkTransaction refuses an Execer on which the row would commit at once,
// whatever becomes of the change. Where the type leaves that open, it asks the database.
// A type that it does not know, such as a test's fake, gets no statement but the insert.
//
// MariaDB needs no question, as its insert fails outside a transaction. PostgreSQL
// needs none for a *sql.Tx, as it never ends a transaction by itself and goes on.
func (o *Outbox) checkTransaction(ctx context.Context, tx Execer) error {
	if v := reflect.ValueOf(tx); tx == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		return errors.New("the transaction is nil")
	}
	outside := false
	switch tx.(type) {
	case pool:
		outside = true
	case transaction:
		outside = o.dialect == SQLite && canBegin(ctx, tx)
	case connection:
		if o.dialect == SQLite {
			outside = canBegin(ctx, tx)
		} else {
			outside = o.dialect == PostgreSQL && refusesSavepoint(ctx, tx)
		}
	case gormPrepared, unproven:
		outside = o.dialect == PostgreSQL && refusesSavepoint(ctx, tx)
	}
	if outside {
		return cmp.Or(ctx.Err(), noTransaction(tx))
	}
	return nil
}

func noTransaction(tx Execer) error {
	return fmt.Errorf("this %T is no transaction, or the database has rolled it back: "+
		"give Add the transaction that makes the change, or use auditslog.Commit", tx)
}

// canBegin is the question for SQLite, which refuses BEGIN inside a transaction.
// It must not be asked of a pool, where ROLLBACK could go to another connection.
func canBegin(ctx context.Context, tx Execer) bool {
	if _, err := tx.ExecContext(ctx, "BEGIN"); err != nil {
		return false
	}
	_, _ = tx.ExecContext(context.WithoutCancel(ctx), "ROLLBACK") // fails only if there is nothing to roll back
	return true
}

// refusesSavepoint is the question for PostgreSQL, which takes a savepoint only inside a transaction.
// The insert meets any other error again.
func refusesSavepoint(ctx context.Context, tx Execer) bool {
	const noActiveTransaction = "25P01"
	_, err := tx.ExecContext(ctx, "SAVEPOINT auditsql")
	if err == nil {
		_, _ = tx.ExecContext(ctx, "RELEASE SAVEPOINT auditsql")
	}
	var e interface{ SQLState() string }
	return errors.As(err, &e) && e.SQLState() == noActiveTransaction
}
