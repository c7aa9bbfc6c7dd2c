package trail

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail/testdata/packed"
)

// warnedOf returns the base names of the files that a search warns of.
func warnedOf(warnings []Warning) (names []string) {
	for _, w := range warnings {
		names = append(names, filepath.Base(w.File))
	}
	return names
}

func TestAFileThatMayBelongIsReadOrNamed(t *testing.T) {
	for name, want := range map[string]string{
		"audit-20261220.log": "read", "audit.2026-12-20.log.gz": "read", "audit.1.log": "read", "audit.log.1766222400": "read",
		"audit.log.1766222400.gz": "read", "audit.log-1766222400": "read",
		"audit-2.log": "named", "audit1.log": "named", "audit.log.old": "named", "audit.log_20261220": "named", "audit_old.log.gz": "named",
		"audit.log.123456": "named", "audit.log.2026-W51": "named", "audit (1).log": "named", "audit.log.1.Z": "named",
		"audit.1": "named", "audit-20261220.gz": "named", "20261220-audit.log": "named",
		"auditor.log": "", "audit.md": "", "audit.key": "", "audit.log.lock": "", "other.log.1": "",
	} {
		dir := t.TempDir()
		write(t, dir, name, line(0, "other"))
		got, warnings := searchAll(t, Options{}, write(t, dir, "audit.log", line(1, "active")))
		require.Equal(t, want == "read", got == "other active", name)
		require.Equal(t, want == "named", len(warnings) > 0, name)
		if want == "named" {
			require.Equal(t, []string{name}, warnedOf(warnings))
			got, warnings = searchAll(t, Options{}, filepath.Join(dir, "audit.log"), filepath.Join(dir, name))
			require.Equal(t, "other active", got)
			require.Empty(t, warnings)
		}
	}
}

func TestAnotherReplicasTrailIsNeverMergedAndIsNamedOnceAtMost(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "audit-2.log", line(0, "other"))
	write(t, dir, strings.Replace(rotatedName(0), "audit", "audit-2", 1), line(0, "other"))
	active := write(t, dir, "audit.log", line(1, "active"))
	got, warnings := searchAll(t, Options{}, active)
	require.Equal(t, "active", got)
	require.Len(t, warnings, 1)

	write(t, dir, ".audit-2.log.lock")
	_, warnings = searchAll(t, Options{}, active)
	require.Empty(t, warnings, "a sink writes to it")
}

func TestReplicasWithNumbersBeforeTheirExtensionAreEachFollowed(t *testing.T) {
	dir := t.TempDir()
	a, b := write(t, dir, "app.1.log", line(0, "a")), write(t, dir, "app.2.log", line(1, "b"))
	next := follow(t, open(t, dir), Filter{}, "")
	require.Equal(t, "a b", next(2))
	appendTo(t, b, text([]string{line(2, "c")}))
	require.Equal(t, "c", next(1))
	appendTo(t, a, text([]string{line(3, "d")}))
	require.Equal(t, "d", next(1))
}

func TestAPositionThatHasARotatedFileAsATrailOfItsOwnStillCounts(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "audit-20261220.log", line(0, "sent"))
	var saved []byte
	require.Equal(t, "sent", ship(t, open(t, dir), &saved, 0))
	write(t, dir, "audit.log", line(1, "new"))
	require.Equal(t, "new", ship(t, open(t, dir), &saved, 0))
	require.Empty(t, ship(t, open(t, dir), &saved, 0))
}

func TestADirectoryOfMovedFilesIsNamed(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "old/audit.log.1", line(0, "moved"))
	write(t, dir, "worker/audit.log.1", line(0, "another trail's"))
	write(t, dir, "worker/audit.log")
	_, warnings := searchAll(t, Options{}, write(t, dir, "audit.log", line(1, "active")))
	require.Equal(t, []string{"old"}, warnedOf(warnings))
}

func TestMovedFilesJoinTheNearestTrail(t *testing.T) {
	dir := store(t,
		"a/audit.log", log(line(0, "a2")), "a/old/audit.log.1", log(line(0, "a1")),
		"b/audit.log", log(line(0, "b2")), "b/old/audit.log.1", log(line(0, "b1")), "c/audit.log.1", log(line(0, "c")))
	require.Equal(t, "a1 a2 b1 b2 c", inFileOrder(t, dir))
}

