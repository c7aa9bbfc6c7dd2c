package auditsql

import (
	"context"
	"fmt"
	"time"
)

// policyInterval is how often a relay checks that it could see a row.
const policyInterval = 30 * time.Second

// noPolicy is true if PostgreSQL's row-level security keeps every row of a table
// from a command of this user's. A policy with any other condition than false may
// admit some rows, and counts as doing so.
const noPolicy = `SELECT row_security_active('%[1]s') AND NOT EXISTS (
  SELECT FROM pg_policy, unnest(polroles) AS grantee
  WHERE polrelid = '%[1]s'::regclass AND polpermissive AND polcmd IN ('*', '%[2]s')
    AND pg_get_expr(polqual, polrelid) <> 'false'
    AND CASE grantee WHEN 0 THEN true ELSE pg_has_role(grantee, 'USAGE') END)`

// policyCommands has pg_policy's letter for each command.
var policyCommands = map[string]string{"SELECT": "r", "UPDATE": "w"}

// checkPolicies fails if the table would look empty to one of the commands, whatever
// it holds. A claim needs UPDATE as well as SELECT, because it locks its rows.
func (o *Outbox) checkPolicies(ctx context.Context, commands ...string) error {
	if o.dialect != PostgreSQL {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, batchTimeout)
	defer cancel()
	for _, command := range commands {
		hidden := false
		// A server that only speaks PostgreSQL's protocol may not know the question.
		_ = o.db.QueryRowContext(ctx, fmt.Sprintf(noPolicy, o.opts.Table, policyCommands[command])).Scan(&hidden)
		if hidden {
			return o.wrap("reading", fmt.Errorf("row-level security hides them: no policy lets this user %s", command))
		}
	}
	return nil
}

// watchPolicies reports at intervals what would otherwise look like an idle relay.
func (o *Outbox) watchPolicies(ctx context.Context) {
	for ; ctx.Err() == nil; sleep(ctx, policyInterval) {
		if err := o.checkPolicies(ctx, "SELECT", "UPDATE"); err != nil {
			o.report(err)
		}
	}
}
