package auditsql

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"runtime"
	"strings"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/deferred"
)

// maxBatchSize bounds the statement that lists a batch's rows.
const maxBatchSize = 1000

// Options configure an [Outbox]. The zero value of each is a good default.
type Options struct {
	// Table is the table's name, which may have a schema: "app.audit_outbox". It is
	// not quoted. The default is "audit_outbox". Give each trail a table of its own.
	Table string
	// BatchSize is the most rows that are relayed at once. The default is 500, and the most is 1,000.
	BatchSize int
	// PollInterval is how long [Outbox.Run] waits once it has caught up. The default is 250 ms.
	PollInterval time.Duration
}

// An Outbox keeps events in a table until they are in the trail. It is safe for
// concurrent use, and any number of processes may share the table.
type Outbox struct {
	db      *sql.DB
	dialect Dialect
	logger  *slog.Logger
	opts    Options
	sql     statements
}

type handler = deferred.Handler[auditslog.AuditAction, auditslog.Outcome]

// New returns an Outbox whose events are encoded by the logger's audit handler, and
// relayed to that handler's writer. It fails unless the logger has exactly one. A
// nil logger is [slog.Default], and nil opts are the defaults. New does not use db.
func New(db *sql.DB, dialect Dialect, logger *slog.Logger, opts *Options) (*Outbox, error) {
	o := &Outbox{db: db, dialect: dialect, logger: logger, opts: *cmp.Or(opts, &Options{})}
	o.opts.Table = cmp.Or(o.opts.Table, defaultTable)
	o.opts.BatchSize = cmp.Or(o.opts.BatchSize, 500)
	o.opts.PollInterval = cmp.Or(o.opts.PollInterval, 250*time.Millisecond)
	var err error
	switch {
	case db == nil:
		err = errors.New("the database is nil")
	case o.opts.BatchSize < 0 || o.opts.BatchSize > maxBatchSize:
		err = fmt.Errorf("BatchSize is %d, and must be from 1 to %d", o.opts.BatchSize, maxBatchSize)
	case o.opts.PollInterval < 0:
		err = fmt.Errorf("PollInterval is %v, and cannot be negative", o.opts.PollInterval)
	default:
		o.sql, err = dialect.statementsFor(o.opts.Table)
	}
	if err != nil {
		return nil, fmt.Errorf("auditsql: %w", err)
	}
	if _, err := o.handler(); err != nil {
		return nil, err
	}
	return o, nil
}

// handler looks each time, because a wrapper may swap its handler when the service reloads.
func (o *Outbox) handler() (handler, error) {
	h, err := deferred.Find[auditslog.AuditAction, auditslog.Outcome](o.logger)
	if err != nil {
		return nil, fmt.Errorf("auditsql: %w", err)
	}
	return h, nil
}

// An Execer is a transaction: a *sql.Tx or *sqlx.Tx, the DBTX that sqlc's queries
// were given, or tx.Statement.ConnPool in a GORM transaction. For pgx, see [Exec].
type Execer interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

// Exec makes an [Execer] of a transaction's method that has another name or
// result. For a pgx.Tx, it is auditsql.Exec(tx.Exec). The Execer's result is always nil.
func Exec[Result any](exec func(ctx context.Context, query string, args ...any) (Result, error)) Execer {
	// The name of a method value says whose method it is.
	if name := runtime.FuncForPC(reflect.ValueOf(exec).Pointer()).Name(); poolOrConnection.MatchString(name) {
		return unproven{execFunc[Result](exec)}
	}
	return execFunc[Result](exec)
}

type execFunc[Result any] func(context.Context, string, ...any) (Result, error)

func (f execFunc[Result]) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	_, err := f(ctx, query, args...)
	return nil, err
}

// Add encodes and redacts an event as [auditslog.Commit] would, gives it an id, and
// inserts it in tx. It reaches the trail, with the time of this call, if and only if
// tx commits. If Add fails, roll tx back.
//
// That holds only while tx is a transaction. Add refuses a pool, a connection outside
// a transaction, and one that the database has rolled back, as far as it can tell:
// docs/transactions.md lists the cases in which it cannot.
//
// A traffic event of a subject who has opted out is left out, and that is no error.
// The logger's other handlers never see the event, and it is never coalesced.
func (o *Outbox) Add(ctx context.Context, tx Execer, action auditslog.AuditAction, outcome auditslog.Outcome, details ...slog.Attr) error {
	h, err := o.handler()
	if err != nil {
		return err
	}
	if ctx == nil {
		ctx = context.Background()
	}
	return h.Store(ctx, action, outcome, details, func(line deferred.Line) error {
		if err := o.checkTransaction(ctx, tx); err != nil {
			return err
		}
		k := kindAudit
		if line.Traffic {
			k = kindTraffic
		}
		_, err := tx.ExecContext(ctx, o.sql.insert, int64(k), time.Now().UnixMilli(), line.Bytes)
		if err == nil {
			return nil
		}
		if o.dialect == MySQL && strings.Contains(err.Error(), nullRefused) {
			err = noTransaction(tx)
		}
		return fmt.Errorf("inserting into %s: %w", o.opts.Table, err)
	})
}

// A Backlog is the committed events that wait in the table.
type Backlog struct {
	// Events includes rows that this release cannot relay, so that they are noticed.
	Events int64
	// Age is the time since the oldest was added, or 0 if there is none.
	Age time.Duration
}

// Backlog measures the table, for a service's metrics. Alert on its Age, and on its error:
// it fails if PostgreSQL's row-level security has no policy that shows this user any row.
func (o *Outbox) Backlog(ctx context.Context) (Backlog, error) {
	var b Backlog
	var oldest sql.NullInt64
	err := o.db.QueryRowContext(ctx, "SELECT count(*), min(created_ms) FROM "+o.opts.Table).Scan(&b.Events, &oldest)
	if err != nil {
		return Backlog{}, fmt.Errorf("auditsql: reading the backlog of %s: %w", o.opts.Table, err)
	}
	if !oldest.Valid {
		return b, o.checkPolicies(ctx, "SELECT")
	}
	b.Age = max(time.Since(time.UnixMilli(oldest.Int64)), 0) // replicas' clocks differ
	return b, nil
}
