package victorialogs

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
)

// samples returns the events of testdata/layout1.log, and the rows that the first release made of them.
func samples(t *testing.T) (events []*trail.Event, rows []string) {
	files, err := trail.Open([]string{"testdata/layout1.log"}, nil)
	require.NoError(t, err)
	for e, err := range files.Search(t.Context(), trail.Query{}) {
		require.NoError(t, err)
		events = append(events, e)
	}
	text, err := os.ReadFile("testdata/layout1.rows")
	require.NoError(t, err)
	rows = strings.SplitAfter(strings.TrimSuffix(string(text), "\n"), "\n")
	require.Len(t, rows, len(events))
	return events, rows
}

func TestLayout1IsWrittenAndRead(t *testing.T) {
	events, rows := samples(t)
	for i, e := range events {
		b := newBatch("web-1")
		b.add(e, "/var/log/app/audit.log")
		require.Equal(t, strings.TrimSpace(rows[i]), "{"+strings.TrimSpace(b.rows.String()))

		var r row
		require.NoError(t, r.parse([]byte(rows[i])))
		read, err := r.event()
		require.NoError(t, err)
		require.Equal(t, e, read)
		require.Equal(t, e.Time, cursorTime(e.Cursor).time())
	}
}

func TestOnlyASealedEventIsTheSameFromAnotherPlace(t *testing.T) {
	events, _ := samples(t)
	for _, e := range events {
		b := newBatch("web-1")
		b.add(e, "/a/audit.log")
		b.add(e, "/b/audit.log")
		sealed := e.Field("seal") != nil
		require.Equal(t, sealed, b.events == 1)
		require.Equal(t, sealed, keyOf(e, placeOf("web-1", "/a")) == keyOf(e, placeOf("web-2", "/a")))
	}
}
