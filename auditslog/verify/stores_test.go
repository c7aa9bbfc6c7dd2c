package verify

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail/testdata/packed"
	"auditslog.example/auditslog/verify/testdata/forgery"
)

func checkNamed(t *testing.T, opts Options, name, content string) *Report {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return checkPath(t, opts, path)
}

func wrapEach(lines []string, between string, wrap func(line string) string) string {
	var all []string
	for _, line := range lines {
		all = append(all, wrap(strings.TrimSpace(line)))
	}
	return strings.Join(all, between)
}

// sortKeys is what a store that parses a line makes of it.
func sortKeys(t *testing.T, line string) string {
	var members map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(line), &members))
	b, err := json.Marshal(members)
	require.NoError(t, err)
	return string(b)
}

func TestAnExportThatKeepsTheBytesIsChecked(t *testing.T) {
	for name, export := range map[string]func([]string) string{
		"document": func(lines []string) string {
			return "{\n \"events\": [\n  " + wrapEach(lines, ",\n  ", func(l string) string { return fmt.Sprintf(`{"eventId":"1","message":%q}`, l) }) + "\n ]\n}\n"
		},
		"CSV": func(lines []string) string {
			return "_time,_raw\n" + wrapEach(lines, "\n", func(l string) string { return `t,"` + strings.ReplaceAll(l, `"`, `""`) + `"` })
		},
		"prefix": func(lines []string) string {
			return wrapEach(lines, "\n", func(l string) string { return "EVENTS\t1\t" + l + "\t2" })
		},
		"parsed in order": func(lines []string) string {
			return `{"hits":{"hits":[` + wrapEach(lines, ",", func(l string) string { return `{"_id":"1","_source":` + l + `}` }) + `]}}`
		},
		"parsed and kept": func(lines []string) string {
			return wrapEach(lines, "\n", func(l string) string {
				return fmt.Sprintf(`{"_id":"1","_source":%s,"message":%q}}`, strings.TrimSuffix(sortKeys(t, l), "}"), l)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			lines := smallTrail().lines
			requireOK(t, checkNamed(t, Options{}, "export", export(lines)))
			for _, forged := range [][]string{
				replaced(lines, 2), replaced(lines, 2, lines[2], forgery.Event), replaced(lines, 2, strings.Replace(lines[2], "j-", "k-", 1)),
			} {
				require.False(t, checkNamed(t, Options{}, "export", export(forged)).OK)
			}
			slices.Reverse(lines)
			requireOK(t, checkNamed(t, Options{Unordered: true}, "export", export(lines)))
		})
	}
}

func TestReencodingIsNamedAsTheCause(t *testing.T) {
	lines, _ := rotatedTrail(maxListed / 2)
	r := checkNamed(t, Options{}, "export", wrapEach(lines, "\n", func(l string) string { return `{"insertId":"a","jsonPayload":` + sortKeys(t, l) + `}` }))
	requireOnly(t, r, Reencoded, 1)
	require.Zero(t, r.Omitted)
	require.Contains(t, r.Text(), "Google Cloud Logging has parsed these lines")
}

func TestAnArchivedTrailIsChecked(t *testing.T) {
	_, files := rotatedTrail(3)
	members := []string{"audit.log", files[2], "audit.log.1", files[1], "audit.log.2.gz", gzipped(files[0]), "audit.pub", "a key"}
	for name, pack := range map[string]func(...string) string{
		"a.tar": packed.Tar, "a.zip": packed.Zip, "a.tar.gz": func(m ...string) string { return gzipped(packed.Tar(m...)) }, "unnamed": packed.Tar,
	} {
		requireOK(t, checkNamed(t, Options{}, name, pack(members...)))
		r := checkNamed(t, Options{}, name, pack(replaced(members, 3, strings.Replace(files[1], "j-", "k-", 1))...))
		requireOnly(t, r, Edited, 2)
		require.True(t, strings.HasSuffix(r.Problems[0].File, name+"/audit.log.1"), r.Problems[0].File)
		for _, forged := range []string{
			pack(slices.Delete(slices.Clone(members), 2, 4)...),
			pack(append(members, "audit.log.lock", "\n"+forgery.Event+"\n")...),
			pack(append(members, "audit.log.1.gz", gzipped(forgery.Event))...),
		} {
			require.False(t, checkNamed(t, Options{}, name, forged).OK, name)
		}
	}
	require.False(t, checkNamed(t, Options{}, "a.tar", packed.Tar(members...)+"\n"+forgery.Event+"\n").OK)
}

func TestAPackedFileAmongPlainOnesMustBeNamedSo(t *testing.T) {
	_, files := rotatedTrail(3)
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	require.NoError(t, err)
	for ending, content := range map[string]string{".zst": string(encoder.EncodeAll([]byte(files[0]), nil)), ".zip": packed.Zip("a", files[0])} {
		active := writeTrail(t, content, files[1], files[2])
		requireOnly(t, checkPath(t, Options{}, active), Hidden, 1)
		rotated := filepath.Join(filepath.Dir(active), "audit-2026-01-01T00-00-00.000.log")
		require.NoError(t, os.Rename(rotated, rotated+ending))
		requireOK(t, checkPath(t, Options{}, active))
	}
}

func TestPackingOrMovingATrailDoesNotFailIt(t *testing.T) {
	lines, files := rotatedTrail(3)
	cri := ""
	for _, line := range lines {
		cri += "2025-12-20T09:20:00Z stdout P " + line[:50] + "\n2025-12-20T09:20:00Z stdout F " + line[50:]
	}
	parts := strings.SplitAfter(cri, "\n")
	for name, stored := range map[string][]string{
		"hidden copies": {".snapshot/audit.log", files[0] + forgery.Event, "audit.log", strings.Join(files, ""), "audit.log~", files[0]},
		"olddir":        {"audit.log", files[2], "old/audit.log.1", files[1], "old/audit.log.2", files[0]},
		"two places":    {"now/audit.log", files[2], "now/audit.log.1", files[0], "old/audit.log.1", files[1]},
		"zeros":         {"audit.log", files[2], "audit.log.1.gz", gzipped(files[0]+files[1]) + strings.Repeat("\x00", 9000)},
		"kubelet":       {"0.log", strings.Join(parts[7:], ""), "0.log.20251220-092000.gz", gzipped(strings.Join(parts[:7], ""))},
		"a line that never ends": {
			"0.log", "2025-12-20T09:20:00Z stdout F " + lines[3] + strings.Join(parts[8:], ""),
			"0.log.20251220-092000", strings.Join(parts[:6], "") + "2025-12-20T09:20:00Z stdout P progress 50%\n",
		},
	} {
		dir := t.TempDir()
		for file := range slices.Chunk(stored, 2) {
			require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, file[0])), 0o700))
			require.NoError(t, os.WriteFile(filepath.Join(dir, file[0]), []byte(file[1]), 0o600))
		}
		for _, r := range []*Report{
			checkPath(t, Options{}, dir), checkNamed(t, Options{}, "a.tar", packed.Tar(stored...)),
			checkNamed(t, Options{}, "a.zip", packed.Zip(stored...)), check(t, []string{packed.Tar(stored...)}),
		} {
			require.True(t, r.OK && r.Signed == uint64(len(lines)), "%s: %s", name, r.Text())
		}
	}
	requireOK(t, checkFiles(t, Options{Excerpt: true}, parts[7:]))
}

func TestAnArchiveThatPassesForAPlainFileHidesNothingFromTheCheck(t *testing.T) {
	_, files := rotatedTrail(1)
	smuggler := packed.Tar("a", "text", ".hidden/a", "\n"+forgery.Event+"\n")
	require.False(t, checkPath(t, Options{}, writeTrail(t, append([]string{smuggler}, files...)...)).OK)
	nested := packed.Tar("a.lock", packed.Tar("b.lock", packed.Tar("c.lock", "\n"+forgery.Event+"\n")))
	require.False(t, checkPath(t, Options{}, writeTrail(t, append([]string{nested}, files...)...)).OK)
}

func TestZerosAfterGzipCannotHideTheNextLineFromJQ(t *testing.T) {
	lines, _ := rotatedTrail(2)
	requireOnly(t, checkPath(t, Options{}, writeTrail(t, gzipped(lines[0]+lines[1])+"\x00", strings.Join(lines[2:], ""))), Hidden, 1)
}