func TestALinkThatIsNotFollowedIsNamed(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("links need a privilege")
	}
	dir, elsewhere := t.TempDir(), store(t, "audit.log", log(line(0, "linked")))
	active := write(t, dir, "audit.log", line(1, "active"))
	write(t, dir, "day/audit.log")
	for name, target := range map[string]string{"audit.log.1": "gone", "more": elsewhere, "today": "day", "self": "."} {
		require.NoError(t, os.Symlink(target, filepath.Join(dir, name)))
	}
	_, warnings := searchAll(t, Options{}, active)
	require.Equal(t, []string{"audit.log.1"}, warnedOf(warnings))
	got, warnings := searchAll(t, Options{}, dir)
	require.Equal(t, "active", got)
	require.Equal(t, []string{"audit.log.1", "more"}, warnedOf(warnings))

	archive := packed.Tar("audit.log", log(line(1, "active")), "audit.log.1", "symlink to gone", "audit.log.2", "link to gone", "current", "symlink to audit.log")
	got, warnings = searchAll(t, Options{}, put(t, t.TempDir(), "logs.tar", archive))
	require.Equal(t, "active", got)
	require.Equal(t, []string{"audit.log.1", "audit.log.2"}, warnedOf(warnings))
}

func TestAnArchiveMayBeginAboveAHiddenDirectory(t *testing.T) {
	archive := packed.Tar("home/u/.pm2/logs/app.log", log(line(0, "a")), "home/u/.pm2/logs/.old/app.log", log(line(0, "hidden")))
	got, _ := searchAll(t, Options{}, put(t, t.TempDir(), "logs.tar", archive))
	require.Equal(t, "a", got)
}

func TestDirectoriesThatWerePackedOnPurposeAreRead(t *testing.T) {
	a, hidden := log(line(0, "a")), log(line(0, "hidden"))
	for _, files := range [][]string{
		{"export.tmp/", "", "export.tmp/audit.log", a},
		{"home/.pm2/logs/", "", "home/.pm2/logs/audit.log", a, "home/app/", "", "home/app/empty.log", ""},
		{"logs/", "", "logs/audit.log", a, "logs/old/", "", "logs/old/.snapshot/", "", "logs/old/.snapshot/audit.log", hidden},
		{"./", "", "./.snapshot/", "", "./.snapshot/audit.log", hidden, "./a/", "", "./a/audit.log", a},
	} {
		for _, archive := range []string{packed.Tar(files...), packed.Zip(files...)} {
			got, _ := searchAll(t, Options{}, put(t, t.TempDir(), "logs", archive))
			require.Equal(t, "a", got, files[0])
		}
	}
}

func TestLinksLeadToTheWholeTrail(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("links need a privilege")
	}
	a, b := log(line(0, "a")), log(line(1, "b"))
	dir := store(t,
		"1/audit.log.20261220", a, "1/audit.log.20261221", b, "2/audit.log.1", a, "2/data/current", b,
		"3/rel/v1/x", "", "3/rel/log/audit.log", a+b, "3/log/audit.log", "", "4/audit.log", b, "cold/audit.log.1", a)
	for link, target := range map[string]string{"1/audit.log": "audit.log.20261221", "2/audit.log": "data/current", "3/current": "rel/v1", "4/old": "../cold"} {
		require.NoError(t, os.Symlink(target, filepath.Join(dir, link)))
	}
	for _, path := range []string{"1/audit.log", "1", "2/audit.log", "3/current/../log/audit.log", "3/current/../log"} {
		got, warnings := searchAll(t, Options{}, dir+"/"+path)
		require.Equal(t, "a b", got, path)
		require.Empty(t, warnings, path)
	}
	_, warnings := searchAll(t, Options{}, dir+"/4/audit.log")
	require.Equal(t, []string{"old"}, warnedOf(warnings))
}

func TestRotatedFilesAreInOrderWhereverTheyAre(t *testing.T) {
	for _, names := range [][]string{
		{"audit.3.log", "audit.2.log", "audit.1.log"},
		{"old/audit.log.3", "old/audit.log.2", "audit.log.1"},
		{"old/a/audit.log.2", "old/a/audit.log.1", "a/audit.log"},
	} {
		dir := store(t, names[0], log(line(0, "a")), names[1], log(line(1, "b")), names[2], log(line(2, "c")))
		if strings.HasPrefix(names[2], "a/") {
			write(t, dir, "b/audit.log")
		}
		require.Equal(t, "a b c", inFileOrder(t, dir), names)
		require.Equal(t, "a b c", inFileOrder(t, dir, filepath.Join(dir, filepath.Dir(names[2]), "audit.log")), names)
	}
}

func TestAPositionWithinAFileThatWasATrailOfItsOwnGoesOnThere(t *testing.T) {
	dir := t.TempDir()
	rotated, active := write(t, dir, "audit.log.1766222400", series("a", 0, 1, 2)...), write(t, dir, "audit.log", line(5, "b"))
	var saved []byte
	require.Equal(t, "a0", ship(t, open(t, rotated), &saved, 1))
	saved = bytes.Replace(saved, []byte(`audit.log"`), []byte(`audit.log.1766222400"`), 1)
	require.NoError(t, os.Rename(rotated, rotated+".tmp"))
	require.Equal(t, "b", ship(t, open(t, active), &saved, 0))
	require.NoError(t, os.Rename(rotated+".tmp", rotated))
	require.Equal(t, "a1", ship(t, open(t, dir), &saved, 0))
}
