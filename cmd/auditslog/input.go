package main

import (
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"auditslog.example/auditslog/trail"
)

// singleQueryOptions prepares for a command that runs one query and exits.
func singleQueryOptions() *trail.Options {
	tuneCollector()
	return &trail.Options{NoCache: true, OnWarning: console.warning, OnProgress: console.progress()}
}

// tuneCollector suits the garbage collector to a reader, unless the user has set it.
func tuneCollector() {
	if os.Getenv("GOMEMLIMIT") == "" && os.Getenv("GOGC") == "" {
		limitMemory()
		debug.SetGCPercent(400)
	}
}

// limitMemory sets a soft limit, below which garbage is seldom collected. A very long list of files can keep
// more than that alive, and the collector would then run without pause, so the limit is raised as needed.
func limitMemory() {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetMemoryLimit(max(72<<20, 16<<20+int64(live[0].Value.Uint64())*3/2))
	runtime.AddCleanup(new([32]byte), func(struct{}) { limitMemory() }, struct{}{}) // after the next collection
}

func addUnwrapFlag(cmd *cobra.Command, paths *[]string) {
	cmd.Flags().StringArrayVar(paths, "unwrap", nil, "also read the line that a record holds at `PATH`, such as message or hits.hits._source; may be repeated")
}

// cacheDir is where the time spans of rotated files are kept, or "" if the user has no cache directory.
func cacheDir() string {
	dir, err := os.UserCacheDir()
	if err != nil {
		return ""
	}
	return filepath.Join(dir, "auditslog")
}

// hintingStdin is standard input for a search, which prints nothing until that ends. It tells someone who
// has piped in a live log why nothing happens.
type hintingStdin struct{}

var hintToFollow = sync.OnceFunc(func() {
	if term.IsTerminal(int(os.Stderr.Fd())) {
		notef("hint: waiting for the input to end, to sort it; --follow prints events as they arrive")
	}
})

var started = time.Now()

func (hintingStdin) Read(p []byte) (int, error) {
	// A pipe that is being emptied as fast as possible does not keep its reader waiting.
	timer := time.AfterFunc(max(3*time.Second-time.Since(started), 500*time.Millisecond), hintToFollow)
	defer timer.Stop()
	return os.Stdin.Read(p)
}
