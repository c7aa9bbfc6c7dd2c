package docs

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/auditslog/audittool"
	"auditslog.example/sink"
)

// The blocks of the README, and those marked as tested, are run straight from their pages. Each other one has a copy in a test.
func TestEachGoBlockIsInATest(t *testing.T) {
	comment := regexp.MustCompile(`(^|\s)// .*`)
	bare := func(code string) string { return strings.Join(strings.Fields(comment.ReplaceAllString(code, "")), " ") }
	var tests strings.Builder
	require.NoError(t, fs.WalkDir(repository, ".", func(name string, _ fs.DirEntry, err error) error {
		if err == nil && strings.HasSuffix(name, "_test.go") {
			tests.WriteString(bare(read(t, name)))
		}
		return err
	}))
	for page, text := range pages(t) {
		for _, m := range matches("(?s)(<!-- tested: \\w+ -->\n)?```go\n(.*?)```", text) {
			assert.True(t, page == "README.md" || m[1] != "" || strings.Contains(tests.String(), bare(m[2])), "no test has this code of %s:\n%s", page, m[2])
		}
	}
}

func lastLine(rec *audittest.Recorder) string {
	events := rec.Events()
	return string(events[len(events)-1].Raw)
}

var Catalog = auditslog.NewCatalog()

var (
	Role       = auditslog.StringKey("role")
	MemberDrop = Catalog.Define(auditslog.Definition{
		Name:          "member.drop",
		Trigger:       "`DELETE /members/{id}`",
		Details:       []auditslog.Field{Role, actions.Reason},
		Target:        "user",
		RequireTarget: true,
		Severity:      auditslog.SeverityCritical,
	})
)

var PrincipalUpdate = Catalog.Extend(actions.PrincipalUpdate, actions.Before, actions.After)

func TestExamplesOfEmitting(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	ctx, logger := auditslog.WithWorkspace(t.Context(), "ws-4"), rec.Logger()

	auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"))
	assert.Contains(t, lastLine(rec), `"details":{"keyId":"k-9"}`)

	auditslog.Log(ctx, logger, MemberDrop, auditslog.Success, auditslog.Target("u-9"), Role.Is("admin"))
	assert.Contains(t, lastLine(rec), `"severity":"critical","target":{"type":"user","id":"u-9"}`)

	name, err := "embedder", errors.New("exists")
	logger.ErrorContext(ctx, "seeding failed", "audit", true, "serviceName", name, "err", err)
	assert.Contains(t, read(t, "docs/line.md"), regexp.MustCompile(`"time":\d+`).ReplaceAllString(lastLine(rec), `"time":1766222400123`))

	old, updated := map[string]int{"a": 1, "b": 2}, map[string]int{"a": 1, "b": 3}
	auditslog.Log(ctx, logger, actions.SettingsUpdate, auditslog.Success, auditslog.Changes(old, updated))
	assert.Contains(t, lastLine(rec), `"before":{"b":2},"after":{"b":3}`)

	ctx = auditslog.WithImpersonator(ctx, auditslog.Subject{Type: "oidc", ID: "support-3"})
	auditslog.Log(ctx, logger, PrincipalUpdate, auditslog.Success, auditslog.Changes(old, updated))
	assert.Regexp(t, `"after":\{"b":3\}.*"impersonator":\{"type":"oidc","id":"support-3"`, lastLine(rec))
}

func TestExamplesOfRefusals(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	logger, protection := rec.Logger(), http.NewCrossOriginProtection()
	protection.SetDenyHandler(audithttp.CSRFRejected(logger))
	handler := audithttp.Middleware(logger, nil)(protection.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		audithttp.Explain(r, actions.Reason.Is("missing_scope"), actions.RequiredScope.Is("keys:write"))
		w.WriteHeader(http.StatusForbidden)
	})))
	for _, site := range []string{"same-origin", "cross-site"} {
		r := httptest.NewRequest(http.MethodPost, "/keys", nil)
		r.Header.Set("Sec-Fetch-Site", site)
		handler.ServeHTTP(httptest.NewRecorder(), r)
	}
	rec.Expect(actions.AuthAPIDenied, auditslog.Denied, actions.RequiredScope.Is("keys:write"))
	rec.Expect(actions.AuthCSRFRejected, auditslog.Failure)
}

