//go:build linux

package guide

import (
	"bufio"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"text/template"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const repository = "../../../.."

func read(t *testing.T, path ...string) string {
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(text)
}

// blocksOf returns a page's code blocks by name. Each must follow <!-- tested: NAME -->.
func blocksOf(t *testing.T, page string) map[string]string {
	text, blocks := read(t, repository, "docs", page), map[string]string{}
	for _, m := range regexp.MustCompile("(?s)<!-- tested: (\\w+) -->\n```\\w+\n(.*?)```").FindAllStringSubmatch(text, -1) {
		blocks[m[1]] = m[2]
	}
	require.Len(t, blocks, strings.Count(text, "```")/2, "each block in %s needs its own name", page)
	return blocks
}

// A service is a module beside a link to this repository.
type service struct {
	*testing.T
	dir, bin string
}

func newService(t *testing.T) service {
	top := t.TempDir()
	s := service{t, filepath.Join(top, "shop"), filepath.Join(top, "bin")}
	clone, err := filepath.Abs(repository)
	require.NoError(t, err)
	require.NoError(t, os.Symlink(clone, filepath.Join(top, "auditslog")))
	require.NoError(t, os.Mkdir(s.dir, 0o700))
	driver := regexp.MustCompile(`github.com/mattn/go-sqlite3 \S+`).FindString(read(t, "../go.mod"))
	s.write("go.mod", "module shop\n\ngo 1.26.0\n\nrequire "+driver+"\n")
	s.write("go.sum", read(t, "../go.sum")+read(t, repository, "go.sum"))
	return s
}

func (s service) write(name, text string) {
	require.NoError(s, os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
}

// paste writes the service's code, with the blocks in their places.
func (s service) paste(blocks map[string]string, names ...string) {
	for _, name := range names {
		var code strings.Builder
		source := template.Must(template.ParseFiles(filepath.Join("testdata", name+".tmpl")))
		require.NoError(s, source.Option("missingkey=error").Execute(&code, blocks))
		s.write(name, code.String())
	}
}

func (s service) command(script string) *exec.Cmd {
	cmd := exec.CommandContext(s.Context(), "bash", "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "GOBIN="+s.bin, "PATH="+s.bin+":"+os.Getenv("PATH"), "AUDITSLOG_UPDATE=")
	return cmd
}

func (s service) succeed(script string) string {
	require.NotEmpty(s, script)
	out, err := s.command(script).CombinedOutput()
	require.NoError(s, err, "%s\n%s", script, out)
	return string(out)
}

func (s service) fail(script string) string {
	out, err := s.command(script).CombinedOutput()
	require.Error(s, err, "%s\n%s", script, out)
	return string(out)
}

// visit starts the service, has it emit an event in each way and refuse a request, and stops it.
// Meanwhile runs while the service does.
func (s service) visit(start, trail string, meanwhile func()) {
	cmd := s.command(start)
	stderr, err := cmd.StderrPipe()
	require.NoError(s, err)
	require.NoError(s, cmd.Start())
	messages := bufio.NewReader(stderr)
	url, err := messages.ReadString('\n')
	require.NoError(s, err)
	message, err := messages.ReadString('\n')
	require.NoError(s, err)
	assert.Contains(s, message, "INFO listening", "ordinary records go where they did")
	send := func(method, path, token string) (status int, body string) {
		r, err := http.NewRequestWithContext(s.Context(), method, strings.TrimSpace(url)+path, nil)
		require.NoError(s, err)
		r.Header.Set("Authorization", token)
		response, err := http.DefaultTransport.RoundTrip(r)
		require.NoError(s, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		require.NoError(s, err)
		return response.StatusCode, string(text)
	}
	post := func(id, token string) int {
		status, _ := send(http.MethodPost, "/invoices/"+id+"/void", token)
		return status
	}
	send(http.MethodPost, "/login?name=u-7", "")
	_, metrics := send(http.MethodGet, "/metrics", "Bearer test")
	assert.Contains(s, metrics, `"audit": {"Written":1,"Failed":0,`)
	require.Equal(s, http.StatusUnauthorized, post("refused", ""))
	require.Equal(s, http.StatusFound, post("refused", "Bearer expired"))
	for _, id := range []string{"log", "commit", "outbox"} {
		require.Equal(s, http.StatusOK, post(id, "Bearer test"))
	}
	require.Eventually(s, func() bool {
		text, err := os.ReadFile(filepath.Join(s.dir, trail))
		return err == nil && strings.Contains(string(text), `"invoiceId":"outbox"`)
	}, 2*time.Minute, 20*time.Millisecond, "the relay must move the event to the trail")
	meanwhile()
	require.NoError(s, cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(s, cmd.Wait())

	events := read(s.T, s.dir, trail)
	assert.Regexp(s, `("action":"auth.api_denied".*"route":"[^"]*/invoices/\{id\}/void","status":401.*\n.*){2}`, events)
	for _, id := range []string{"log", "commit", "outbox"} {
		assert.Regexp(s, `"action":"invoice.void","outcome":"success","requestId":"\w{26}","subject":\{"type":"oidc","id":"u-7",`+
			`"label":"dana@example.com"\},"workspaceId":"acme","details":\{"invoiceId":"`+id+`"\}.*"ip":"127.0.0.1"`, events)
	}
}

func TestASealedRotatingTrailTakesAtMostTenLines(t *testing.T) {
	s, blocks := newService(t), blocksOf(t, "guide.md")
	assert.LessOrEqual(t, strings.Count(blocks["open"]+blocks["middleware"]+blocks["login"], "\n"), 10)
	s.paste(blocks, "short.go")
	s.succeed(blocks["install"] + "go mod tidy\n" + blocks["seal"] + "AUDITSLOG_MAX_SIZE=5KB go run .")

	files, err := filepath.Glob(filepath.Join(s.dir, "trail", "*.log"))
	require.NoError(t, err)
	assert.Greater(t, len(files), 2)
	report := s.succeed(blocks["operate"])
	assert.Equal(t, 50, strings.Count(report, `"target":{"type":"user","id":"u-7"},"ip":"192.0.2.1"`), report)
	assert.Regexp(t, `(?m)^OK: .*all signed$`, report)
}

func TestTheGuideTakesAServiceFromNothingToAudited(t *testing.T) {
	s, blocks := newService(t), blocksOf(t, "guide.md")
	maps.Copy(blocks, blocksOf(t, "transactions.md"))
	blocks["log"] = "auditslog.Log(ctx, logger, InvoiceVoid, auditslog.Success, InvoiceID.Is(id))"
	s.paste(blocks, "main.go", "main_test.go")
	s.succeed(blocks["install"] + "go mod tidy\ngo build")

	s.visit("exec ./shop >stdout.log", "stdout.log", func() {})

	assert.Contains(t, s.fail(blocks["ci"]), "docs/audit.md")
	s.succeed(blocks["update"])
	s.succeed(blocks["ci"])

	admin := func() { s.succeed("export AUDITSLOG_KEY=audit.key\n" + blocks["admin"]) }
	s.visit("{ "+blocks["seal"]+"} >/dev/null 2>&1\nexec ./shop", "trail/shop.log", admin)
	report := s.succeed(blocks["operate"])
	assert.Contains(t, report, `"action":"auth.login","outcome":"failure"`)
	assert.Contains(t, report, `"action":"user.disable"`)
	assert.Regexp(t, `(?m)^OK: .*all signed$`, report)
	s.succeed("sed -i s/dana@/erin@/ trail/shop.log")
	assert.Contains(t, s.fail(blocks["operate"]), "edited")

	blocks["commit"] = strings.Replace(blocks["commit"], "InvoiceID.Is(id)", `InvoiceID.Is(id), actions.Label.Is("March")`, 1)
	s.paste(blocks, "main.go", "main_test.go")
	assert.Contains(t, s.fail(blocks["ci"]), `does not declare the detail "label"`)
	blocks["log"] = ""
	s.paste(blocks, "main.go", "main_test.go")
	assert.Contains(t, s.fail(blocks["ci"]), "POST /invoices/{id}/void")
}
