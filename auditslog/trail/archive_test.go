package trail

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/spool"
	"auditslog.example/auditslog/trail/testdata/packed"
)

func log(lines ...string) string { return string(text(lines)) }
func gz(content string) string   { return string(gzipOf([]byte(content))) }

func put(t *testing.T, dir, name, content string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// searchAll returns the request ids and the warnings.
func searchAll(t *testing.T, opts Options, paths ...string) (string, []Warning) {
	var warnings []Warning
	opts.OnWarning = func(w Warning) { warnings = append(warnings, w) }
	files, err := Open(paths, &opts)
	require.NoError(t, err)
	return ids(collect(t, files.Search(t.Context(), Query{}))), warnings
}

func TestAnArchiveReadsAsItsDirectory(t *testing.T) {
	defer func(n int) { spool.Memory = n }(spool.Memory)
	spool.Memory = 200
	// The times are equal, so only the names give the order.
	files := []string{
		"./logs/audit.log", log(line(0, "d")), "logs/audit.log.1", log(line(0, "c")), "logs/audit.log.1.gz", gz(log(line(0, "c"))),
		"logs/audit.log.10.gz", gz(log(line(0, "a"))), "logs/audit.log.2.gz", gz(line(0, "b")),
		"logs/audit.log~", log(line(0, "backup")), "__MACOSX/._audit.log", "\x00\x05",
	}
	for name, content := range map[string]string{
		"tar": packed.Tar(files...), "tar.gz": gz(packed.Tar(files...)), "zip": packed.Zip(files...),
		"nested": packed.Zip("old.tgz", gz(packed.Tar(files...))), "joined": packed.Tar(files[6:]...) + packed.Tar(files[:6]...),
	} {
		want := ids([]*Event{{RequestID: "a"}, {RequestID: "b"}, {RequestID: "c"}, {RequestID: "d"}})
		for _, path := range []string{put(t, t.TempDir(), "any name", content), "-"} {
			got, warnings := searchAll(t, Options{Stdin: strings.NewReader(content)}, path)
			require.Equal(t, want, got, name)
			require.Empty(t, warnings, name)
		}
	}
}

func TestADamagedArchiveIsIncomplete(t *testing.T) {
	one, many := log(line(0, "a")), log(series("b", 1, 1, 100)...)
	whole := packed.Tar("a.log", one, "b.log", many)
	for want, content := range map[string]string{
		"cut short":                     whole[:len(whole)/2],
		"b.log.gz: the compressed data": packed.Zip("b.log.gz", gz(many)[:60], "c.log", one),
		"other data follows":            whole + one,
	} {
		got, warnings := searchAll(t, Options{}, put(t, t.TempDir(), "logs", content))
		require.True(t, strings.HasPrefix(got, "a"), got)
		last := warnings[len(warnings)-1]
		require.True(t, last.Incomplete)
		require.Contains(t, last.String(), want)
	}
}

func TestFilteringArchivesAndExportsEqualsFilteringAfterwards(t *testing.T) {
	smallSortMemory(t)
	random, dir := rand.New(rand.NewPCG(19, 2)), t.TempDir()
	lines := func(template string) (all []string) {
		for i := range 400 {
			all = append(all, fmt.Sprintf(template, line(random.IntN(900), fmt.Sprint(i), fmt.Sprintf(`"subject":{"id":"u-%d"}`, random.IntN(9)))))
		}
		return all
	}
	export := "{\n\"events\": [\n " + strings.Join(lines(`{"eventId":"1","message":%q}`), ",\n ") + "\n]\n}\n"
	put(t, dir, "export.json", export)
	put(t, dir, "audit.log.1.zip", packed.Zip("a", log(lines("%s")...), "b", log(lines(`{"date":1,"log":%q}`)...), "c", export))
	longLived := open(t, dir)
	requireQueriesEqualFiltering(t, random, dir, func() *Files { return longLived.Files }, 30)
}

func TestAnUnknownShapeIsWarnedOfOnceAndCanBeUnwrapped(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "audit.log", line(0, "a"))
	path := write(t, dir, "other.log", "text", fmt.Sprintf(`{"a":{"b":%q}}`, line(1, "b")), fmt.Sprintf(`{"a":{"b":%q}}`, line(2, "c")))
	got, warnings := searchAll(t, Options{}, dir)
	require.Equal(t, "a", got)
	require.Len(t, warnings, 1)
	require.Equal(t, path, warnings[0].File)
	require.Regexp(t, "line 2 .* --unwrap a.b$", warnings[0].Err)

	got, warnings = searchAll(t, Options{Unwrap: []string{".a[].b"}}, dir)
	require.Len(t, got, len("a b c"))
	require.Empty(t, warnings)

	_, err := Open([]string{dir}, &Options{Unwrap: []string{"a..b"}})
	require.ErrorContains(t, err, "a path is names joined by dots")
}

func TestACopyOfASealedFileIsWarnedOf(t *testing.T) {
	var sealed []string
	for i := range 600 {
		sealed = append(sealed, fmt.Sprintf(`{"time":%d,"audit":true,"seal":{"chain":"c","seq":%d,"hash":"%050x%014x"}}`, 1766222400000+int64(i), i, i%256, i))
	}
	for name, content := range map[string]string{"copy": log(sealed[:3]...), "its end": log(sealed[100:]...), "archive": packed.Tar("a", log(sealed...))} {
		dir := t.TempDir()
		original := write(t, dir, "audit.log", sealed...)
		_, warnings := searchAll(t, Options{}, dir)
		require.Empty(t, warnings)
		put(t, dir, "backup", content)
		_, warnings = searchAll(t, Options{}, dir)
		require.Len(t, warnings, 1, name)
		require.ErrorContains(t, warnings[0].Err, "is a copy of a sealed line of "+original)
	}
}
