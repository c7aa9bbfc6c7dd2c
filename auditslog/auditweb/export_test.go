package auditweb

import (
	"bytes"
	"encoding/csv"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/trail"
)

func TestAnExportIsTheWholeResultInTheCLIsBytes(t *testing.T) {
	file := newLogFile(t, logins(0, 1500)+line(1500, "kb.create", "success", "ws-1", ""))
	s := newSite(t, file)
	for format, extension := range map[string]string{"csv": "csv", "jsonl": "jsonl", "ecs": "ecs.jsonl", "ocsf": "ocsf.jsonl"} {
		var want bytes.Buffer
		w, err := trail.NewWriter(&want, format)
		require.NoError(t, err)
		for e, err := range file.Search(t.Context(), trail.Query{Filter: trail.Filter{Actions: []string{"auth"}}, Newest: true}) {
			require.NoError(t, errors.Join(err, w.Write(e)))
		}
		require.NoError(t, w.Flush())

		r := s.get(admin, "/api/events?action=auth&format="+format)
		require.NoError(t, r.broken)
		assert.True(t, want.String() == r.text, format)
		assert.GreaterOrEqual(t, strings.Count(r.text, "\n"), 1500)
		assert.Regexp(t, `^attachment; filename="audit-\d{8}-\d{6}\.`+extension+`"$`, r.header.Get("Content-Disposition"))
	}
	assert.Equal(t, logins(5, 1205), s.get(admin, "/api/events?format=jsonl&order=oldest&offset=5&limit=1200").text)
	assert.Equal(t, 1, strings.Count(s.get(admin, "/api/events?format=csv&action=none").text, "\n"), "an empty table has its header")
}

func TestAnExportIsAudited(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	s.get(tenant, "/api/events?format=csv&outcome=denied&text=Bearer+c2VjcmV0LXRva2VuLTEyMzQ1")
	e := s.lastLogged()
	assert.Equal(t, []string{"audit.export", "success", "tenant", "ws-1", "127.0.0.1", "csv"},
		[]string{e.Action, e.Outcome, e.Subject.ID, e.Workspace, e.IP, e.Detail("exportFormat")})
	assert.Equal(t, "outcome=denied&text=Bearer [redacted]", e.Detail("exportFilter"))
	assert.NoError(t, s.journal.reported())
}

func TestAnExportsRecordUndoesNoPseudonym(t *testing.T) {
	key := []byte("0123456789abcdef0123456789abcdef")
	s, hidden := newSite(t, sampleTrail(t), func(s *setup) { s.PseudonymKeys = [][]byte{key} }), auditslog.Pseudonym(key, "dana")
	for _, filter := range []string{"subject=", "ip=", "target=", "text=", "detail=email=", "not-subject=", "not-ip=", "not-detail=email=", "and-detail=email="} {
		for _, value := range []string{"dana", hidden} {
			s.get(admin, "/api/events?format=csv&action=auth&"+filter+value)
			assert.Equal(t, "action=auth&"+filter+hidden, s.lastLogged().Detail("exportFilter"))
		}
	}
}

func TestAnExportsRecordNamesASessionByItsHash(t *testing.T) {
	const cookie, hash = "Zx81kLm0Qw3r", "sidhash:1dc1983410eb43d9a468dd6c6eb55da4"
	s := newSite(t, sampleTrail(t))
	for filter, recorded := range map[string]string{"session=": "session-hash=", "not-session=": "not-session="} {
		for _, value := range []string{cookie, hash} {
			s.get(admin, "/api/events?format=csv&action=auth&"+filter+value)
			assert.Equal(t, "action=auth&"+recorded+hash, s.lastLogged().Detail("exportFilter"))
		}
	}
}

func TestNoRecordNoExport(t *testing.T) {
	s := newSite(t, sampleTrail(t), func(s *setup) { s.syncErr = errors.New("disk full") })
	r := s.get(admin, "/api/events?format=jsonl")
	r.problem(http.StatusServiceUnavailable)
	assert.NotContains(t, r.text, "auth.login")
}

func TestADownloadThatFailsMidwayDoesNotLookComplete(t *testing.T) {
	recovering := func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			defer func() { _ = recover() }()
			next.ServeHTTP(w, r)
		})
	}
	file := newLogFile(t, logins(0, 3000))
	for name, change := range map[string]func(*setup){
		"HTTP/1":                           func(*setup) {},
		"HTTP/2":                           func(s *setup) { s.http2 = true },
		"middleware that recovers":         func(s *setup) { s.mount = recovering },
		"middleware that recovers, HTTP/2": func(s *setup) { s.mount, s.http2 = recovering, true },
	} {
		t.Run(name, func(t *testing.T) {
			for _, after := range []int{1, 2500} {
				s := newSite(t, failing(file, "Search", after), change)
				r := s.get(admin, "/api/events?format=csv")
				assert.Error(t, r.broken)
				assert.True(t, strings.HasSuffix(r.text, incompleteMark))
				_, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(r.text, "\uFEFF"))).ReadAll()
				assert.Error(t, err)
				e := s.lastLogged()
				assert.Equal(t, []string{"failure", "source_error", s.logged()[0].RequestID}, []string{e.Outcome, e.Detail("reason"), e.RequestID})
				assert.ErrorIs(t, s.journal.reported(), errNodeDown)
			}
		})
	}
}
