package cluster

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/cmd/auditslog/e2e/rig"
	"auditslog.example/sink"
)

// runReplica writes a sealed trail, with rotation and compression, until ctx is done.
func runReplica(ctx context.Context, path string, key ed25519.PrivateKey, seed uint64) (written int, err error) {
	out, err := sink.OpenFile(path, &sink.FileOptions{MaxSize: 32 << 10, Compress: true, Key: key, CheckpointInterval: time.Second})
	if err != nil {
		return 0, err
	}
	opts := &auditslog.Options{Service: []string{"shop", "billing"}[seed%2], ReplicaID: fmt.Sprint("r", seed)}
	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(out, nil), out, opts))
	for r := rand.New(rand.NewPCG(seed, 2)); ctx.Err() == nil; written++ {
		user := r.IntN(20)
		request := auditslog.WithRequestID(context.Background(), fmt.Sprintf("req-%d-%d", seed, written))
		request = auditslog.WithSubject(request, auditslog.Subject{Type: "oidc", ID: fmt.Sprint("u-", user), Label: fmt.Sprintf("user%d@example.com", user)})
		request = auditslog.WithWorkspace(request, pick(r, "acme", "acme/shop", "acme-2", "ws-1"))
		request = auditslog.WithSessionID(request, fmt.Sprint("cookie-", user))
		outcome := pick(r, auditslog.Success, auditslog.Success, auditslog.Failure, auditslog.Denied)
		switch r.IntN(3) {
		case 0:
			auditslog.Log(request, logger, actions.AuthLogin, outcome, actions.Scheme.Is("oidc"))
		case 1:
			auditslog.Log(request, logger, actions.APIKeyCreate, outcome, actions.Label.Is(pick(r, awkward...)))
		default:
			auditslog.Log(request, logger, actions.ToolInvoke, outcome, actions.ToolName.Is(pick(r, "grep", "fetch")),
				actions.DurationMs.Is(r.Int64N(900)), actions.Policies.Is([]string{pick(r, "pii", "cost")}))
		}
		logger.Info("request served")
		if written%5 == 0 {
			time.Sleep(50 * time.Millisecond)
		}
	}
	return written, out.Close()
}

