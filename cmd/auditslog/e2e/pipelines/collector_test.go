package pipelines

import (
	"compress/gzip"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/cmd/auditslog/e2e/rig"
)

// An otlpStore takes logs as OTLP JSON, unless it is down.
type otlpStore struct {
	mu      sync.Mutex
	down    bool
	refused int
	records []otlpRecord
	// requests holds the bodies that were taken, one a line.
	requests []byte
}

type otlpRecord struct {
	TimeUnixNano string
	Body         struct{ StringValue string }
}

func (s *otlpStore) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.down {
		s.refused++
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	var request struct {
		ResourceLogs []struct {
			ScopeLogs []struct{ LogRecords []otlpRecord }
		}
	}
	var text json.RawMessage
	body, err := gzip.NewReader(r.Body)
	if err == nil {
		err = json.NewDecoder(body).Decode(&text)
	}
	if err == nil {
		err = json.Unmarshal(text, &request)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	s.requests = fmt.Appendf(s.requests, "%s\n", text)
	for _, resource := range request.ResourceLogs {
		for _, scope := range resource.ScopeLogs {
			s.records = append(s.records, scope.LogRecords...)
		}
	}
}

// await waits until done, which is called with the lock held.
func (s *otlpStore) await(t *testing.T, collector *rig.Process, what string, done func() bool) {
	rig.Await(t, what, func() bool {
		require.False(t, collector.Exited(), "the Collector has ended")
		s.mu.Lock()
		defer s.mu.Unlock()
		return done()
	})
}

func TestCollectorDeliversAuditLinesWhole(t *testing.T) {
	program := filepath.Join(t.TempDir(), "collector")
	if output, err := exec.Command("go", "-C", "collector", "build", "-o", program, ".").CombinedOutput(); err != nil {
		rig.Unavailable(t, fmt.Errorf("building the Collector: %w: %s", err, output))
	}
	for name, outage := range map[string]bool{"at once": false, "after an outage in which the file was compressed": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, store := t.TempDir(), &otlpStore{down: outage}
			server := httptest.NewServer(store)
			t.Cleanup(server.Close)
			output, events := serviceOutput(t, dir)
			early := output
			if outage {
				early = output[:len(output)/2+strings.Index(output[len(output)/2:], "\n")+1]
			}
			write(t, filepath.Join(dir, "app.log"), early)
			config := write(t, filepath.Join(dir, "config.yaml"), snippet(t, "collector",
				"/var/lib/otelcol", filepath.Join(dir, "not-there-yet"), "/var/log/app", dir, "https://store.example.com", server.URL))
			asJSON := write(t, filepath.Join(dir, "json.yaml"), "exporters: {otlp_http: {encoding: json}}")
			start := func() *rig.Process {
				return rig.Start(t, exec.Command(program, "--config", config, "--config", asJSON))
			}

			collector := start()
			if outage {
				store.await(t, collector, "a refused request", func() bool { return store.refused > 0 })
				collector.Signal(syscall.SIGTERM)
				collector.Succeed()
				write(t, filepath.Join(dir, "app.log"), output)
				rig.Shell(t, dir, "mv app.log app-2026-12-20T09-20-00.123.log && gzip app-*.log && touch app.log").Succeed()
				store.mu.Lock()
				store.down = false
				store.mu.Unlock()
				collector = start()
			}
			var records []otlpRecord
			var requests string
			want := slices.Sorted(strings.Lines(events))
			store.await(t, collector, "every event", func() bool {
				records, requests = slices.Clone(store.records), string(store.requests)
				return len(distinct(bodies(records))) >= len(want)
			})
			require.NotContains(t, collector.Stderr.String(), "deprecated")

			sameLines(t, strings.Join(want, ""), strings.Join(distinct(bodies(records)), ""))
			for _, r := range records {
				e, err := trail.Parse([]byte(r.Body.StringValue))
				require.NoError(t, err)
				require.Equal(t, strconv.FormatInt(e.Time.UnixNano(), 10), r.TimeUnixNano)
			}
			arrived := write(t, filepath.Join(t.TempDir(), "otlp.jsonl"), requests)
			proof := rig.Verify(t, dir, "--unordered", arrived)
			require.Zero(t, proof.Unsigned)
			require.Len(t, proof.Chains, 1)
			require.True(t, proof.Chains[0].Closed)
		})
	}
}

// bodies returns the lines in the order of their arrival.
func bodies(records []otlpRecord) string {
	var lines strings.Builder
	for _, r := range records {
		lines.WriteString(r.Body.StringValue + "\n")
	}
	return lines.String()
}

func distinct(lines string) []string { return slices.Compact(slices.Sorted(strings.Lines(lines))) }
