//go:build linux

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
)

var users int

// as returns the database as a new user sees it, who has only these privileges on the outbox.
func (db database) as(t *testing.T, privileges string) (limited database, user string) {
	users++
	user = fmt.Sprint("user", users)
	create := "CREATE USER %s PASSWORD '%s'"
	if db.engine == mariadb {
		create = "CREATE USER %s IDENTIFIED BY '%s'"
	}
	db.exec(t, fmt.Sprintf(create, user, db.engine.password))
	db.exec(t, fmt.Sprintf("GRANT %s ON audit_outbox TO %s", privileges, user))
	db.dsn = strings.Replace(db.dsn, "test:", user+":", 1)
	db.DB = db.engine.open(t, db.dsn)
	return db, user
}

const relayPrivileges = "SELECT, UPDATE, DELETE"

func TestDocumentedGrantsAreEnough(t *testing.T) {
	for _, e := range []*engine{postgres, mariadb} {
		t.Run(e.name, func(t *testing.T) {
			db, out := e.newDatabase(t), &memory{}
			service, _ := db.as(t, "INSERT")
			relay, _ := db.as(t, relayPrivileges)
			require.NoError(t, service.begin(t, service.outbox(t, out, auditslog.Options{}), "k").Commit())
			outbox := relay.outbox(t, out, auditslog.Options{})
			require.NoError(t, outbox.Flush(t.Context()))
			assert.Equal(t, []string{"k"}, out.keys(t))
			assert.Zero(t, backlog(t, outbox).Events)
		})
	}
}

// underPolicies returns a relay's view of a table with 700 events. USER in a policy stands for the relay.
func underPolicies(t *testing.T, policies ...string) database {
	db := postgres.newDatabase(t)
	require.NoError(t, db.begin(t, db.outbox(t, &memory{}, auditslog.Options{}), numbered(700)...).Commit())
	relay, user := db.as(t, relayPrivileges)
	db.exec(t, "ALTER TABLE audit_outbox ENABLE ROW LEVEL SECURITY")
	for i, policy := range policies {
		db.exec(t, fmt.Sprintf("CREATE POLICY p%d ON audit_outbox %s", i, strings.ReplaceAll(policy, "USER", user)))
	}
	return relay
}

// firstErrors runs a relay until it has reported n errors.
func firstErrors(t *testing.T, db database, out *memory, n int) (errs []error) {
	reported := make(chan error, 1000)
	defer run(t, db.outbox(t, out, auditslog.Options{OnError: func(err error) { reported <- err }}))()
	await(t, "the relay's errors", func() bool { return len(reported) >= n || len(out.keys(t)) > 5000 })
	require.GreaterOrEqual(t, len(reported), n, "the relay writes copies and says nothing")
	for range n {
		errs = append(errs, <-reported)
	}
	return errs
}

func TestDeleteThatRemovesNothingIsReportedAndBacksOff(t *testing.T) {
	ignoring := sqlite.newDatabase(t)
	require.NoError(t, ignoring.begin(t, ignoring.outbox(t, &memory{}, auditslog.Options{}), numbered(700)...).Commit())
	ignoring.exec(t, "CREATE TRIGGER keep BEFORE DELETE ON audit_outbox BEGIN SELECT RAISE(IGNORE); END")
	for _, db := range []database{underPolicies(t, "FOR SELECT USING (true)", "FOR UPDATE USING (true)"), ignoring} {
		out := &memory{}
		errs := firstErrors(t, db, out, 4)
		assert.ErrorContains(t, errs[0], "left 500 of 500 rows")
		assert.ErrorContains(t, errs[3], "left 1 of 1 rows")
		assert.ErrorContains(t, db.outbox(t, out, auditslog.Options{}).Flush(t.Context()), "row-level security")
	}
}

func TestPoliciesThatHideEveryRowAreReported(t *testing.T) {
	for name, c := range map[string]struct {
		policies []string
		command  string
	}{
		"none":             {nil, "SELECT"},
		"only for INSERT":  {[]string{"FOR INSERT WITH CHECK (true)"}, "SELECT"},
		"for another user": {[]string{"TO test USING (true)"}, "SELECT"},
		"always false":     {[]string{"USING (false)"}, "SELECT"},
		"none for UPDATE":  {[]string{"FOR SELECT USING (true)", "FOR DELETE USING (true)"}, "UPDATE"},
	} {
		t.Run(name, func(t *testing.T) {
			db, want := underPolicies(t, c.policies...), "no policy lets this user "+c.command
			outbox := db.outbox(t, &memory{}, auditslog.Options{})
			b, err := outbox.Backlog(t.Context())
			if c.command == "SELECT" {
				require.ErrorContains(t, err, want)
			} else {
				assert.EqualValues(t, 700, b.Events)
			}
			assert.ErrorContains(t, firstErrors(t, db, &memory{}, 1)[0], want)
			assert.ErrorContains(t, outbox.Flush(t.Context()), want)
		})
	}
}

func TestPolicyThatAdmitsTheRelayIsNoError(t *testing.T) {
	for _, policy := range []string{"TO USER USING (true)", "USING (current_user = 'USER')"} {
		out := &memory{}
		outbox := underPolicies(t, policy).outbox(t, out, auditslog.Options{})
		require.NoError(t, outbox.Flush(t.Context()))
		assert.Equal(t, numbered(700), out.keys(t))
		assert.Zero(t, backlog(t, outbox).Events)
	}
}
