package e2e

import (
	"context"
	"database/sql"
	"log/slog"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/auditsql"
)

func TestOutboxGetsTheDirectLineAndNothingElseSeesTheEvent(t *testing.T) {
	request := auditslog.WithIP(auditslog.WithRequestID(t.Context(), "01JB7"), "192.0.2.7")
	request = auditslog.WithSessionID(request, "Zx81kLm0Qw3r")
	direct := newCell(t, "JSON")
	auditslog.Log(withCaller(request), slog.New(direct.ours), rotate, auditslog.Success, append(details, reason)...)
	require.Contains(t, direct.audit.String(), `"sessionId":"sidhash:`)
	id := regexp.MustCompile(`,"id":"\w{26}"`)

	for backend := range backends {
		for name, stack := range stacks {
			t.Run(backend+"/"+name, func(t *testing.T) {
				c := newCell(t, backend)
				outbox, err := auditsql.New(new(sql.DB), auditsql.SQLite, slog.New(stack.build(c)), nil)
				if name == "Failover" || strings.Contains(name, "by tenant") {
					assert.ErrorContains(t, err, "several audit handlers")
					return
				}
				if name == "logr in front" { // it passes on no probe, so the relay would have no writer
					assert.ErrorContains(t, err, "no audit handler was found")
					return
				}
				require.NoError(t, err)
				ctx, given := request, details
				if !stack.enriches {
					ctx, given = withCaller(ctx), append(details, reason)
				}
				var rows []string
				require.NoError(t, outbox.Add(ctx, auditsql.Exec(func(_ context.Context, _ string, args ...any) (int, error) {
					rows = append(rows, id.ReplaceAllString(string(args[2].([]byte)), ""))
					return 1, nil
				}), rotate, auditslog.Success, given...))
				for _, deliver := range c.queued {
					require.NoError(t, deliver())
				}
				assert.Equal(t, []string{direct.audit.String()}, rows)
				assert.Empty(t, c.audit.String())
				assert.NotRegexp(t, `key\.rotate|success|"audit"|audit=|u-7|`+inArguments+"|"+elsewhere, c.appLog.String())
				if backend == "JSON" && !strings.Contains(name, "filtered") && !strings.Contains(name, "queued") {
					assert.Empty(t, c.appLog.String(), "a handler with a level does not see the blank record either")
				}
			})
		}
	}
}

func TestOutboxKeepsWhatAWrapperBehindALevelFilterAdds(t *testing.T) {
	c := newCell(t, "JSON")
	outbox, err := auditsql.New(new(sql.DB), auditsql.SQLite, slog.New(levelFilter{enrich(c.ours)}), nil)
	require.NoError(t, err)
	var line string
	require.NoError(t, outbox.Add(t.Context(), auditsql.Exec(func(_ context.Context, _ string, args ...any) (int, error) {
		line = string(args[2].([]byte))
		return 1, nil
	}), rotate, auditslog.Success))
	assert.Regexp(t, `"id":"u-7".*"reason":"scheduled"`, line)
	assert.Empty(t, c.appLog.String())
}
