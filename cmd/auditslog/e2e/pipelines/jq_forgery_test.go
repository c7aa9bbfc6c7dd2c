package pipelines

import (
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/verify"
	"auditslog.example/auditslog/verify/testdata/forgery"
	"auditslog.example/cmd/auditslog/e2e/rig"
	"auditslog.example/sink"
)

// sealedFiles returns the names and texts of a sealed trail's three files.
func sealedFiles(t *testing.T, key ed25519.PrivateKey, events int) (names, texts []string) {
	dir := t.TempDir()
	out, err := sink.OpenFile(filepath.Join(dir, "audit.log"), &sink.FileOptions{Key: key})
	require.NoError(t, err)
	for i := range 3 * events {
		if i > 0 && i%events == 0 {
			require.NoError(t, out.Rotate())
		}
		_, err := fmt.Fprintf(out, `{"level":30,"time":1766222400000,"audit":true,"action":"job.claim","requestId":"r-%d"}`+"\n", i)
		require.NoError(t, err)
	}
	require.NoError(t, out.Close())
	paths, err := filepath.Glob(filepath.Join(dir, "audit*.log"))
	require.NoError(t, err)
	for _, path := range paths {
		names, texts = append(names, filepath.Base(path)), append(texts, read(path))
	}
	return names, texts
}

// jqShows returns the events that a pipeline prints, and whether it read all of its input. A torn line can
// take the sink's own next line from jq, so those are left out.
func jqShows(t *testing.T, dir, pipeline string) (events []string, whole bool) {
	cmd := exec.CommandContext(t.Context(), "sh", "-c", pipeline)
	cmd.Dir = dir
	out, err := cmd.Output()
	isSinks := func(line string) bool { return strings.Contains(line, `"action":"audit.`) }
	return slices.DeleteFunc(slices.Collect(strings.Lines(string(out))), isSinks), err == nil
}

func TestJQShowsJustTheWrittenEventsOfATrailThatVerifies(t *testing.T) {
	rig.Tool(t, "jq")
	rig.Tool(t, "zcat")
	public, key, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	byLine := strings.TrimSpace(rig.Snippet(t, "sealing.md", "jq", "jq -R", "jq -cR"))
	streamed := []string{`zcat -f audit* | jq -c 'objects | select(.audit == true)'`, `jq -c 'objects | select(.audit == true)' audit*`}
	for events, rounds := range map[int]int{2: 500, 1500: 20} {
		names, texts := sealedFiles(t, key, events)
		dir := t.TempDir()
		store := func(texts []string) {
			for i, text := range texts {
				write(t, filepath.Join(dir, names[i]), text)
			}
		}
		store(texts)
		written, _ := jqShows(t, dir, byLine)
		require.Len(t, written, 3*events)
		opts := verify.Options{Keys: []ed25519.PublicKey{public}, Checkpoints: []string{write(t, filepath.Join(t.TempDir(), "saved"), texts[2])}}
		files, err := trail.Open([]string{filepath.Join(dir, "audit.log")}, &trail.Options{NoCache: true})
		require.NoError(t, err)

		verified := 0
		for seed := range rounds {
			r, edited := rand.New(rand.NewPCG(uint64(seed), 41)), slices.Clone(texts)
			for range 1 + r.IntN(3) {
				forgery.Edit(edited, r.IntN)
			}
			store(edited)
			report, err := verify.Run(t.Context(), files, opts)
			require.NoError(t, err)
			if !report.OK {
				continue
			}
			verified++
			shown, _ := jqShows(t, dir, byLine)
			require.Equal(t, written, shown, "seed %d: %.5000q", seed, edited)
			for _, pipeline := range streamed {
				shown, whole := jqShows(t, dir, pipeline)
				want := written
				if !whole { // jq stops with an error at a line that is not JSON
					want = written[:min(len(shown), len(written))]
				}
				require.True(t, slices.Equal(want, shown), "%s, seed %d: %.5000q", pipeline, seed, edited)
			}
		}
		require.Greater(t, verified, rounds/20, "edits that all fail compare nothing")
	}
}
