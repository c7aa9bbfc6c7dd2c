// Package auditsql writes audit events that commit or roll back with a database
// transaction. It needs only database/sql, and works with PostgreSQL, MySQL,
// MariaDB and SQLite.
//
// [auditslog.Commit] before the transaction's commit can leave a line for a change
// that never happened. After it, a crash loses the event. An [Outbox] inserts the
// event's line in the transaction itself, and later relays it to the handler's writer:
//
//	outbox, err := auditsql.New(db, auditsql.PostgreSQL, logger, nil)
//	…
//	go outbox.Run(ctx)
//
//	tx, err := db.BeginTx(ctx, nil)
//	…
//	defer tx.Rollback()
//	… // the change
//	if err := outbox.Add(ctx, tx, actions.APIKeyRevoke, auditslog.Success, actions.KeyID.Is(id)); err != nil {
//		return err
//	}
//	return tx.Commit()
//
// Create the table with [Dialect.Schema], in the service's own migrations. On SQLite,
// open the database with a busy timeout and _txlock=immediate: the relay is a second writer.
//
// A row is deleted only once its line is committed to the writer, so a crash
// between the two leaves a copy in the trail. Every event has an id, by which
// package trail counts it once.
// The relay keeps no position, so it does not skip a transaction that commits late.
//
// # Other handlers
//
// The logger's other handlers do not see an outbox event. So that wrappers can
// still add their fields, [Outbox.Add] sends them a blank record, for which
// [auditslog.IsEvent] is true. Other handlers get that blank record too if they are
// enabled for every level, or if a filter or queue is in front of the audit handler.
package auditsql
