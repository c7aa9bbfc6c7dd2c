package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"auditslog": main, "idle-service": idleService})
}

// scriptCommands are the commands that scripts have beside testscript's own. Other files add to it from init.
var scriptCommands = map[string]func(ts *testscript.TestScript, neg bool, args []string){
	"status": status,
	"await":  await,
}

// TestScripts runs the real program. $INPUTS is the directory of sample logs.
func TestScripts(t *testing.T) {
	inputs, err := filepath.Abs(filepath.Join("..", "..", "testdata", "inputs"))
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:  filepath.Join("testdata", "script"),
		Cmds: scriptCommands,
		Setup: func(env *testscript.Env) error {
			env.Setenv("INPUTS", inputs)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
	})
}

// status runs a program and checks its exit status: status N PROGRAM ARG...
func status(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM ARG...")
	}
	got := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

// await waits until a file has at least COUNT matches, or one: await FILE REGEXP [COUNT]
func await(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) < 2 || len(args) > 3 {
		ts.Fatalf("usage: await FILE REGEXP [COUNT]")
	}
	pattern, err := regexp.Compile("(?m)" + args[1])
	ts.Check(err)
	count := 1
	if len(args) == 3 {
		count, err = strconv.Atoi(args[2])
		ts.Check(err)
	}
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		text, _ := os.ReadFile(ts.MkAbs(args[0])) // it may not be there yet
		if len(pattern.FindAll(text, count)) == count {
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("%s does not have %d of %#q:\n%s", args[0], count, args[1], text)
		}
	}
}
