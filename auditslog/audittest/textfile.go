package audittest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
)

const (
	updateVariable = "AUDITSLOG_UPDATE"
	updateHint     = "run this test with " + updateVariable + "=1"
)

func updating() bool {
	on, _ := strconv.ParseBool(os.Getenv(updateVariable))
	return on
}

// A textFile is a file's lines, with what is needed to write it back as it was.
type textFile struct {
	path string
	// lines keep their endings.
	lines []string
	bom   []byte
	// order is nil unless the file is in UTF-16.
	order byteOrder
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

var linePattern = regexp.MustCompile(`[^\r\n]*(\r\n|\r|\n)|[^\r\n]+`)

// readText takes a missing file for an empty one if it is about to be updated.
func readText(path string) (*textFile, error) {
	b, err := os.ReadFile(path)
	if err != nil && (!updating() || !errors.Is(err, fs.ErrNotExist)) {
		return nil, err
	}
	f := &textFile{path: path}
	switch {
	case bytes.HasPrefix(b, []byte("\xef\xbb\xbf")):
		f.bom = b[:3]
	case bytes.HasPrefix(b, []byte("\xff\xfe")):
		f.bom, f.order = b[:2], binary.LittleEndian
	case bytes.HasPrefix(b, []byte("\xfe\xff")):
		f.bom, f.order = b[:2], binary.BigEndian
	case len(b) >= 2 && b[1] == 0:
		f.order = binary.LittleEndian
	case len(b) >= 2 && b[0] == 0:
		f.order = binary.BigEndian
	}
	b = b[len(f.bom):]
	text := string(b)
	if f.order != nil {
		units := make([]uint16, len(b)/2)
		for i := range units {
			units[i] = f.order.Uint16(b[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	f.lines = linePattern.FindAllString(text, -1)
	return f, nil
}

func withoutEnding(line string) string { return strings.TrimRight(line, "\r\n") }

// ending returns the line ending that the file uses.
func (f *textFile) ending() string {
	if len(f.lines) > 0 {
		if ending := f.lines[0][len(withoutEnding(f.lines[0])):]; ending != "" {
			return ending
		}
	}
	return "\n"
}

// replace writes lines in place of the file's, if they differ. A line without
// an ending gets the file's, unless it was the last line and still is.
func (f *textFile) replace(lines []string) error {
	var text strings.Builder
	for i, line := range lines {
		text.WriteString(line)
		wasLast := i == len(lines)-1 && len(f.lines) > 0 && line == f.lines[len(f.lines)-1]
		if line == withoutEnding(line) && !wasLast {
			text.WriteString(f.ending())
		}
	}
	if text.String() == strings.Join(f.lines, "") {
		return nil
	}
	f.lines = linePattern.FindAllString(text.String(), -1)

	b := bytes.Clone(f.bom)
	if f.order == nil {
		b = append(b, text.String()...)
	} else {
		for _, unit := range utf16.Encode([]rune(text.String())) {
			b = f.order.AppendUint16(b, unit)
		}
	}
	if err := os.MkdirAll(filepath.Dir(f.path), 0o777); err != nil {
		return err
	}
	return os.WriteFile(f.path, b, 0o666)
}
