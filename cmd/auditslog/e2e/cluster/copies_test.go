package cluster

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/victorialogs"
	"auditslog.example/cmd/auditslog/e2e/rig"
)

func TestCountsStayExactWhileCopiesArrive(t *testing.T) {
	t.Parallel()
	front, _ := startCluster(t)
	var lines []string
	for i, start := 0, time.Now().Add(-time.Hour); i < 3000; i++ {
		lines = append(lines, fmt.Sprintf(`{"time":%d,"audit":true,"action":"tool.invoke","outcome":%q,"subject":{"id":"u-%d"},"ip":"10.0.0.%d",`+
			`"details":{"toolName":"ls","durationMs":%d},"id":"%026[6]d"}`+"\n",
			start.Add(time.Duration(i)*time.Second).UnixMilli(), []string{"success", "success", "denied"}[i%3], i%7, i%11, i%100, i))
	}
	// A relay repeats a few events in each of 40 places, which is more than one query names.
	for i := 0; i < 3000; i += 75 {
		lines = append(lines, lines[i:i+2]...)
	}
	path := writeTrail(t, lines...)
	ship := func() *rig.Process {
		return rig.Auditslog(t, "ship", "--to", front.url, "--settle=0s", "--position", filepath.Join(t.TempDir(), "p"), path)
	}
	ship().Succeed()
	files, err := trail.Open([]string{path}, nil)
	require.NoError(t, err)
	totals, err := files.Count(t.Context(), trail.Filter{})
	require.NoError(t, err)
	require.EqualValues(t, 80, totals.Copies)

	remote := front.source(&victorialogs.Options{WindowRows: 10_000})
	compare := func() {
		sameResult(t, "summary", files, remote, func(s trail.Source) (*trail.Summary, error) { return s.Summary(t.Context(), trail.Filter{}) })
		sameResult(t, "groups", files, remote, func(s trail.Source) (*trail.Breakdown, error) {
			return trail.CountBy(t.Context(), s, trail.Filter{}, strings.Fields("subject detail.toolName"), 100)
		})
	}
	compare()
	first, second := ship(), ship()
	for !first.Exited() || !second.Exited() {
		compare()
	}
	first.Succeed()
	second.Succeed()
	compare()
	require.GreaterOrEqual(t, front.rows(), 3*len(lines))
}