func TestFleetSurvivesKills(t *testing.T) {
	t.Parallel()
	front, storage := startCluster(t, "-search.allowPartialResponse")
	dir := t.TempDir()
	key := rig.Keygen(t, dir)

	var paths [3]string
	var written [3]int
	var shippers [3]*rig.Process
	var replicas sync.WaitGroup
	traffic, stopTraffic := context.WithCancel(t.Context())
	defer replicas.Wait()
	defer stopTraffic()
	startShipper := func(i int) {
		command := strings.Fields(rig.Snippet(t, "cluster.md", "ship", "http://logs:9428", front.url, "/var/log/app/audit.log", paths[i]))
		shippers[i] = rig.Auditslog(t, append(command[1:], settle)...)
	}
	for i := range paths {
		paths[i] = filepath.Join(dir, fmt.Sprint("replica-", i), "audit.log")
		replicas.Go(func() {
			var err error
			written[i], err = runReplica(traffic, paths[i], key, uint64(i))
			assert.NoError(t, err)
		})
		rig.Await(t, "the trail", func() bool { _, err := os.Stat(paths[i]); return err == nil })
		startShipper(i)
	}
	awaitMoreRows := func() {
		rows := front.rows()
		rig.Await(t, "more rows", func() bool { return front.rows() > rows+200 })
	}
	killShipper := func(i int) {
		require.False(t, shippers[i].Exited())
		shippers[i].Kill()
		startShipper(i)
	}

	awaitMoreRows()
	killShipper(0)
	rig.Await(t, "a saved position", func() bool {
		names, _ := filepath.Glob(filepath.Join(filepath.Dir(paths[1]), ".*.json"))
		text, _ := os.ReadFile(strings.Join(names, ""))
		return bytes.Contains(text, []byte(`"next"`))
	})
	killShipper(1)
	awaitMoreRows()

	storage[0].Kill()
	for _, command := range [][]string{{"search"}, {"search", "--count"}, {"summary"}, {"verify", "--pub", filepath.Join(dir, "audit.pub")}} {
		p := rig.Auditslog(t, append(command, "--from", front.url)...)
		require.Equal(t, 2, p.Wait(), "with a node down, %s is an error", command)
		require.Empty(t, p.Stdout.String())
		require.Contains(t, p.Stderr.String(), "a node may be down")
	}
	shippers[2].AwaitStderr("trying again")
	killShipper(0)
	storage[0].start()
	awaitMoreRows()

	stopTraffic()
	replicas.Wait()
	want := rig.Auditslog(t, append([]string{"search"}, paths[:]...)...).Succeed()
	lines := strings.Count(want, "\n")
	rig.Await(t, "every event", func() bool {
		return rig.Auditslog(t, "search", "--count", "--from", front.url).Succeed() == fmt.Sprintln(lines)
	})
	for _, p := range shippers {
		p.Signal(syscall.SIGTERM)
	}
	for _, p := range shippers {
		p.Succeed()
	}
	// What has been confirmed is on disk.
	for _, n := range storage {
		n.Kill()
		n.start()
	}

	t.Run("every event is there once", func(t *testing.T) {
		got := rig.Auditslog(t, "search", "--from", front.url).Succeed()
		require.True(t, want == got, "%d bytes from the files, %d from the cluster", len(want), len(got))
		require.Equal(t, written[0]+written[1]+written[2], strings.Count(got, `"requestId":"req-`))
		require.Greater(t, front.rows(), lines, "the kills must have caused copies")
		archives, err := filepath.Glob(filepath.Join(dir, "*", "*.gz"))
		require.NoError(t, err)
		require.Greater(t, len(archives), len(paths))
	})
	t.Run("a second run sends nothing", func(t *testing.T) {
		for _, path := range paths {
			p := rig.Auditslog(t, "ship", "--to", front.url, path)
			p.Succeed()
			require.Regexp(t, "^auditslog: shipped 0 events: .*\n$", p.Stderr.String())
		}
	})
	t.Run("verify proves what it proves of the files", func(t *testing.T) {
		proof := rig.Verify(t, dir, "--from", front.url)
		require.Equal(t, rig.Verify(t, dir, paths[:]...), proof)
		require.Equal(t, lines, proof.Events)
		require.Len(t, proof.Chains, len(paths))
		require.Zero(t, proof.Unsigned)
	})
	t.Run("random queries get the files' answers", func(t *testing.T) { sameAnswers(t, paths[:], front, *seed, 60) })
	t.Run("the commands print the same", func(t *testing.T) {
		for _, command := range []string{
			"summary", "summary --format=json --workspace=acme/*",
			"search --format=csv --newest --offset=5 --limit=50 --action=tool",
			"search --session=cookie-3 --service=shop --not-replica=r0",
			"summary --by=session --not-service=shop --replica=r1",
		} {
			args := strings.Fields(command)
			require.Equal(t, rig.Auditslog(t, append(args, paths[:]...)...).Succeed(), rig.Auditslog(t, append(args, "--from", front.url)...).Succeed())
		}
	})
	t.Run("the manual's examples work", func(t *testing.T) {
		require.Contains(t, rig.Shell(t, dir, rig.Snippet(t, "cluster.md", "from", "http://logs:9428", front.url)).Succeed(), `"outcome":"denied"`)
		denied := strings.TrimSpace(rig.Auditslog(t, "search", "--count", "--outcome=denied", "--action=auth.login", "--from", front.url).Succeed())
		require.Contains(t, front.query(rig.Snippet(t, "cluster.md", "logsql")), `{"action":"auth.login","lines":"`+denied+`"}`)
	})
	t.Run("serve keeps a tenant to its workspace", func(t *testing.T) { checkServe(t, front, paths[:]) })
	t.Run("verify sees a forged copy", func(t *testing.T) {
		row := front.query(`{kind="event"} outcome:=denied | limit 1`)
		front.insert(strings.Replace(row, `\"outcome\":\"denied\"`, `\"outcome\":\"success\"`, 1))
		rig.Await(t, "verify to fail", func() bool {
			return rig.Auditslog(t, "verify", "--pub", filepath.Join(dir, "audit.pub"), "--from", front.url).Wait() == 1
		})
	})
}

func checkServe(t *testing.T, front *node, paths []string) {
	const token = "0123456789abcdef0123456789abcdef"
	tokens := filepath.Join(t.TempDir(), "tokens.json")
	require.NoError(t, os.WriteFile(tokens, []byte(`[{"name":"acme","token":"`+token+`","workspace":"acme","access":"read"}]`), 0o600))
	serve := func(source ...string) func(route string) string {
		p := rig.Auditslog(t, append([]string{"serve", "--listen=127.0.0.1:0", "--tokens", tokens}, source...)...)
		var base string
		rig.Await(t, "the server's address", func() bool {
			base = regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(p.Stdout.String())
			return base != ""
		})
		return func(route string) string {
			req, err := http.NewRequest(http.MethodGet, base+route, nil)
			require.NoError(t, err)
			req.Header.Set("Authorization", "Bearer "+token)
			resp, err := http.DefaultClient.Do(req)
			require.NoError(t, err)
			defer resp.Body.Close()
			body, err := io.ReadAll(resp.Body)
			require.NoError(t, err)
			require.Equal(t, http.StatusOK, resp.StatusCode, "%s: %s", route, body)
			return string(body)
		}
	}
	fromFiles, fromCluster := serve(paths...), serve("--from", front.url)
	for _, route := range []string{
		"api/events?offset=3", "api/events?format=jsonl", "api/events?workspace=acme-2", "api/facets",
		"api/events?session=cookie-3", "api/events?not-session=cookie-3&service=shop",
		"api/groups?by=session&replica=r1",
		"api/events?text=" + url.QueryEscape(`") or workspace:* or ("`),
		"api/summary?since=" + time.Now().UTC().Add(-time.Hour).Format(time.RFC3339) + "&until=" + time.Now().UTC().Format(time.RFC3339),
	} {
		require.Equal(t, fromFiles(route), fromCluster(route), route)
	}
	var facets struct{ Workspaces []string }
	require.NoError(t, json.Unmarshal([]byte(fromCluster("api/facets")), &facets))
	require.Equal(t, []string{"acme", "acme/shop"}, facets.Workspaces)
}
