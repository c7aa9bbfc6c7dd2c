// Package rig runs real programs for the end-to-end tests of the cluster and of the pipelines.
package rig

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is how long anything is waited for. It is long because the machine may be busy.
const Patience = 90 * time.Second

// Root returns a path below the top of the repository.
func Root(path ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", "..", "..", ".."}, path...)...)
}

// CLI is the path of the auditslog command, once [Main] has built it.
var CLI string

// Main builds the command and runs the tests.
func Main(m *testing.M) int {
	dir, err := os.MkdirTemp("", "auditslog-e2e")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(dir)
	CLI = filepath.Join(dir, "auditslog")
	build := exec.Command("go", "build", "-o", CLI, "./cmd/auditslog")
	build.Dir, build.Stderr = Root(), os.Stderr
	if err := build.Run(); err != nil {
		fmt.Fprintln(os.Stderr, "building auditslog:", err)
		return 1
	}
	return m.Run()
}

// Unavailable skips a test for want of a tool, or fails it if CI is set.
func Unavailable(t *testing.T, err error) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(err)
	}
	t.Skip(err)
}

// Tool returns the path of an installed program.
func Tool(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		if path, err = exec.LookPath(filepath.Join("/usr/sbin", name)); err != nil {
			Unavailable(t, fmt.Errorf("%s is not installed", name))
		}
	}
	return path
}

var usedPorts sync.Map

// FreePort returns a port on 127.0.0.1. It is below those that the system hands out, so it stays free while
// a server restarts.
func FreePort(t *testing.T) int {
	t.Helper()
	for range 100 {
		port := 15000 + rand.N(15000)
		if _, used := usedPorts.LoadOrStore(port, true); used {
			continue
		}
		if l, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port)); err == nil {
			require.NoError(t, l.Close())
			return port
		}
	}
	t.Fatal("no free port")
	return 0
}

// Await waits until done, which it calls on the test's goroutine.
func Await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", Patience, what)
		}
	}
}

// An Output gathers what a program writes. It can be read meanwhile.
type Output struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.String()
}

// A Process is a running program, which is killed when the test ends.
type Process struct {
	Stdout, Stderr Output

	t    *testing.T
	cmd  *exec.Cmd
	done chan struct{}
}

// Start runs cmd in the background.
func Start(t *testing.T, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.Stdout, &p.Stderr
	cmd.WaitDelay = time.Second // for a child of its own that outlives it
	require.NoError(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // Wait reports the status
		close(p.done)
	}()
	t.Cleanup(func() {
		p.Kill()
		if text := p.Stderr.String(); t.Failed() && text != "" {
			t.Logf("%.300s:\n%s", cmd, text[max(len(text)-1500, 0):])
		}
	})
	return p
}

// Pid is the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Signal sends the process a signal.
func (p *Process) Signal(s os.Signal) { require.NoError(p.t, p.cmd.Process.Signal(s)) }

// Kill ends the process with no warning.
func (p *Process) Kill() {
	if err := p.cmd.Process.Kill(); !errors.Is(err, os.ErrProcessDone) {
		require.NoError(p.t, err)
	}
	<-p.done
}

// Wait returns the exit status.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.t.Fatalf("%s did not end", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

// AwaitStderr waits for the process to write text, and fails if it ends first.
func (p *Process) AwaitStderr(text string) {
	p.t.Helper()
	Await(p.t, text, func() bool { return p.Exited() || strings.Contains(p.Stderr.String(), text) })
	require.Contains(p.t, p.Stderr.String(), text)
}

// Succeed waits for status 0, and returns the standard output.
func (p *Process) Succeed() string {
	p.t.Helper()
	require.Zero(p.t, p.Wait(), "%s: %s%.2000s", p.cmd, &p.Stderr, &p.Stdout)
	return p.Stdout.String()
}

// Auditslog starts the command.
func Auditslog(t *testing.T, args ...string) *Process {
	t.Helper()
	return Start(t, exec.Command(CLI, args...))
}

// Snippet returns the code block that follows <!-- tested: NAME --> in a page of the manual. Each pair of
// replacements is a path or port of the page's, which must be there, and the test's own.
func Snippet(t *testing.T, page, name string, replacements ...string) string {
	t.Helper()
	text, err := os.ReadFile(Root("docs", page))
	require.NoError(t, err)
	match := regexp.MustCompile("(?s)<!-- tested: " + name + " -->\\s*```\\w*\n(.*?)```").FindSubmatch(text)
	require.NotNil(t, match, "%s has no snippet %q", page, name)
	for i := 0; i < len(replacements); i += 2 {
		require.Contains(t, string(match[1]), replacements[i], "the snippet %q", name)
	}
	return strings.NewReplacer(replacements...).Replace(string(match[1]))
}

// Shell starts a script in dir, with the command on its PATH.
func Shell(t *testing.T, dir, script string) *Process {
	t.Helper()
	cmd := exec.Command(Tool(t, "bash"), "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+filepath.Dir(CLI)+string(os.PathListSeparator)+os.Getenv("PATH"))
	return Start(t, cmd)
}
