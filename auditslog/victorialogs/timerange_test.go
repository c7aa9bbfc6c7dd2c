package victorialogs

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
)

// limitRange makes the engine refuse as -search.maxQueryTimeRange=flag does, and counts the queries.
func (s *scene) limitRange(flag string, limit time.Duration) *atomic.Int32 {
	queries, firstRange := new(atomic.Int32), regexp.MustCompile(`_time:\[(\S+), (\S+)\]`)
	s.Fail(func(w http.ResponseWriter, r *http.Request) bool {
		if !isQuery(r) {
			return false
		}
		queries.Add(1)
		if m := firstRange.FindStringSubmatch(r.FormValue("query")); m != nil {
			first, _ := time.Parse(time.RFC3339Nano, m[1])
			last, _ := time.Parse(time.RFC3339Nano, m[2])
			if last.Sub(first) <= limit {
				return false
			}
		}
		http.Error(w, fmt.Sprintf("too big time range selected: [a, b]; it cannot exceed -search.maxQueryTimeRange=%s; see", flag), http.StatusBadRequest)
		return true
	})
	return queries
}

func TestPartsOfARangeLeaveNoGapHoweverTheLimitIsWritten(t *testing.T) {
	for _, flag := range []string{"1h0m0s", "61m", "1fortnight"} {
		t.Run(flag, func(t *testing.T) {
			start, text := time.UnixMilli(1766222400000), ""
			for i := range 12 {
				text += eventsAt(start.Add(time.Duration(i)*30*time.Minute), 1)
			}
			s := newScene(t, text)
			s.limitRange(flag, time.Hour)
			s.ships(12)
			files, err := trail.Open([]string{s.path}, nil)
			require.NoError(t, err)
			f := trail.Filter{Since: start, Until: start.Add(6 * time.Hour)}
			for _, q := range []trail.Query{{Filter: f}, {Filter: f, Newest: true, Offset: 3, Limit: 5}} {
				require.Equal(t, collect(t, files.Search(t.Context(), q)), collect(t, s.client.Search(t.Context(), q)))
			}
			requireSame(t, f, files.Summary, s.client.Summary)
			require.Empty(t, s.messages)
		})
	}
}

func TestShipAsksOnlyAboutTheTimesThatItSent(t *testing.T) {
	s := newScene(t, eventsAt(time.Now().AddDate(-50, 0, 0), 1)+recent(1))
	queries := s.limitRange("1m", time.Minute)
	s.ships(2)
	require.Less(t, queries.Load(), int32(20))
}

func TestWhatCannotBeAskedInPartsIsAnError(t *testing.T) {
	s := newScene(t, `{"audit":true}`+"\n")
	s.Position = s.path + ".position"
	s.limitRange("1h", time.Hour)
	s.ships(1)
	_, err := s.client.Count(t.Context(), trail.Filter{})
	require.ErrorContains(t, err, "give --since, or its -retentionPeriod as --cluster-retention")
	_, err = s.client.Count(t.Context(), trail.Filter{Since: time.Now().AddDate(-3, 0, 0)})
	require.ErrorContains(t, err, "over 20000 queries")

	s.client.opts.Retention = time.Hour
	require.NoError(t, os.Remove(s.Position))
	s.ships(1)
	totals, err := s.client.Count(t.Context(), trail.Filter{})
	require.NoError(t, err)
	require.EqualValues(t, 1, totals.Lines, "the copy of an event without a time counts once")

	var earlier rowWriter
	earlier.begin(kindUntimed, "web-1", s.path, clamp(time.Now().Add(-2*time.Hour)))
	earlier.field("key", "a")
	earlier.end()
	require.NoError(t, s.client.insert(t.Context(), newBatch("web-1").pack(earlier.Bytes())))
	_, err = s.client.Count(t.Context(), trail.Filter{})
	require.ErrorContains(t, err, "events without a time")
}
