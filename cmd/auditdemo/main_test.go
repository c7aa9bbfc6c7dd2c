package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/auditslog/trail"
)

func TestMain(m *testing.M) {
	if os.Getenv("AUDITDEMO_CHILD") != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

func demo(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "AUDITDEMO_CHILD=1"), os.Stderr
	return cmd
}

const story = `auth.login failure anonymous
auth.login success user acme
api_key.create success user acme
member.invite success user acme
tool.invoke success apiKey acme
tool.invoke denied apiKey acme
auth.api_denied denied apiKey acme
policy.set success user acme
policy.clamp success acme/shop
auth.login success user globex
api_key.create success user globex
llm.request success user globex
auth.login success user globex support-3
member.invite success user globex support-3
tool.invoke denied user globex support-3
auth.api_denied denied
`

// requireStory checks the tour's events, and returns those that the sink added.
func requireStory(t *testing.T, lines string) (bySink []string) {
	schema := jsonschema.NewCompiler().MustCompile("../../docs/line.schema.json")
	var told string
	var refusals int64
	for line := range strings.Lines(lines) {
		e, err := trail.Parse([]byte(line))
		if err != nil {
			require.ErrorIs(t, err, trail.ErrNotEvent)
			continue
		}
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(line))
		require.NoError(t, err)
		require.NoError(t, schema.Validate(value))
		switch {
		case e.Subject.Type == "system":
			bySink = append(bySink, e.Action)
			continue
		case e.Action == "rate_limit.deny":
			refusals += e.Count
		default:
			told += strings.Join(strings.Fields(fmt.Sprintln(e.Action, e.Outcome, e.Subject.Type, e.Workspace, e.Impersonator.ID)), " ") + "\n"
		}
		assert.Contains(t, fmt.Sprint(catalog.Actions()), e.Action)
	}
	assert.Equal(t, story, told)
	assert.EqualValues(t, 20, refusals)
	for _, secret := range []string{password, tokenPrefix, "guess", "quarterly", "support@", `"dropped"`, `"missing"`} {
		assert.NotContains(t, lines, secret)
	}
	return bySink
}

func TestTourOnStdout(t *testing.T) {
	out, err := demo(t).Output()
	require.NoError(t, err)
	assert.Equal(t, []string{"audit.start", "audit.stop"}, requireStory(t, string(out)))
	assert.Contains(t, string(out), `"msg":"listening"`)
}

func TestTourIntoAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.log")
	out, err := demo(t, "-file", path).Output()
	require.NoError(t, err)
	assert.NotContains(t, string(out), `"audit":true`)
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, []string{"audit.start", "audit.stop"}, requireStory(t, string(file)))
}

func TestListenStaysUpUntilInterrupted(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a process cannot be sent an interrupt")
	}
	cmd := demo(t, "-listen", "127.0.0.1:0")
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	lines := bufio.NewScanner(stdout)
	var listening struct{ Address string }
	for listening.Address == "" {
		require.True(t, lines.Scan())
		require.NoError(t, json.Unmarshal(lines.Bytes(), &listening))
	}

	require.NoError(t, tour("http://"+listening.Address))
	require.NoError(t, cmd.Process.Signal(os.Interrupt))
	var rest string
	for lines.Scan() {
		rest += lines.Text() + "\n"
	}
	require.NoError(t, cmd.Wait())
	requireStory(t, rest)
}

func TestAnInviteWithoutAnEmailSaysSo(t *testing.T) {
	var reported error
	rec := audittest.NewRecorder(t, &auditslog.Options{OnError: func(err error) { reported = err }})
	newService(rec.Logger(), nil).invite(nil, httptest.NewRequest(http.MethodPost, "/invites", nil), caller{})
	assert.Equal(t, []string{"subject", "invitee"}, rec.Expect(memberInvite, auditslog.Success).Missing())
	assert.ErrorIs(t, reported, auditslog.ErrIncomplete)
}
