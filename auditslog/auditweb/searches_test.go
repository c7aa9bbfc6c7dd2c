package auditweb

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

func withSearches(s *setup) { s.AuditSearches = true }

// searches returns "reader: filter" for each event, all of which must be searches.
func (s *site) searches() (all []string) {
	for _, e := range s.logged() {
		require.Equal(s.t, "audit.search", e.Action)
		var terms []string
		for key, value := range e.Details() {
			require.Equal(s.t, "searchFilter", key)
			terms = append(terms, value)
		}
		all = append(all, e.Subject.ID+": "+strings.Join(terms, " | "))
	}
	return all
}

var readingRoutes = []string{
	"/api/events?", "/api/events?order=oldest&offset=1&limit=1&", "/api/summary?", "/api/facets?",
	"/api/groups?by=ip&", "/api/groups?by=ip&format=csv&",
}

func TestSearchesAreAuditedOnlyOnRequest(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	s.page(admin, "action=auth")
	assert.Empty(t, s.logged())

	_, err := New(sampleTrail(t), s.handler.authorizer, &Options{AuditSearches: true})
	assert.ErrorContains(t, err, "AuditSearches needs a Logger")
}

func TestTheSearchActionIsInNoReleasedCatalogue(t *testing.T) {
	for _, a := range append(Catalog.Actions(), actions.Catalog.Actions()...) {
		assert.NotEqual(t, "audit.search", a.String())
	}
}

func TestEveryRouteThatReadsLeavesAnEvent(t *testing.T) {
	for filter, want := range map[string]string{"": "tenant: ", "outcome=denied": "tenant: outcome=denied"} {
		for _, route := range readingRoutes {
			s := newSite(t, sampleTrail(t), withSearches)
			require.Equal(t, http.StatusOK, s.get(tenant, route+filter).status)
			assert.Equal(t, []string{want}, s.searches(), route)
			assert.Equal(t, "ws-1", s.lastLogged().Workspace)
			assert.NoError(t, s.journal.reported())
		}
		s := newSite(t, sampleTrail(t), withSearches)
		s.listen(tenant, filter, "Last-Event-ID", string(newSite(t, sampleTrail(t)).page(admin, "").Meta[0].Cursor))
		assert.Equal(t, []string{want}, s.searches(), "a tail that says it resumes")
	}
}

func TestAnErrorThatTellsOfTheTrailLeavesAnEvent(t *testing.T) {
	s := newSite(t, newLogFile(t, logins(0, 1)+logins(400*86400, 400*86400+1)), withSearches)
	s.get(admin, "/api/events?limit=none").problem(http.StatusBadRequest)
	assert.Empty(t, s.searches(), "nothing was read")
	assert.Contains(t, s.get(admin, "/api/summary").problem(http.StatusBadRequest).Message, "2026-03-01")
	assert.Equal(t, []string{"admin: "}, s.searches())
}

func TestADownloadIsOnlyAnExport(t *testing.T) {
	s := newSite(t, sampleTrail(t), withSearches)
	s.get(admin, "/api/events?format=csv")
	require.Len(t, s.logged(), 1)
	assert.Equal(t, "audit.export", s.lastLogged().Action)
}

func TestOneQuestionGivesOneEvent(t *testing.T) {
	s := newSite(t, sampleTrail(t), withSearches)
	var requests sync.WaitGroup
	for _, route := range readingRoutes {
		requests.Go(func() { assert.Equal(t, http.StatusOK, s.get(admin, route+"since=3650d&not-action=kb").status) })
	}
	requests.Wait()
	first := s.page(admin, "not-action=kb&since=3650d&limit=1")
	s.page(admin, "not-action=kb&since=3650d&cursor="+string(first.Next))
	s.listen(admin, "not-action=kb&since=3650d")
	s.listen(admin, "not-action=kb&since=3650d&cursor="+string(first.Next))
	s.get(admin, "/api/facets")
	assert.Equal(t, []string{"admin: not-action=kb | since=3650d"}, s.searches())
}

func TestAnotherFilterOrReaderIsAnotherQuestion(t *testing.T) {
	s := newSite(t, sampleTrail(t), withSearches)
	s.page(admin, "text=a&text=b")
	s.page(admin, "text=a%26text%3Db")
	s.get(admin, "/api/facets?text=c")
	s.get(admin, "/api/facets")
	s.page(admin, "")
	s.get(tenant, "/api/facets")
	s.page(tenant, "text=a&text=b")
	assert.Equal(t, []string{
		"admin: text=a | text=b", "admin: text=a&text=b", "admin: text=c", "admin: ",
		"tenant: ", "tenant: text=a | text=b",
	}, s.searches())
}

