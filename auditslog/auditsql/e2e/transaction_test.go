//go:build linux

package e2e

import (
	"context"
	"database/sql"
	"errors"
	"io"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/auditsql"
)

func connection(t *testing.T, db database) (conn *sql.Conn, exec func(statement string)) {
	conn, err := db.Conn(t.Context())
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn, func(statement string) {
		_, err := conn.ExecContext(t.Context(), statement)
		require.NoError(t, err)
	}
}

func TestConnectionIsTakenOnlyWhileItIsInATransaction(t *testing.T) {
	onEachEngine(t, func(t *testing.T, db database) {
		conn, exec := connection(t, db)
		refusesPool(t, db, conn)
		commitsAndRollsBack(t, db, func(outbox *auditsql.Outbox, key string, result error) error {
			exec("BEGIN")
			require.NoError(t, revoke(t.Context(), outbox, conn, key))
			if result != nil {
				exec("ROLLBACK")
			} else {
				exec("COMMIT")
			}
			return result
		})
		refusesPool(t, db, conn)
	})
}

func TestGoroutinesMayShareAConnectionsTransaction(t *testing.T) {
	onEachEngine(t, func(t *testing.T, db database) {
		conn, exec := connection(t, db)
		outbox := db.outbox(t, io.Discard, auditslog.Options{})
		exec("BEGIN")
		var together sync.WaitGroup
		for _, key := range numbered(100) {
			together.Go(func() { assert.NoError(t, revoke(t.Context(), outbox, conn, key)) })
		}
		together.Wait()
		exec("COMMIT")
		assert.EqualValues(t, 100, backlog(t, outbox).Events)
	})
}

func TestPgxBatchIsATransactionAndABareConnectionIsNone(t *testing.T) {
	db := postgres.newDatabase(t)
	conn, err := pgx.Connect(t.Context(), db.dsn)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	outbox, batch := db.outbox(t, io.Discard, auditslog.Options{}), new(pgx.Batch)
	require.NoError(t, revoke(t.Context(), outbox, auditsql.Exec(func(_ context.Context, query string, args ...any) (pgconn.CommandTag, error) {
		batch.Queue(query, args...)
		return pgconn.CommandTag{}, nil
	}), "k"))
	require.NoError(t, conn.SendBatch(t.Context(), batch).Close())
	assert.EqualValues(t, 1, backlog(t, outbox).Events)

	db = postgres.newDatabase(t)
	refusesPool(t, db, auditsql.Exec(conn.Exec))
	refusesPool(t, db, auditsql.Exec(db.ExecContext))
}

func TestConnectionWithoutAutocommitIsATransaction(t *testing.T) {
	db := mariadb.newDatabase(t)
	conn, exec := connection(t, db)
	exec("SET autocommit = 0")
	outbox := db.outbox(t, io.Discard, auditslog.Options{})
	require.NoError(t, revoke(t.Context(), outbox, conn, "k"))
	assert.Zero(t, backlog(t, outbox).Events)
	exec("COMMIT")
	assert.EqualValues(t, 1, backlog(t, outbox).Events)
}

func TestTransactionThatTheDatabaseHasRolledBackIsRefused(t *testing.T) {
	t.Run("mysql, after a deadlock", func(t *testing.T) {
		db := mariadb.newDatabase(t)
		db.exec(t, "INSERT INTO changes VALUES ('0'), ('1')")
		txs := []*sql.Tx{db.begin(t, nil), db.begin(t, nil)}
		lock := func(tx, row int) error {
			_, err := txs[tx].Exec("DELETE FROM changes WHERE id = ?", string(rune('0'+row)))
			return err
		}
		require.NoError(t, errors.Join(lock(0, 0), lock(1, 1)))
		first := make(chan error)
		go func() { first <- lock(0, 1) }()
		victim, secondErr := txs[0], lock(1, 0)
		if secondErr != nil {
			victim = txs[1]
		}
		require.ErrorContains(t, errors.Join(secondErr, <-first), "Deadlock")
		refusesPool(t, db, victim)
	})
	t.Run("sqlite, after a conflict", func(t *testing.T) {
		db := sqlite.newDatabase(t)
		tx := db.begin(t, nil)
		_, err := tx.Exec("INSERT OR ROLLBACK INTO changes VALUES ('a'), ('a')")
		require.ErrorContains(t, err, "UNIQUE")
		refusesPool(t, db, tx)
	})
}

func TestSQLiteTransactionThatReadsFirstNeedsAnImmediateLock(t *testing.T) {
	// readThenWrite has the relay run between a transaction's read and its write, if it can.
	readThenWrite := func(t *testing.T, db, impatient database) (relayErr, txErr error) {
		outbox := db.outbox(t, &memory{}, auditslog.Options{OnError: func(error) {}})
		require.NoError(t, db.begin(t, outbox, "waiting").Commit())
		tx := db.begin(t, outbox)
		require.NoError(t, tx.QueryRow("SELECT count(*) FROM changes").Scan(new(int)))
		relayErr = impatient.outbox(t, &memory{}, auditslog.Options{}).Flush(t.Context())
		return relayErr, end(tx, revoke(t.Context(), outbox, tx, "k"))
	}
	open := func(t *testing.T, options string) (db, impatient database) {
		db = sqlite.newDatabase(t)
		impatient = db
		db.DB, impatient.DB = sqlite.open(t, db.dsn+options), sqlite.open(t, db.dsn+"&_timeout=1")
		return db, impatient
	}
	t.Run("a busy timeout is not enough", func(t *testing.T) {
		db, impatient := open(t, "")
		relayErr, txErr := readThenWrite(t, db, impatient)
		require.NoError(t, relayErr)
		assert.ErrorContains(t, txErr, "database is locked")
	})
	t.Run("with _txlock=immediate the relay is the one to wait", func(t *testing.T) {
		db, impatient := open(t, "&_txlock=immediate")
		relayErr, txErr := readThenWrite(t, db, impatient)
		require.NoError(t, txErr)
		assert.ErrorContains(t, relayErr, "database is locked")

		out, keys := &memory{}, numbered(100)
		outbox := db.outbox(t, out, auditslog.Options{})
		stop := run(t, outbox)
		for _, key := range keys {
			tx := db.begin(t, outbox)
			require.NoError(t, tx.QueryRow("SELECT count(*) FROM changes").Scan(new(int)))
			require.NoError(t, end(tx, revoke(t.Context(), outbox, tx, key)))
		}
		stop()
		require.NoError(t, outbox.Flush(t.Context()))
		assert.Equal(t, append([]string{"waiting", "k"}, keys...), out.keys(t))
	})
}
