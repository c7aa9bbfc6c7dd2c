package auditsql

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// lease is how long a claim on SQLite keeps other relays away.
const lease = 5 * time.Second

type row struct {
	seq  int64
	line []byte
}

// A claim is rows that other relays pass over.
//
// On a server it is a transaction that has locked them, so it ends if the relay dies.
// SQLite can only lock out all writers, the service's too, so there it is a time in each row.
type claim struct {
	*Outbox
	kind kind
	rows []row   // by seq
	tx   *sql.Tx // nil on SQLite
	time int64   // on SQLite, in Unix milliseconds
}

// claim takes the first free rows of a kind. It keeps no position: a transaction
// that commits late has a low seq, and is simply the first next time.
func (o *Outbox) claim(ctx context.Context, k kind, limit int) (*claim, error) {
	c := &claim{Outbox: o, kind: k}
	var rows *sql.Rows
	var err error
	if o.dialect == SQLite {
		// A claim from the future was made before the clock stepped back.
		c.time = time.Now().UnixMilli()
		rows, err = o.db.QueryContext(ctx, fmt.Sprintf("UPDATE %[1]s SET claimed_ms = %[2]d WHERE seq IN "+
			"(SELECT seq FROM %[1]s WHERE kind = %[3]d AND abs(claimed_ms - %[2]d) > %[4]d ORDER BY seq LIMIT %[5]d) RETURNING seq, line",
			o.opts.Table, c.time, k, lease.Milliseconds(), limit))
	} else {
		// At MySQL's default level, the locks would cover gaps too and hold up the service's inserts.
		c.tx, err = o.db.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
		if err != nil {
			return nil, err
		}
		rows, err = c.tx.QueryContext(ctx, fmt.Sprintf("SELECT seq, line FROM %s WHERE kind = %d ORDER BY seq LIMIT %d FOR UPDATE SKIP LOCKED",
			o.opts.Table, k, limit))
	}
	if err == nil {
		c.rows, err = readRows(rows)
	}
	if err != nil {
		c.release(ctx)
		return nil, err
	}
	return c, nil
}

func readRows(rows *sql.Rows) (all []row, err error) {
	defer rows.Close()
	for rows.Next() {
		var r row
		if err := rows.Scan(&r.seq, &r.line); err != nil {
			return nil, err
		}
		all = append(all, r)
	}
	slices.SortFunc(all, func(a, b row) int { return cmp.Compare(a.seq, b.seq) }) // RETURNING has no order
	return all, rows.Err()
}

// finish deletes the relayed rows and sets the invalid ones aside.
func (c *claim) finish(ctx context.Context, relayed, invalid []row) error {
	removed, err := c.apply(ctx, c.sql.remove, relayed)
	if err != nil {
		return err
	}
	setAside, err := c.apply(ctx, c.sql.setAside, invalid)
	if err != nil {
		return err
	}
	if c.tx != nil {
		if err := c.tx.Commit(); err != nil {
			return err
		}
	}
	done := slices.Concat(relayed, invalid)
	if removed+setAside < int64(len(done)) {
		return c.checkGone(ctx, done)
	}
	if len(done) == len(c.rows) {
		c.rows = nil // there is nothing to release
	}
	return nil
}

// checkGone fails if statements that succeeded have left some of the rows, which
// would then be relayed without end. A low count of affected rows does not prove
// that: on SQLite, another relay may have deleted them after the lease ran out.
func (c *claim) checkGone(ctx context.Context, rows []row) error {
	var left int
	query := c.fill("SELECT count(*) FROM "+c.opts.Table+listedRows, rows, ",")
	if err := c.db.QueryRowContext(ctx, query).Scan(&left); err != nil || left == 0 {
		return err
	}
	return fmt.Errorf("the database reported no error but left %d of %d rows, which will be written again: "+
		"look for a trigger, or row-level security without a policy for DELETE", left, len(rows))
}

// release frees the rows that are left. If that fails, the end of the connection or of the lease does it.
func (c *claim) release(ctx context.Context) {
	if c.tx != nil {
		_ = c.tx.Rollback()
		return
	}
	_, _ = c.apply(ctx, fmt.Sprintf("UPDATE %s SET claimed_ms = 0%s AND claimed_ms = %d", c.opts.Table, listedRows, c.time), c.rows)
}

// apply runs a statement on exactly these rows, and returns how many it affected.
// A range could take in one that has committed since.
func (c *claim) apply(ctx context.Context, statement string, rows []row) (int64, error) {
	if len(rows) == 0 {
		return 0, nil
	}
	var on Execer = c.db
	if c.tx != nil {
		on = c.tx
	}
	result, err := on.ExecContext(ctx, c.fill(statement, rows, c.sql.separator))
	if err != nil {
		return 0, err
	}
	affected, _ := result.RowsAffected() // if the driver cannot tell, the rows are counted
	return affected, nil
}

// fill puts the claim's kind and the rows' seqs into a statement.
func (c *claim) fill(statement string, rows []row, separator string) string {
	seqs := make([]string, len(rows))
	for i, r := range rows {
		seqs[i] = strconv.FormatInt(r.seq, 10)
	}
	return strings.NewReplacer("{kind}", strconv.Itoa(int(c.kind)), "{seqs}", strings.Join(seqs, separator)).Replace(statement)
}
