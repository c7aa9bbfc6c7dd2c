package victorialogs

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
)

// search asks an engine that answers with the same rows whatever the filter.
func search(t *testing.T, q trail.Query, rows ...string) (events []*trail.Event, err error) {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch query := r.FormValue("query"); {
		case strings.Contains(query, "sort by"):
			answer(w, strings.Join(rows, ""))
		case strings.Contains(query, `kind=~"event"`):
			answer(w, `{"rows":"9","first":"2025-12-20T09:20:00Z","last":"2025-12-20T09:21:00Z"}`)
		default:
			answer(w, "")
		}
	})
	for e, err := range newClient(t, url, nil).Search(t.Context(), q) {
		if err != nil {
			return events, err
		}
		events = append(events, e)
	}
	return events, nil
}

func TestSearchChecksWhatTheEngineAnswers(t *testing.T) {
	events, rows := samples(t)
	t.Run("copies are yielded once", func(t *testing.T) {
		got, err := search(t, trail.Query{}, rows[0], rows[0], rows[1], rows[1])
		require.NoError(t, err)
		require.Equal(t, events[:2], got)
	})
	t.Run("other bytes under one key are no copy", func(t *testing.T) {
		got, err := search(t, trail.Query{}, rows[0], strings.ReplaceAll(rows[0], "nightly", "forged"), rows[0])
		require.NoError(t, err)
		require.Len(t, got, 2)
	})
	t.Run("another tenant's event is never yielded", func(t *testing.T) {
		got, err := search(t, trail.Query{Filter: trail.Filter{Scope: "ws"}}, rows[0])
		require.ErrorContains(t, err, "disagree with its event")
		require.Empty(t, got)
	})
	t.Run("a wrong order is an error", func(t *testing.T) {
		_, err := search(t, trail.Query{Newest: true}, rows[0], rows[1])
		require.ErrorContains(t, err, "out of order")
	})
	t.Run("a row without an event is an error", func(t *testing.T) {
		for _, row := range []string{`{"key":"ab","_msg":"{\"audit\":true}"}`, strings.Replace(rows[0], `\"audit\":true`, "", 1)} {
			_, err := search(t, trail.Query{}, row)
			require.ErrorContains(t, err, "holds no audit event")
		}
	})
	t.Run("an event keeps the time of its wrapper", func(t *testing.T) {
		files, err := trail.Open(nil, &trail.Options{Stdin: strings.NewReader("2025-12-20T09:20:30Z\tapp\t" + `{"audit":true}`)})
		require.NoError(t, err)
		shipped, b := []*trail.Event(nil), newBatch("host")
		for e, err := range files.Search(t.Context(), trail.Query{}) {
			require.NoError(t, err)
			shipped = append(shipped, e)
			b.add(e, "audit.log")
		}
		got, err := search(t, trail.Query{Filter: trail.Filter{Since: shipped[0].Time}}, "{"+b.rows.String())
		require.NoError(t, err)
		require.Equal(t, shipped, got)
	})
	t.Run("a bad cursor is refused", func(t *testing.T) {
		_, err := search(t, trail.Query{After: `") or (*`})
		require.ErrorContains(t, err, "not a cursor")
	})
}
