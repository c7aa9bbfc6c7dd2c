// Auditbench measures auditslog against its rivals and prints the figures for
// docs/performance.md, with their targets. Each comparison runs in alternating rounds of one
// process, so the ratios hold up better than the times.
//
//	go run . [-suite emit,sink] [-quick]
package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
)

// A suite is one table.
type suite struct {
	name, title string
	// order places the table among the others.
	order int
	run   func(*bench) error
}

var suites []suite

// register is called from the init function of each suite's file.
func register(s suite) { suites = append(suites, s) }

func main() {
	slices.SortFunc(suites, func(a, b suite) int { return a.order - b.order })
	var names []string
	for _, s := range suites {
		names = append(names, s.name)
	}
	chosen := flag.String("suite", strings.Join(names, ","), "the suites to run")
	quick := flag.Bool("quick", false, "use tiny sizes: checks that the suites work, and measures nothing useful")
	flag.Parse()

	fmt.Printf("%s, %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	for name := range strings.SplitSeq(*chosen, ",") {
		i := slices.Index(names, name)
		if i < 0 {
			fmt.Fprintf(os.Stderr, "auditbench: no suite %q; there are %s\n", name, strings.Join(names, ", "))
			os.Exit(2)
		}
		if err := runSuite(suites[i], *quick); err != nil {
			fmt.Fprintf(os.Stderr, "auditbench: %s: %v\n", name, err)
			os.Exit(1)
		}
	}
}

func runSuite(s suite, quick bool) error {
	dir, err := os.MkdirTemp("", "auditbench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	fmt.Printf("\n## %s\n\n| Case | auditslog | Compared with | Ratio | Target |\n|---|---|---|---|---|\n", s.title)
	return s.run(&bench{dir: dir, quick: quick})
}
