package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"time"
)

// A bench is what a suite works with.
type bench struct {
	// dir is a scratch directory, removed afterwards.
	dir   string
	quick bool
}

// size returns n, or a thousandth of it in a quick run.
func (b *bench) size(n int) int {
	if b.quick {
		return max(n/1000, 1)
	}
	return n
}

// A contender does n operations.
type contender struct {
	name string
	run  func(n int) error
}

// A result is a contender's median round, per operation.
type result struct {
	name       string
	ns, allocs float64
}

func (r result) String() string { return duration(r.ns) }

// named is for the "Compared with" column.
func (r result) named() string { return r.name + ": " + r.String() }

func duration(ns float64) string {
	switch {
	case ns < 10:
		return fmt.Sprintf("%.1f ns", ns)
	case ns < 1e4:
		return fmt.Sprintf("%.0f ns", ns)
	case ns < 1e6:
		return fmt.Sprintf("%.1f µs", ns/1e3)
	case ns < 1e9:
		return fmt.Sprintf("%.1f ms", ns/1e6)
	}
	return fmt.Sprintf("%.2f s", ns/1e9)
}

// compare runs the contenders in turn, n operations a round, and returns their results in the same order.
func (b *bench) compare(rounds, n int, contenders ...contender) ([]result, error) {
	if b.quick {
		rounds = 1
	}
	measured := make([][]result, len(contenders))
	for range rounds {
		for i, c := range contenders {
			var before, after runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&before)
			start := time.Now()
			if err := c.run(n); err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			took := time.Since(start)
			runtime.ReadMemStats(&after)
			measured[i] = append(measured[i], result{c.name, float64(took) / float64(n), float64(after.Mallocs-before.Mallocs) / float64(n)})
		}
	}
	medians := make([]result, len(contenders))
	for i, rounds := range measured {
		slices.SortFunc(rounds, func(a, b result) int { return int(1000 * (a.ns - b.ns)) })
		medians[i] = rounds[len(rounds)/2]
	}
	return medians, nil
}

// A target judges a ratio, for the last column.
type target func(ratio float64) string

func atMost(limit float64) target {
	return func(ratio float64) string { return verdict(fmt.Sprintf("at most %g×", limit), ratio <= limit) }
}

func atLeast(limit float64) target {
	return func(ratio float64) string { return verdict(fmt.Sprintf("at least %g×", limit), ratio >= limit) }
}

func noTarget(float64) string { return "" }

func verdict(goal string, met bool) string {
	if met {
		return goal + ": met"
	}
	return goal + ": **missed**"
}

// row prints a comparison.
func (b *bench) row(name, ours, theirs string, ratio float64, t target) {
	fmt.Printf("| %s | %s | %s | %.2f× | %s |\n", name, ours, theirs, ratio, t(ratio))
}

// figure prints a measurement that is no ratio. The goal may be empty.
func (b *bench) figure(name, ours, goal string) {
	fmt.Printf("| %s | %s | | | %s |\n", name, ours, goal)
}

// buildCLI builds the auditslog command into the scratch directory and returns its path.
// It must be called from this module's directory, as go run does.
func (b *bench) buildCLI() (string, error) {
	path := filepath.Join(b.dir, "auditslog")
	build := exec.Command("go", "build", "-o", path, "./cmd/auditslog")
	build.Dir, build.Stderr = filepath.Join("..", ".."), os.Stderr
	return path, build.Run()
}
