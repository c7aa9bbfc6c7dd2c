// Package cluster tests ship and --from against a real VictoriaLogs, which it builds and starts on loopback.
package cluster

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/cmd/auditslog/e2e/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }

// buildEngine returns the path of the program in Go's build cache.
var buildEngine = sync.OnceValues(func() (string, error) {
	var stderr strings.Builder
	cmd := exec.Command("go", "tool", "-n", "victoria-logs")
	cmd.Dir, cmd.Stderr = "engine", &stderr
	path, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("building VictoriaLogs: %w: %s", err, &stderr)
	}
	return strings.TrimSpace(string(path)), nil
})

// A node is one process of the engine.
type node struct {
	*rig.Process
	t         *testing.T
	addr, url string
	args      []string
}

// startNode starts a node that stores, or a front node if flags has -storageNode.
func startNode(t *testing.T, flags ...string) *node {
	addr := "127.0.0.1:" + strconv.Itoa(rig.FreePort(t))
	n := &node{t: t, addr: addr, url: "http://" + addr}
	n.args = append([]string{"-httpListenAddr=" + addr, "-storageDataPath=" + t.TempDir(), "-memory.allowedBytes=1GB"}, flags...)
	n.start()
	return n
}

func (n *node) start() {
	path, err := buildEngine()
	if err != nil {
		rig.Unavailable(n.t, err)
	}
	n.Process = rig.Start(n.t, exec.Command(path, n.args...))
	n.AwaitStderr("started server at")
}

// startCluster starts two storage nodes and a front node, as the manual says. They save rows after a second.
func startCluster(t *testing.T, frontFlags ...string) (front *node, storage [2]*node) {
	var commands [][]string
	for line := range strings.Lines(rig.Snippet(t, "cluster.md", "nodes")) {
		line, _, _ = strings.Cut(line, "#")
		commands = append(commands, strings.Fields(line)[1:])
	}
	require.Len(t, commands, 2)
	for i := range storage {
		// Of two values for a flag the later counts, so the test's own come after the manual's.
		storage[i] = startNode(t, append(commands[0], "-storageDataPath="+t.TempDir(), "-inmemoryDataFlushInterval=1s")...)
	}
	require.Equal(t, []string{"-storageNode=store-a:9428,store-b:9428"}, commands[1])
	return startNode(t, append(frontFlags, "-storageNode="+storage[0].addr+","+storage[1].addr)...), storage
}

// settle is twice the flush interval of [startCluster], and time for a busy machine to write.
const settle = "--settle=5s"

// query asks the engine itself.
func (n *node) query(logsQL string) string { return n.queryAs("0", logsQL) }

func (n *node) queryAs(tenant, logsQL string) string {
	req, err := http.NewRequest(http.MethodGet, n.url+"/select/logsql/query?query="+url.QueryEscape(logsQL), nil)
	require.NoError(n.t, err)
	req.Header.Set("AccountID", tenant)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(n.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(n.t, err)
	require.Equal(n.t, http.StatusOK, resp.StatusCode, "%s", body)
	return string(body)
}

// rows counts the stored events, copies included.
func (n *node) rows() (rows int) {
	_, err := fmt.Sscanf(n.query(`{kind=~"event|untimed"} | stats count() rows`), `{"rows":"%d"}`, &rows)
	require.NoError(n.t, err)
	return rows
}

func (n *node) insert(rows string) {
	resp, err := http.Post(n.url+"/insert/jsonline", "application/stream+json", strings.NewReader(rows))
	require.NoError(n.t, err)
	defer resp.Body.Close()
	require.Equal(n.t, http.StatusOK, resp.StatusCode)
}
