//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/jmoiron/sqlx"
	sqlcmysql "github.com/sqlc-dev/sqlc/examples/authors/mysql"
	sqlcpgx "github.com/sqlc-dev/sqlc/examples/authors/postgresql"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	gormpostgres "gorm.io/driver/postgres"
	"gorm.io/gorm"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/auditsql"
)

var errChangedMind = errors.New("changed my mind")

// commitsAndRollsBack calls inTransaction twice. That must add an event, and then end its transaction as result says.
func commitsAndRollsBack(t *testing.T, db database, inTransaction func(outbox *auditsql.Outbox, key string, result error) error) {
	out := &memory{}
	outbox := db.outbox(t, out, auditslog.Options{})
	require.ErrorIs(t, inTransaction(outbox, "rolled back", errChangedMind), errChangedMind)
	require.NoError(t, inTransaction(outbox, "committed", nil))
	require.NoError(t, outbox.Flush(t.Context()))
	assert.Equal(t, []string{"committed"}, out.keys(t))
}

func end(tx interface {
	Commit() error
	Rollback() error
}, result error,
) error {
	if result != nil {
		return errors.Join(result, tx.Rollback())
	}
	return tx.Commit()
}

func refusesPool(t *testing.T, db database, pool auditsql.Execer) {
	outbox := db.outbox(t, &memory{}, auditslog.Options{OnError: func(error) {}})
	assert.ErrorContains(t, revoke(t.Context(), outbox, pool, "k"), "is no transaction")
	assert.Zero(t, backlog(t, outbox).Events)
}

func TestRecipe(t *testing.T) {
	ctx, db, out, id := t.Context(), postgres.newDatabase(t).DB, &memory{}, "k-9"
	logger := slog.New(auditslog.NewHandler(nil, out, nil))
	outbox, err := auditsql.New(db, auditsql.PostgreSQL, logger, nil)
	require.NoError(t, err)
	defer run(t, outbox)()
	tx, err := db.BeginTx(ctx, nil)
	require.NoError(t, err)
	err = outbox.Add(ctx, tx, actions.APIKeyRevoke, auditslog.Success, actions.KeyID.Is(id))
	require.NoError(t, end(tx, err))
	await(t, "the event", func() bool { return slices.Equal([]string{id}, out.keys(t)) })
}

func TestSqlx(t *testing.T) {
	onEachEngine(t, func(t *testing.T, db database) {
		x := sqlx.NewDb(db.DB, db.engine.driver)
		commitsAndRollsBack(t, db, func(outbox *auditsql.Outbox, key string, result error) error {
			tx := x.MustBegin()
			require.NoError(t, revoke(t.Context(), outbox, tx, key))
			return end(tx, result)
		})
		refusesPool(t, db, x)
	})
}

// The packages of sqlc's examples are its generator's output.
func TestSqlc(t *testing.T) {
	db := mariadb.newDatabase(t)
	db.exec(t, "CREATE TABLE authors (id BIGINT AUTO_INCREMENT PRIMARY KEY, name TEXT, bio TEXT)")
	commitsAndRollsBack(t, db, func(outbox *auditsql.Outbox, key string, result error) error {
		tx := db.begin(t, outbox)
		dbtx := sqlcmysql.DBTX(tx)
		_, err := sqlcmysql.New(dbtx).CreateAuthor(t.Context(), sqlcmysql.CreateAuthorParams{Name: key})
		require.NoError(t, errors.Join(err, revoke(t.Context(), outbox, dbtx, key)))
		return end(tx, result)
	})
}

func TestGORM(t *testing.T) {
	type change struct{ ID string }
	for _, prepared := range []bool{false, true} {
		t.Run(fmt.Sprint("prepared=", prepared), func(t *testing.T) {
			db := postgres.newDatabase(t)
			g, err := gorm.Open(gormpostgres.New(gormpostgres.Config{Conn: db.DB}), &gorm.Config{PrepareStmt: prepared})
			require.NoError(t, err)
			commitsAndRollsBack(t, db, func(outbox *auditsql.Outbox, key string, result error) error {
				return g.Transaction(func(tx *gorm.DB) error {
					require.ErrorIs(t, tx.Transaction(func(inner *gorm.DB) error {
						return errors.Join(revoke(t.Context(), outbox, inner.Statement.ConnPool, "savepoint"), errChangedMind)
					}), errChangedMind)
					return errors.Join(tx.Create(&change{key}).Error, revoke(t.Context(), outbox, tx.Statement.ConnPool, key), result)
				})
			})
			refusesPool(t, db, g.Statement.ConnPool)
		})
	}
}

func TestPgx(t *testing.T) {
	// Behind PgBouncer, services use the modes without prepared statements.
	for _, mode := range []string{"cache_statement", "exec", "simple_protocol"} {
		t.Run(mode, func(t *testing.T) {
			db := postgres.newDatabase(t)
			db.exec(t, "CREATE TABLE authors (id BIGSERIAL PRIMARY KEY, name TEXT, bio TEXT)")
			pool, err := pgxpool.New(t.Context(), db.dsn+"&default_query_exec_mode="+mode)
			require.NoError(t, err)
			defer pool.Close()
			db.DB = stdlib.OpenDBFromPool(pool)
			defer db.Close()
			commitsAndRollsBack(t, db, func(outbox *auditsql.Outbox, key string, result error) error {
				return pgx.BeginFunc(t.Context(), pool, func(tx pgx.Tx) error {
					_, err := sqlcpgx.New(tx).CreateAuthor(t.Context(), sqlcpgx.CreateAuthorParams{Name: key})
					return errors.Join(err, revoke(t.Context(), outbox, auditsql.Exec(tx.Exec), key), result)
				})
			})
			refusesPool(t, db, auditsql.Exec(pool.Exec))
		})
	}
}