type (
	Hit       string
	wordIndex struct{}
)

func (wordIndex) Search(_ context.Context, word string) ([]Hit, error) {
	return []Hit{"a", Hit(word)}, nil
}

func TestExampleOfAToolCall(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	ctx, logger, index, args := t.Context(), rec.Logger(), wordIndex{}, "b"
	hits, err := audittool.Run(ctx, logger, audittool.Call{Name: "search", Input: args},
		func(ctx context.Context, call *audittool.Call) ([]Hit, error) {
			hits, err := index.Search(ctx, args)
			call.Summary = fmt.Sprintf("%d hits", len(hits))
			return hits, err
		})
	require.NoError(t, err)
	assert.Equal(t, []Hit{"a", "b"}, hits)
	rec.Expect(actions.ToolInvoke, auditslog.Success, actions.OutputSummary.Is("2 hits"))
}

func TestExampleOfSecretNames(t *testing.T) {
	opts := &auditslog.Options{
		SecretNames:    []string{"ssn"},
		NonSecretNames: []string{"designToken"},
		SecretPrefixes: []string{"acme_live_"},
	}
	rec := audittest.NewRecorder(t, opts)
	rec.Logger().Info("with acme_live_abcd", "audit", true, "customer_ssn", "1", "designToken", "blue")
	assert.Contains(t, lastLine(rec), `"customer_ssn":"[redacted]","designToken":"blue","msg":"with [redacted]"`)
}

type Account struct {
	Hint string `json:"hint" audit:"secret"`
}

func TestExampleOfATaggedField(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	rec.Logger().Info("", "audit", true, "account", Account{"my first pet"})
	assert.Contains(t, lastLine(rec), `"account":{"hint":"[redacted]"}`)
}

func TestExampleOfPseudonyms(t *testing.T) {
	key := []byte("0123456789abcdef0123456789abcdef")
	email := auditslog.StringKey("email", auditslog.Pseudonymous())
	opts := &auditslog.Options{PseudonymKey: key, PseudonymousLabels: true, PseudonymousIPs: true}
	invite := auditslog.NewCatalog().Define(auditslog.Definition{Name: "member.invite", Details: []auditslog.Field{email}})
	rec := audittest.NewRecorder(t, opts)
	auditslog.Log(t.Context(), rec.Logger(), invite, auditslog.Success, email.Is("dana@example.com"))
	assert.Contains(t, lastLine(rec), auditslog.Pseudonym(key, "dana@example.com"))
}

func TestExampleOfTraffic(t *testing.T) {
	trafficFile := &strings.Builder{}
	var noLog auditslog.SubjectSet
	opts := &auditslog.Options{OptOut: noLog.Contains, TrafficWriter: trafficFile}
	noLog.Add(auditslog.Subject{Type: "apiKey", ID: "k-9"})
	logger := slog.New(auditslog.NewHandler(nil, &strings.Builder{}, opts))
	for _, id := range []string{"k-8", "k-9"} {
		auditslog.Log(auditslog.WithSubject(t.Context(), auditslog.Subject{Type: "apiKey", ID: id}), logger, actions.LLMRequest, auditslog.Success)
	}
	assert.Regexp(t, `^.*"k-8".*\n$`, trafficFile.String())
}

func TestExampleOfAFileSink(t *testing.T) {
	dir := t.TempDir()
	out, err := sink.OpenFile(filepath.Join(dir, "audit.log"), &sink.FileOptions{
		MaxSize:  100 << 20,
		Compress: true,
		MaxAge:   90 * 24 * time.Hour,
	})
	require.NoError(t, err)
	require.NoError(t, out.Close())
	assert.FileExists(t, filepath.Join(dir, "audit.log"))
}
