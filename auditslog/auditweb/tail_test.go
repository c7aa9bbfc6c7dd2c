package auditweb

import (
	"bufio"
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A listener reads a live tail.
type listener struct {
	t      *testing.T
	lines  *bufio.Scanner
	lastID string
	beats  int
}

func (s *site) listen(token, query string, headers ...string) *listener {
	response, err := s.client.Do(s.request(http.MethodGet, token, "/api/tail?"+query, "", headers...))
	require.NoError(s.t, err)
	s.t.Cleanup(func() { response.Body.Close() })
	require.Equal(s.t, http.StatusOK, response.StatusCode)
	holdToDescription(s.t, http.MethodGet, "/api/tail", response.StatusCode, response.Header, nil)
	return &listener{t: s.t, lines: bufio.NewScanner(response.Body)}
}

// next returns the next event's number, "failure", or "end".
func (l *listener) next() string {
	schema := "TailMessage"
	for l.lines.Scan() {
		switch field, value, _ := strings.Cut(l.lines.Text(), ": "); field {
		case ":":
			l.beats++
		case "id":
			l.lastID = value
		case "event":
			schema = "Error"
		case "data":
			require.NoError(l.t, described(l.t).validate([]byte(value), "components", "schemas", schema))
			var message struct{ Entry struct{ RequestID string } }
			require.NoError(l.t, json.Unmarshal([]byte(value), &message))
			if schema == "Error" {
				return "failure"
			}
			return strings.TrimPrefix(message.Entry.RequestID, "r-")
		}
	}
	require.NoError(l.t, l.lines.Err())
	return "end"
}

func TestATailHasOnlyNewEventsOfTheTenantAndFilter(t *testing.T) {
	file := sampleTrail(t)
	s := newSite(t, file)
	l := s.listen(tenant, "action=auth")
	file.add(line(20, "auth.login", "success", "ws-10", "") + line(21, "auth.login", "success", "", "") + line(22, "kb.create", "success", "ws-1", "") +
		line(23, "auth.login", "success", "ws-1/shop", ",\r\"msg\":\"a\\n\\ndata: b\""))
	assert.Equal(t, "23", l.next())
	require.NoError(t, s.handler.Close())
	assert.Equal(t, "end", l.next())
}

func TestATailEndsAndResumesWithoutAMissOrARepeat(t *testing.T) {
	file := newLogFile(t, logins(0, 3))
	brief := newSite(t, file, func(s *setup) {
		s.http2, s.limits.tail, s.limits.heartbeat = true, time.Second, 10*time.Millisecond
	})
	first := brief.listen(admin, "")
	require.Equal(t, "end", first.next())
	assert.Positive(t, first.beats)

	file.add(logins(3, 5))
	s := newSite(t, file)
	oldest := s.page(admin, "order=oldest").Meta[0].Cursor
	resumed := s.listen(admin, "cursor="+string(oldest), "Last-Event-ID", first.lastID)
	assert.Equal(t, []string{"3", "4"}, []string{resumed.next(), resumed.next()})
	newest := resumed.lastID
	file.add(logins(-5, -4))
	assert.Equal(t, "-5", resumed.next(), "a late event is sent")
	assert.Equal(t, newest, resumed.lastID, "but does not move the place back")
	assert.Equal(t, "1", s.listen(admin, "cursor="+string(oldest)).next())
}

func TestATailSaysThatItsSourceFailed(t *testing.T) {
	file := newLogFile(t, "")
	s := newSite(t, failing(file, "Follow", 1))
	l := s.listen(admin, "")
	file.add(logins(0, 2))
	assert.Equal(t, []string{"0", "failure", "end"}, []string{l.next(), l.next(), l.next()})
	assert.ErrorIs(t, s.journal.reported(), errNodeDown)
}

func TestATailThatCannotBeFlushedIsAnError(t *testing.T) {
	s := newSite(t, sampleTrail(t), func(s *setup) {
		s.mount = func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { next.ServeHTTP(struct{ http.ResponseWriter }{w}, r) })
		}
	})
	s.get(admin, "/api/tail").problem(http.StatusInternalServerError)
	assert.ErrorContains(t, s.journal.reported(), "Unwrap")
	assert.Equal(t, 8, strings.Count(s.get(admin, "/api/events?format=jsonl").text, "\n"), "the other routes do without")
}

func TestTailsAreLimited(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	for range maxTails {
		s.listen(admin, "")
	}
	s.get(admin, "/api/tail").problem(http.StatusServiceUnavailable)
	assert.Equal(t, http.StatusOK, s.get(admin, "/api/events").status)
}
