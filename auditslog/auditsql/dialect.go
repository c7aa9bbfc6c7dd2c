package auditsql

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
)

// A Dialect is a kind of database.
type Dialect int

const (
	// PostgreSQL is version 10 or later.
	PostgreSQL Dialect = iota + 1
	// MySQL is version 8 or later, or MariaDB 10.6 or later.
	MySQL
	// SQLite is version 3.35 or later.
	SQLite
)

// Rows are a stored format, which docs/formats.md describes: they wait through
// upgrades. A new layout takes new kinds, which this release's relay leaves alone.

// A kind says where a row's line goes.
type kind int

const (
	kindAudit   kind = 0
	kindTraffic kind = 1
	// kindInvalid is for rows that the relay has set aside, because they hold no event.
	kindInvalid kind = -1
)

var relayedKinds = [...]kind{kindAudit, kindTraffic}

// statements are a dialect's SQL, with TABLE_NAME for the table. Only insert has
// placeholders: the other values are integers, which are put into the text.
type statements struct {
	schema, insert string
	// remove and setAside have {seqs} for the rows' seqs, joined by separator, and {kind} for their kind.
	remove, setAside, separator string
}

const (
	listedRows = " WHERE kind = {kind} AND seq IN ({seqs})"
	// joinedRows makes MySQL look up each row. Given a list, it scans a small table, even
	// with an index hint, and then waits for the row of every transaction that is still open.
	joinedRows = "(SELECT {seqs} AS n) AS listed STRAIGHT_JOIN TABLE_NAME FORCE INDEX (by_seq) ON seq = n"

	// nullOutsideTransaction makes MariaDB refuse a row that would commit at once, as one does after a
	// deadlock has rolled its transaction back. MySQL has no such variable, and takes this for a comment.
	nullOutsideTransaction = " /*M! + IF(@@in_transaction OR NOT @@autocommit, 0, NULL) */"
	// nullRefused is in the error that follows.
	nullRefused = "Column 'kind' cannot be null"
)

// The line is binary, so that no character set can change it. No seq is ever used twice.
var dialects = map[Dialect]statements{
	PostgreSQL: {
		schema: `CREATE TABLE IF NOT EXISTS TABLE_NAME (
  seq        BIGINT GENERATED ALWAYS AS IDENTITY,
  kind       SMALLINT NOT NULL,
  created_ms BIGINT NOT NULL,
  line       BYTEA NOT NULL,
  PRIMARY KEY (kind, seq)
);
`,
		insert:    "INSERT INTO TABLE_NAME (kind, created_ms, line) VALUES ($1, $2, $3)",
		remove:    "DELETE FROM TABLE_NAME" + listedRows,
		setAside:  "UPDATE TABLE_NAME SET kind = -1" + listedRows,
		separator: ",",
	},
	MySQL: {
		schema: `CREATE TABLE IF NOT EXISTS TABLE_NAME (
  seq        BIGINT NOT NULL AUTO_INCREMENT,
  kind       SMALLINT NOT NULL,
  created_ms BIGINT NOT NULL,
  line       LONGBLOB NOT NULL,
  PRIMARY KEY (kind, seq),
  UNIQUE KEY by_seq (seq)
) ENGINE=InnoDB;
`,
		insert:    "INSERT INTO TABLE_NAME (kind, created_ms, line) VALUES (?" + nullOutsideTransaction + ", ?, ?)",
		remove:    "DELETE TABLE_NAME FROM " + joinedRows,
		setAside:  "UPDATE " + joinedRows + " SET kind = -1",
		separator: " AS n UNION ALL SELECT ",
	},
	SQLite: {
		schema: `CREATE TABLE IF NOT EXISTS TABLE_NAME (
  seq        INTEGER PRIMARY KEY AUTOINCREMENT,
  kind       INTEGER NOT NULL,
  created_ms INTEGER NOT NULL,
  line       BLOB NOT NULL,
  claimed_ms INTEGER NOT NULL DEFAULT 0,
  UNIQUE (kind, seq)
);
`,
		insert:    "INSERT INTO TABLE_NAME (kind, created_ms, line) VALUES (?, ?, ?)",
		remove:    "DELETE FROM TABLE_NAME" + listedRows,
		setAside:  "UPDATE TABLE_NAME SET kind = -1" + listedRows,
		separator: ",",
	},
}

// Schema returns the one statement that creates the table, for the service's
// migrations. The name is as in [Options.Table], and "" is the default.
func (d Dialect) Schema(table string) (string, error) {
	s, err := d.statementsFor(cmp.Or(table, defaultTable))
	if err != nil {
		return "", fmt.Errorf("auditsql: %w", err)
	}
	return s.schema, nil
}

const defaultTable = "audit_outbox"

var tableName = regexp.MustCompile(`^([A-Za-z_]\w*\.)?[A-Za-z_]\w*$`)

func (d Dialect) statementsFor(table string) (statements, error) {
	s, ok := dialects[d]
	if !ok {
		return s, fmt.Errorf("unknown dialect %d: use PostgreSQL, MySQL or SQLite", d)
	}
	if !tableName.MatchString(table) {
		return s, fmt.Errorf("the table %q is not a name of letters, digits and underscores, with an optional schema and dot before it", table)
	}
	for _, statement := range []*string{&s.schema, &s.insert, &s.remove, &s.setAside} {
		*statement = strings.ReplaceAll(*statement, "TABLE_NAME", table)
	}
	return s, nil
}