func TestReadersOfOneAccountAreToldApart(t *testing.T) {
	s := newSite(t, sampleTrail(t), withSearches, func(s *setup) {
		s.mount = func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				ctx := auditslog.WithSessionID(r.Context(), r.Header.Get("Session"))
				if id := r.Header.Get("Impersonator"); id != "" {
					ctx = auditslog.WithImpersonator(ctx, auditslog.Subject{ID: id})
				}
				r.RemoteAddr = cmp.Or(r.Header.Get("Peer"), r.RemoteAddr)
				next.ServeHTTP(w, r.WithContext(ctx))
			})
		}
	})
	for i, header := range [][]string{nil, {"Session", "s-1"}, {"Impersonator", "sam"}, {"Peer", "192.0.2.1:1"}} {
		s.get(admin, "/api/events", header...)
		s.get(admin, "/api/events", header...)
		assert.Len(t, s.searches(), i+1, header)
	}
}

func TestRedactionTakesOnlyTheSecretFromASearch(t *testing.T) {
	for value, want := range map[string]string{
		"Bearer c2VjcmV0LXRva2VuLTEyMzQ1": "Bearer [redacted]",
		"4242424242424242":                "[redacted]",
		`password="hunter2`:               `password="[redacted]`,
		"-----BEGIN PRIVATE KEY-----":     "[redacted]",
	} {
		s := newSite(t, sampleTrail(t), withSearches)
		s.page(admin, "workspace=ws-1&text="+url.QueryEscape(value))
		assert.Equal(t, []string{"admin: text=" + want + " | workspace=ws-1"}, s.searches())
	}
}

func TestASecretDetailWithSpacesIsHiddenWhole(t *testing.T) {
	s := newSite(t, sampleTrail(t), withSearches)
	s.page(admin, "detail=password%3Dcorrect+horse+battery&detail=label%3Dmy+key")
	assert.Equal(t, []string{`admin: detail=password="[redacted]" | detail=label="my key"`}, s.searches())
}

func TestASearchsRecordHasNoSessionIDAndUndoesNoPseudonym(t *testing.T) {
	const cookie, hash = "Zx81kLm0Qw3r", "sidhash:1dc1983410eb43d9a468dd6c6eb55da4"
	key := []byte("0123456789abcdef0123456789abcdef")
	s := newSite(t, sampleTrail(t), withSearches, func(s *setup) { s.PseudonymKeys = [][]byte{key} })
	s.page(admin, "subject=dana&session="+cookie+"&not-session="+cookie)
	want := "admin: not-session=" + hash + " | session-hash=" + hash + " | subject=" + auditslog.Pseudonym(key, "dana")
	assert.Equal(t, []string{want}, s.searches())
}

func TestNoRecordNoAnswer(t *testing.T) {
	s := newSite(t, sampleTrail(t), withSearches, func(s *setup) { s.syncErr = errors.New("disk full") })
	for _, route := range append(readingRoutes, "/api/tail") {
		assert.Contains(t, s.get(admin, route).problem(http.StatusServiceUnavailable).Message, "could not be recorded")
	}
	s.journal.mu.Lock()
	s.journal.syncErr = nil
	s.journal.mu.Unlock()
	before := len(s.searches())
	assert.NotEmpty(t, s.page(admin, "").Entries)
	assert.Len(t, s.searches(), before+1, "a failed record covers nothing")
}

func TestAQuestionIsRecordedAgainAfterAPauseOrALongTime(t *testing.T) {
	var memory questions
	var recorded []int
	for _, minute := range []int{0, 9, 20, 29, 38, 47, 56, 65, 74, 79, 80} {
		now := epoch.Add(time.Duration(minute) * time.Minute)
		require.NoError(t, memory.ask(digest{}, digest{}, false, now, func() error {
			recorded = append(recorded, minute)
			return nil
		}))
	}
	assert.Equal(t, []int{0, 20, 80}, recorded)
	assert.Greater(t, questionPause, defaultLimits.tail, "a tail that resumes is the same question")
}

func TestQuestionsTakeBoundedMemory(t *testing.T) {
	var memory questions
	const asked = 2*maxQuestions + 1
	recorded := 0
	for i := range 2 * asked { // each is asked twice
		key := digestOf(fmt.Sprint(i / 2))
		require.NoError(t, memory.ask(key, key, false, epoch, func() error {
			recorded++
			return nil
		}))
		require.LessOrEqual(t, max(len(memory.byKey), len(memory.latest)), maxQuestions)
	}
	assert.Equal(t, asked, recorded)
}
