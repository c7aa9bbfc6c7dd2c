package trail

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestADirectoryLeavesOutFilesThatAreNoLogs(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "app.txt", line(0, "read"))
	for _, ending := range []string{"~", ".lock", ".tmp", ".temp", ".swp", ".part", ".pid", ".key", ".pub", ".pem", ".crt"} {
		write(t, dir, "other"+ending, line(0, ending))
	}
	require.Equal(t, "read", inFileOrder(t, dir))
}

// searchError runs a search to its end, and calls each for every event.
func searchError(t *testing.T, path string, each func()) error {
	files, err := Open([]string{path}, nil)
	require.NoError(t, err)
	for _, err := range files.Search(t.Context(), Query{}) {
		if err != nil {
			return err
		}
		each()
	}
	return nil
}

func TestCompressionsThatCannotBeReadAreNamed(t *testing.T) {
	for name, magic := range map[string]string{"lz4": "\x04\x22\x4d\x18", "7z": "7z\xbc\xaf\x27\x1c", "RAR": "Rar!\x1a\x07"} {
		path := filepath.Join(t.TempDir(), "audit.log")
		require.NoError(t, os.WriteFile(path, []byte(magic+"\n"), 0o600))
		require.ErrorContains(t, searchError(t, path, func() {}), "this is a "+name+" file")
	}
}

func TestASearchOfAFileThatIsTruncatedIsWholeOrFails(t *testing.T) {
	const events = 200_000 // more than a search holds in memory
	lines := series("", 0, 1, events)
	for _, name := range []string{"audit.log", "audit.log.1", rotatedName(1)} {
		for _, halves := range []int64{0, 1} {
			dir, found := t.TempDir(), 0
			write(t, dir, "audit.log")
			path := write(t, dir, name, lines...)
			err := searchError(t, filepath.Join(dir, "audit.log"), func() {
				if found == 0 {
					info, err := os.Stat(path)
					require.NoError(t, err)
					require.NoError(t, os.Truncate(path, halves*info.Size()/2))
				}
				found++
			})
			assert.True(t, err != nil || found == events, "%s, cut to %d halves: %d events and no error", name, halves, found)
		}
	}
}

func TestAnEventWithoutATimeHasItsWrappers(t *testing.T) {
	const event = `{"audit":true,"requestId":"r"}`
	want := time.Date(2025, 12, 20, 9, 20, 0, 0, time.UTC)
	for _, wrapped := range []string{
		"2025-12-20T10:20:00+01:00\tapp\t" + event,
		"2025-12-20 09:20:00.000000000 +0000 app.api: " + event,
		"app-1234567890-abc | 2025-12-20T18:20:00,0+09:00 " + event,
		"app.log: [1766222400.000000000, " + event + "]",
		"2025-12-20T09:20:00.000000000Z stdout F " + event,
		"<14>1 2025-12-20T09:20:00Z host app 1 - - " + event,
		fmt.Sprintf(`{"log":%q,"stream":"stdout","time":"2025-12-20T09:20:00Z"}`, "api-1  | "+event+"\n"),
		fmt.Sprintf(`{"__REALTIME_TIMESTAMP":"1766222400000000","MESSAGE":%q}`, event),
		fmt.Sprintf(`{"eventId":"1","timestamp":1766222400000,"message":%q}`, event),
		"2001-01-01T00:00:00Z\tapp\t" + `{"time":1766222400000,` + event[1:],
	} {
		f := Filter{Since: want, Until: want.Add(time.Second)}
		events := collect(t, open(t, write(t, t.TempDir(), "audit.log", wrapped, event)).Search(t.Context(), Query{Filter: f}))
		require.Len(t, events, 1, wrapped)
		require.Equal(t, want, events[0].Time)
		require.Contains(t, string(events[0].Raw), event[1:])
		require.True(t, f.Match(events[0]))
		require.Equal(t, want, mustParse(t, wrapped).Time)
	}
}

func TestALineThatIsEditedDuringASearchIsNotYielded(t *testing.T) {
	smallSortMemory(t)
	lines := series("r", 0, 1, 20_000)
	path := write(t, t.TempDir(), "audit.log", lines...)
	lines[19_000] = strings.Replace(lines[19_000], success, failure, 1)
	edit := sync.OnceFunc(func() { require.NoError(t, os.WriteFile(path, text(lines), 0o600)) })
	require.ErrorIs(t, searchError(t, path, edit), errMoved)
}

func TestAFileThatHasTakenADeletedOnesInodeIsNotReadInItsPlace(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "audit.log.2", line(0, "a"))
	deleted, active := write(t, dir, "audit.log.1", line(1, "b")), write(t, dir, "audit.log")
	var last error
	for l, err := range open(t, active).Lines(t.Context()) {
		last = err
		if err == nil {
			require.Equal(t, "a", l.Event().RequestID)
			require.NoError(t, os.Rename(deleted, active))
			write(t, dir, "audit.log", line(2, "later"))
		}
	}
	require.ErrorIs(t, last, errMoved)
}
