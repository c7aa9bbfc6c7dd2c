package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Under go vet, each package is analysed in a process of its own, and knows only its direct imports.
func TestAloneAndUnderGoVetItFindsTheSame(t *testing.T) {
	tool := filepath.Join(t.TempDir(), "auditvet.exe")
	out, err := exec.CommandContext(t.Context(), "go", "build", "-o", tool, ".").CombinedOutput()
	require.NoError(t, err, "%s", out)

	findings := func(name string, args ...string) []string {
		cmd := exec.CommandContext(t.Context(), name, append(args, "./api", "./billing", "./cmd/shop", "./cmd/single")...)
		cmd.Dir, cmd.Env = "../../auditslog/auditvet/testdata", append(os.Environ(), "GOWORK=off")
		out, err := cmd.CombinedOutput()
		_, failed := errors.AsType[*exec.ExitError](err)
		require.True(t, failed, "findings must fail the command: %v\n%s", err, out)
		return regexp.MustCompile(`\w+\.go:\d+:\d+: .*`).FindAllString(string(out), -1)
	}
	alone := findings(tool)
	assert.Contains(t, alone, `api.go:18:47: invoice.refund does not declare the detail "cents", so it is dropped`)
	assert.ElementsMatch(t, alone, findings("go", "vet", "-vettool="+tool))
}

const (
	service = `package main

import "auditslog.example/auditslog"

var (
	catalog = auditslog.NewCatalog()
	void    = catalog.Define(auditslog.Definition{Name: "invoice.void"})
)

func main() { auditslog.Log(nil, nil, void, auditslog.Success) }
`
	unusedAction = `package main

import "auditslog.example/auditslog"

var _ = catalog.Define(auditslog.Definition{Name: "invoice.print"})
`
	zeroOutcome = `package main

import "auditslog.example/auditslog"

var _ = void.Attr(auditslog.Outcome{})
`
)

func TestAsAModulesToolItFailsUnlessTheCodeIsCheckedAndClean(t *testing.T) {
	library, err := filepath.Abs("../..")
	require.NoError(t, err)
	sums, err := os.ReadFile("../../go.sum")
	require.NoError(t, err)
	t.Chdir(t.TempDir())
	t.Setenv("GOWORK", "off")
	write := func(name, text string) { require.NoError(t, os.WriteFile(name, []byte(text), 0o600)) }
	goCommand := func(args ...string) (output string, status int) {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		out, _ := cmd.CombinedOutput() // the status says how it ended
		return string(out), cmd.ProcessState.ExitCode()
	}
	succeeds := func(args ...string) {
		output, status := goCommand(args...)
		require.Zero(t, status, output)
	}
	fails := func(wantStatus int, want string) {
		output, status := goCommand("tool", "auditvet", "./...")
		assert.Equal(t, wantStatus, status, output)
		assert.Contains(t, output, want)
	}

	write("main.go", service)
	write("go.sum", string(sums))
	succeeds("mod", "init", "service")
	succeeds("mod", "edit", "-replace", "auditslog.example="+library, "-require", "auditslog.example@v0.0.0")
	fails(2, `no such tool "auditvet"`)

	succeeds("mod", "edit", "-tool", "auditslog.example/cmd/auditvet")
	succeeds("list", "-mod=mod", "-deps", "tool") // as go mod tidy, but needs only modules that are in the cache
	succeeds("tool", "auditvet", "./...")

	write("more.go", unusedAction)
	fails(3, "invoice.print is in the catalogue, but nothing in this program emits it")
	write("more.go", "package main\n\nvar _ = undeclared\n")
	fails(1, "undefined: undeclared")
	write("more.go", "package main\n")
	write("more_test.go", zeroOutcome)
	fails(3, "more_test.go:5:19: the outcome is a zero value")
}
