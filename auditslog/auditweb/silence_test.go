package auditweb

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
)

const untilThree = "until=2026-03-01T15:00:00Z"

// quietTrail has a replica that writes at 12:00, 12:20 and 14:00.
func quietTrail(t *testing.T) *logFile {
	const writer = `,"service":"hidden","replicaId":"r-1"`
	return newLogFile(t, line(0, "auth.login", "success", "ws-1", writer)+
		line(20*60, "audit.heartbeat", "success", "", writer)+line(120*60, "auth.login", "success", "ws-10", writer))
}

func withMaxSilence(s *setup) { s.MaxSilence = 90 * time.Minute }

func (s *site) silences(query string) []trail.Silence {
	var summary trail.Summary
	s.get(admin, "/api/summary?"+query).decode(&summary)
	return summary.Silences
}

func TestASummaryHasSilencesOnlyOnRequest(t *testing.T) {
	s := newSite(t, quietTrail(t))
	assert.NotContains(t, s.get(admin, "/api/summary").text, "silences")
	two, three := epoch.Add(2*time.Hour), epoch.Add(3*time.Hour)
	want := []trail.Silence{
		{Service: "hidden", ReplicaID: "r-1", From: epoch.Add(20 * time.Minute), To: two},
		{Service: "hidden", ReplicaID: "r-1", From: two, To: three, Ongoing: true},
	}
	assert.Equal(t, want, s.silences("max-silence=30m&"+untilThree))
	assert.Equal(t, want, s.silences("max-silence=30m&action=auth&"+untilThree), "a filter hides no heartbeat")

	s = newSite(t, quietTrail(t), withMaxSilence)
	assert.Equal(t, want[:1], s.silences(untilThree))
	assert.Equal(t, want, s.silences("max-silence=30m&"+untilThree), "the parameter overrides the default")
}

func TestSilencesCanHaveASourceOfTheirOwn(t *testing.T) {
	s := newSite(t, quietTrail(t), withMaxSilence, func(s *setup) { s.SilenceSource = newLogFile(t, "") })
	assert.Equal(t, []trail.Silence{{To: epoch.Add(3 * time.Hour), Ongoing: true}}, s.silences(untilThree))
}

func TestATenantLearnsNothingOfSilences(t *testing.T) {
	s := newSite(t, quietTrail(t), withMaxSilence)
	plain := newSite(t, quietTrail(t)).get(tenant, "/api/summary")
	require.Equal(t, http.StatusOK, plain.status)
	assert.Equal(t, plain.text, s.get(tenant, "/api/summary").text)
	for _, value := range []string{"30m", "100y", "soon"} {
		r := s.get(tenant, "/api/summary?max-silence="+value)
		assert.Equal(t, "max-silence needs read access to every workspace", r.problem(http.StatusForbidden).Message)
		assert.Equal(t, "read:*", s.lastLogged().Detail("requiredScope"))
	}
}

func TestABadMaxSilenceIsRefused(t *testing.T) {
	s := newSite(t, quietTrail(t))
	for _, value := range []string{"", "soon", "30", "0", "0s", "-1h", "1h&max-silence=2h"} {
		p := s.get(admin, "/api/summary?max-silence="+value).problem(http.StatusBadRequest)
		assert.Equal(t, "max-silence", p.Parameter, value)
	}
	_, err := New(quietTrail(t), s.handler.authorizer, &Options{MaxSilence: -time.Hour})
	assert.ErrorContains(t, err, "MaxSilence")
}

func TestSilencesThatCannotBeReadFailTheSummary(t *testing.T) {
	s := newSite(t, failing(quietTrail(t), "Search", 1), withMaxSilence)
	s.get(admin, "/api/summary").problem(http.StatusInternalServerError)
	assert.ErrorIs(t, s.journal.reported(), errNodeDown)
}
