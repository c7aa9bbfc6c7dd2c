//go:build linux

package e2e

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "github.com/mattn/go-sqlite3"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/auditsql"
)

// patience is how long anything is waited for. It is long because the machine may be busy.
const patience = 2 * time.Minute

// An engine is a kind of database. Its server is started by the first test that needs it.
type engine struct {
	name, driver string
	dialect      auditsql.Dialect
	// install makes the data directory, and returns the server's command line. It is nil for SQLite.
	install func(e *engine) ([]string, error)
	// dsnFormat takes the password, the port and the database.
	dsnFormat, firstDatabase string
	// crashSignal ends all of the server's processes at once, so that its next start is a recovery.
	crashSignal syscall.Signal

	dir, password string
	port          int
	args          []string
	server        *exec.Cmd
}

var (
	postgres = &engine{
		name: "postgresql", driver: "pgx", dialect: auditsql.PostgreSQL, install: installPostgres, crashSignal: syscall.SIGQUIT,
		dsnFormat: "postgres://test:%s@127.0.0.1:%d/%s?sslmode=disable", firstDatabase: "postgres",
	}
	mariadb = &engine{
		name: "mysql", driver: "mysql", dialect: auditsql.MySQL, install: installMariaDB, crashSignal: syscall.SIGKILL,
		dsnFormat: "test:%s@tcp(127.0.0.1:%d)/%s",
	}
	sqlite  = &engine{name: "sqlite", driver: "sqlite3", dialect: auditsql.SQLite}
	engines = []*engine{postgres, mariadb, sqlite}
)

func TestMain(m *testing.M) {
	if config := os.Getenv(replicaVariable); config != "" {
		fmt.Fprintln(os.Stderr, runReplica(config))
		os.Exit(1)
	}
	m.Run()
	for _, e := range engines {
		e.crash()
		os.RemoveAll(e.dir)
	}
}

var errNotInstalled = errors.New("not installed")

// find returns the last program that matches the pattern.
func find(pattern string) (string, error) {
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		return "", fmt.Errorf("%s is %w", pattern, errNotInstalled)
	}
	return paths[len(paths)-1], nil
}

func installPostgres(e *engine) ([]string, error) {
	initdb, err := find("/usr/lib/postgresql/*/bin/initdb")
	if err != nil {
		return nil, err
	}
	err = e.setUp(e.password, initdb, "--no-sync", "--no-locale", "-E", "UTF8", "-A", "password", "-U", "test", "--pwfile", "setup", "data")
	return []string{filepath.Join(filepath.Dir(initdb), "postgres"), "-D", "data", "-h", "127.0.0.1", "-p", fmt.Sprint(e.port), "-k", e.dir}, err
}

func installMariaDB(e *engine) ([]string, error) {
	server, err := find("/usr/sbin/mariadbd")
	if err != nil {
		return nil, err
	}
	grant := fmt.Sprintf("GRANT ALL ON *.* TO test@'127.0.0.1' IDENTIFIED BY '%s' WITH GRANT OPTION;\n", e.password)
	err = e.setUp(grant, "/usr/bin/mariadb-install-db", "--no-defaults", "--skip-test-db", "--datadir="+e.dir+"/data", "--tmpdir="+e.dir)
	return []string{
		server, "--no-defaults", "--datadir=" + e.dir + "/data", "--tmpdir=" + e.dir, "--socket=" + e.dir + "/socket", "--init-file=" + e.dir + "/setup",
		"--bind-address=127.0.0.1", "--skip-name-resolve", fmt.Sprint("--port=", e.port),
	}, err
}

// nobody runs the servers if the tests run as root, which they refuse.
const nobody = 65534

// setUp writes the file "setup" and runs a command.
func (e *engine) setUp(setup string, args ...string) error {
	err := os.WriteFile(filepath.Join(e.dir, "setup"), []byte(setup), 0o644)
	if err == nil && os.Geteuid() == 0 {
		err = os.Chown(e.dir, nobody, nobody)
	}
	if err != nil {
		return err
	}
	if out, err := e.command(args).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", args[0], err, out)
	}
	return nil
}

func (e *engine) command(args []string) *exec.Cmd {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.SysProcAttr = e.dir, &syscall.SysProcAttr{Pdeathsig: e.crashSignal}
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return cmd
}

// freePort is below those that the system hands out, so it stays free while a server restarts.
func freePort() int {
	for {
		port := 10000 + mathrand.N(5000)
		if l, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			l.Close()
			return port
		}
	}
}

func (e *engine) dsn(database string) string {
	return fmt.Sprintf(e.dsnFormat, e.password, e.port, database)
}

// start does nothing if the server is running, or if there is none.
func (e *engine) start(t testing.TB) {
	if e.install == nil || e.server != nil {
		return
	}
	if e.args == nil {
		os.RemoveAll(e.dir) // of an earlier try
		dir, err := os.MkdirTemp("", "auditsql-")
		require.NoError(t, err)
		e.dir, e.password, e.port = dir, rand.Text(), freePort()
		args, err := e.install(e)
		if errors.Is(err, errNotInstalled) && os.Getenv("CI") == "" {
			t.Skip(err)
		}
		require.NoError(t, err)
		e.args = args
	}
	log, err := os.Create(filepath.Join(e.dir, "log"))
	require.NoError(t, err)
	defer log.Close()
	server := e.command(e.args)
	server.Stderr = log
	require.NoError(t, server.Start())
	e.server = server
	db := e.open(t, e.dsn(e.firstDatabase))
	defer db.Close()
	for deadline := time.Now().Add(patience); db.Ping() != nil; time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			text, _ := os.ReadFile(log.Name())
			t.Fatalf("%s did not start: %v\n%s", e.name, db.Ping(), text)
		}
	}
}

func (e *engine) crash() {
	if e.server != nil {
		_ = e.server.Process.Signal(e.crashSignal)
		_ = e.server.Wait() // it did not exit well
		e.server = nil
	}
}

func (e *engine) open(t testing.TB, dsn string) *sql.DB {
	db, err := sql.Open(e.driver, dsn)
	require.NoError(t, err)
	db.SetMaxIdleConns(16)
	t.Cleanup(func() { db.Close() })
	return db
}

// A database belongs to one test.
type database struct {
	*sql.DB
	engine *engine
	dsn    string
}

var databases int

func (e *engine) emptyDatabase(t testing.TB) database {
	e.start(t)
	dsn := "file:" + filepath.Join(t.TempDir(), "db") + "?_journal_mode=WAL&_synchronous=FULL&_busy_timeout=60000"
	if e.install != nil {
		databases++
		name := fmt.Sprint("test", databases)
		_, err := e.open(t, e.dsn(e.firstDatabase)).Exec("CREATE DATABASE " + name)
		require.NoError(t, err)
		dsn = e.dsn(name)
	}
	return database{e.open(t, dsn), e, dsn}
}

// newDatabase has the outbox's table, and a table for the changes that events are about.
func (e *engine) newDatabase(t testing.TB) database {
	db := e.emptyDatabase(t)
	schema, err := e.dialect.Schema("")
	require.NoError(t, err)
	db.exec(t, schema)
	db.exec(t, "CREATE TABLE changes (id VARCHAR(40) PRIMARY KEY)")
	return db
}

func (db database) exec(t testing.TB, statement string) {
	_, err := db.Exec(statement)
	require.NoError(t, err)
}

func onEachEngine(t *testing.T, test func(*testing.T, database)) {
	for _, e := range engines {
		t.Run(e.name, func(t *testing.T) { test(t, e.newDatabase(t)) })
	}
}
