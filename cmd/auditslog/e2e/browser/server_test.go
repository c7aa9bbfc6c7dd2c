package browser

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/cmd/auditslog/e2e/rig"
)

// A server is a running "auditslog serve".
type server struct {
	*rig.Process
	link, base string
}

func serve(t *testing.T, args ...string) server {
	p := rig.Auditslog(t, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	rig.Await(t, "the link", func() bool { return p.Exited() || strings.HasSuffix(p.Stdout.String(), "\n") })
	require.False(t, p.Exited())
	link := strings.TrimSpace(p.Stdout.String())
	base, _, _ := strings.Cut(link, "#")
	return server{p, link, base}
}

// signedIn serves a trail, and follows the printed link in a new browser.
func signedIn(t *testing.T, args ...string) (*tab, server) {
	b, s := newTab(t), serve(t, args...)
	b.open(s.link)
	return b, s
}

var epoch = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// events are those from one number up to another, a minute apart. Event N has the request id r-N.
// Every third is a tool call, every tenth is denied, and four subjects and two workspaces take turns.
func events(from, to int) string {
	var b strings.Builder
	for n := from; n < to; n++ {
		action, outcome, details := "auth.login", "success", `{"scheme":"oidc"}`
		if n%3 == 0 {
			action, details = "tool.invoke", fmt.Sprintf(`{"toolName":"tool-%d","durationMs":%d}`, n%2, n)
		}
		if n%10 == 0 {
			outcome = "denied"
		}
		fmt.Fprintf(&b, `{"level":30,"time":%d,"audit":true,"action":%q,"outcome":%q,"requestId":"r-%d",`+
			`"subject":{"type":"oidc","id":"u-%d","label":"user%[5]d@example.com"},"workspaceId":%q,"details":%s,"ip":"192.0.2.%d"}`+"\n",
			epoch.Add(time.Duration(n)*time.Minute).UnixMilli(), action, outcome, n, n%4, []string{"ws-1", "ws-10"}[n%2], details, n%5)
	}
	return b.String()
}

func newFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "audit.log")
	appendTo(t, path, text)
	return path
}

func appendTo(t *testing.T, path, text string) {
	f, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	require.NoError(t, err)
	_, err = f.WriteString(text)
	require.NoError(t, errors.Join(err, f.Close()))
}

// spans waits until the table runs from one request id to another.
func (b *tab) spans(first, last string) {
	b.t.Helper()
	b.await(`((ids) => ids[0] + ' ' + ids.at(-1))(`+textsOf("td.request")+`.split(' | '))`, first+" "+last)
}
