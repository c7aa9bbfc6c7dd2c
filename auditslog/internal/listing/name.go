package listing

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Scheme is a way of naming rotated files.
type Scheme uint8

// The schemes. All but the last may have the active file's extension before or after their mark.
const (
	Numbered Scheme = iota // logrotate's audit.log.1 and audit.1.log
	Dated                  // logrotate's audit.log-20260102 and audit-20260102.log, and the kubelet's
	UnixTime               // audit.log.1767366245
	Stamped                // lumberjack's audit-2026-01-02T15-04-05.000.log
	Active                 // not rotated
)

// StampLayout is the time in a [Stamped] name.
const StampLayout = "2006-01-02T15-04-05.000"

// patterns split a name into a stem, the mark of its rotation, and perhaps an extension.
var patterns = [Active]*regexp.Regexp{
	Numbered: regexp.MustCompile(`^(.+)\.(\d{1,4})(\.[A-Za-z]\w*)?$`),
	Dated:    regexp.MustCompile(`^(.+)[-.](20\d\d-?[01]\d-?[0-3]\d(?:[-_T]?\d{2,10})?)(\.[A-Za-z]\w*)?$`),
	UnixTime: regexp.MustCompile(`^(.+)[-.](1\d{9})(\.[A-Za-z]\w*)?$`),
	Stamped:  regexp.MustCompile(`^(.*)-(\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d\.\d{3})(\.[^.]*)?$`),
}

// otherCompressions are what logrotate's compresscmd can leave in place of .gz.
var otherCompressions = []string{".bz2", ".xz", ".zst", ".lz4", ".zip"}

// A File is a path and what its last element says. A name decides which trail a file belongs to, and its
// order there. It never says anything about the times of the file's events.
type File struct {
	Path        string
	Dir         string // the same for all files of one directory, however their paths are spelled
	Scheme      Scheme
	Order       string // rises with time within a scheme
	Compression string // the compressor's ending, if any
	Stream      bool   // it is a pipe or a device

	active  string // the base name of the trail's active file
	hasSink bool   // a lock shows that a sink writes to it
	infix   bool   // its mark stands before the extension, as in the names of many files that are not rotated
}

// parse reads a name without regard to the files beside it. [directory.file] has the last word.
func parse(name string) File {
	base := strings.TrimSuffix(name, ".gz")
	f := File{Path: name, Scheme: Active, active: base}
	if ext := filepath.Ext(base); slices.Contains(otherCompressions, ext) {
		base = strings.TrimSuffix(base, ext)
	}
	f.Compression = name[len(base):]
	for _, scheme := range [...]Scheme{Stamped, Dated, UnixTime, Numbered} {
		m := patterns[scheme].FindStringSubmatch(base)
		if m == nil {
			continue
		}
		stem, mark, ext := m[1], m[2], m[3]
		if _, err := time.Parse(StampLayout, mark); scheme == Stamped && err != nil {
			continue
		}
		f.Scheme, f.Order, f.active, f.infix = scheme, mark, stem+ext, ext != "" && scheme != Stamped
		if scheme == Dated {
			f.Order = strings.ReplaceAll(mark, "-", "")
		}
		if scheme == Numbered {
			age, _ := strconv.Atoi(mark) // the pattern allows only digits
			f.Order = fmt.Sprintf("%04d", 9999-age)
		}
		break
	}
	return f
}

// ActiveOf returns the path of the file from which path would have been rotated, going by its name alone.
func ActiveOf(path string) string {
	return filepath.Join(filepath.Dir(path), parse(filepath.Base(path)).active)
}

var neverLogEndings = []string{".lock", ".tmp", ".temp", ".swp", ".part", ".pid", ".key", ".pub", ".pem", ".crt"}

// NeverLog reports whether a name is that of something that lies beside a trail without being part of it.
func NeverLog(name string) bool {
	return Hidden(name) || strings.HasSuffix(name, "~") || slices.Contains(neverLogEndings, filepath.Ext(name))
}

// Hidden reports whether a name is that of a file or directory which a shell's * leaves out, or of lost+found.
func Hidden(name string) bool { return strings.HasPrefix(name, ".") || name == "lost+found" }
