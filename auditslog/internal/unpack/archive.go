package unpack

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strconv"
	"strings"

	"github.com/klauspost/compress/zstd"

	"auditslog.example/auditslog/internal/spool"
)

// The limits on the archives of one input.
const (
	maxMembers     = 100_000
	maxArchiveSize = 16 << 30 // in the temporary file
	maxMemberName  = 1024
)

var (
	errTooManyMembers = fmt.Errorf("the archive has more than %d entries, which is the limit: %w", maxMembers, ErrFormat)
	errArchiveSize    = fmt.Errorf("the archive holds more than %d GiB, which is the limit: %w", maxArchiveSize>>30, ErrFormat)
)

// An Archive is the files of a tar or zip. They are set aside, so that they can be read in the order of their rotation.
type Archive struct {
	Members []Member
	// Links has the target of each link that is no member: a symbolic one, or a hard one to a file that is not there.
	Links map[string]string
	// Dirs has the directories that have entries of their own.
	Dirs map[string]bool
	// Err says why there may be more members than these.
	Err error

	spool   spool.Spool
	byName  map[string]Member
	entries int
	layers  int
	total   *expansion
}

// A Member is a file in an archive.
type Member struct {
	Name string // with slashes, and without a leading one
	// Open returns its bytes, which may be packed in turn.
	Open func() (io.Reader, error)
}

// Unpack is [Open] for a member. The limits hold for the archive as a whole.
func (a *Archive) Unpack(m Member, t *Taps) (Content, error) {
	r, err := m.Open()
	if err != nil {
		return Content{}, err
	}
	return t.open(r, a.layers, a.total)
}

const tarBlock = 512

// isTar reports whether head is a tar header, by its checksum.
func isTar(head []byte) bool {
	if len(head) < tarBlock || bytes.IndexByte(head, 0) < 0 {
		return false
	}
	stated, err := strconv.ParseUint(strings.Trim(string(head[148:156]), " \x00"), 8, 32)
	sum := uint64(8 * ' ') // the checksum's own place counts as spaces
	for i, c := range head {
		if i < 148 || i >= 156 {
			sum += uint64(c)
		}
	}
	return err == nil && sum == stated
}

// openArchive gives the tap all that the members do not have, since a program that reads the archive as text sees that too.
func (t *Taps) openArchive(r *bufio.Reader, isZip bool, layers int, total *expansion) (*Archive, error) {
	a := &Archive{Links: map[string]string{}, Dirs: map[string]bool{}, byName: map[string]Member{}, layers: layers, total: total}
	rest := t.writer(false)
	if isZip {
		a.Err = a.readZip(r)
	} else {
		a.Err = a.readTar(r, rest)
	}
	err := rest.Close()
	if errors.Is(a.Err, ErrFormat) || errors.As(a.Err, new(*fs.PathError)) {
		err = a.Err
	}
	if err != nil {
		a.spool.Close()
		return nil, err
	}
	return a, nil
}

// cleanName makes an entry's name a plain relative path.
func cleanName(name string) string {
	return path.Join(".", path.Clean("/"+strings.ReplaceAll(name[max(0, len(name)-maxMemberName):], `\`, "/")))
}

// keep sets r's bytes aside. If reading fails, the member has what there was.
func (a *Archive) keep(r io.Reader) (open func() *io.SectionReader, err error) {
	start := a.spool.Size()
	n, err := io.Copy(&a.spool, io.LimitReader(r, maxArchiveSize-start+1))
	if a.spool.Size() > maxArchiveSize {
		err = errArchiveSize
	}
	return func() *io.SectionReader { return io.NewSectionReader(&a.spool, start, n) }, err
}

// A switchedTee copies what is read to w, which can be changed between reads.
type switchedTee struct {
	r io.Reader
	w io.Writer
}

func (s *switchedTee) Read(p []byte) (int, error) { return io.TeeReader(s.r, s.w).Read(p) }

func (a *Archive) readTar(r *bufio.Reader, rest io.Writer) error {
	in := &switchedTee{r, rest}
	for {
		if err := a.readTarEntries(in); err != nil {
			return err
		}
		// Zeros end an archive, and cat may have put another after them.
		for zeros := 1; zeros > 0; {
			next, err := r.Peek(tarBlock)
			if len(next) == 0 && errors.Is(err, io.EOF) {
				return nil
			} else if len(next) == 0 {
				return err
			}
			zeros, _ = r.Discard(len(next) - len(bytes.TrimLeft(next, "\x00"))) // they are buffered
		}
		if next, _ := r.Peek(tarBlock); !isTar(next) { // a failure is reported either way
			return fmt.Errorf("other data follows the end of the tar archive: %w", tar.ErrHeader)
		}
	}
}

func (a *Archive) readTarEntries(in *switchedTee) error {
	entries, rest := tar.NewReader(in), in.w
	for {
		h, err := entries.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil && !errors.Is(err, tar.ErrInsecurePath) { // no name is used as a path
			return err
		}
		name := cleanName(h.Name)
		a.entries++
		switch {
		case a.entries > maxMembers:
			return errTooManyMembers
		case h.Size > maxArchiveSize:
			return errArchiveSize
		case h.Typeflag == tar.TypeSymlink:
			a.Links[name] = cleanName(path.Join(path.Dir(name), h.Linkname))
			continue
		case h.Typeflag == tar.TypeLink:
			a.addHardLink(name, cleanName(h.Linkname))
			continue
		case !h.FileInfo().Mode().IsRegular():
			a.Dirs[name] = h.Typeflag == tar.TypeDir
			continue
		}
		var content io.Reader = entries
		if h.Typeflag == tar.TypeGNUSparse || len(h.PAXRecords) > 0 { // holes take no room in the archive
			content = &limiter{entries, a.total}
		}
		in.w = io.Discard
		section, err := a.keep(content)
		in.w = rest
		a.add(Member{name, func() (io.Reader, error) { return section(), nil }})
		if err != nil {
			return err
		}
	}
}

func (a *Archive) add(m Member) {
	a.Members, a.byName[m.Name] = append(a.Members, m), m
}

// addHardLink adds a further name of a file. Tar stores the content only under the name that it meets first.
func (a *Archive) addHardLink(name, target string) {
	m, found := a.byName[target]
	if !found {
		a.Links[name] = target
		return
	}
	a.add(Member{name, func() (io.Reader, error) {
		r, err := m.Open()
		return &limiter{r, a.total}, err // a link takes no room in the archive
	}})
}

const zipBzip2 = 12 // a compression method

func (a *Archive) readZip(r io.Reader) error {
	section, err := a.keep(r)
	if err != nil {
		return err
	}
	whole := section()
	if countZipEntries(whole) > maxMembers {
		return errTooManyMembers
	}
	z, err := zip.NewReader(whole, whole.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return fmt.Errorf("this is a zip file that is cut short or damaged (%w): %w", err, ErrFormat)
	}
	if len(z.File) > maxMembers {
		return errTooManyMembers
	}
	z.RegisterDecompressor(zstd.ZipMethodWinZip, zstd.ZipDecompressor(zstd.WithDecoderMaxWindow(maxWindow)))
	z.RegisterDecompressor(zipBzip2, func(r io.Reader) io.ReadCloser { return io.NopCloser(bzip2.NewReader(r)) })
	room, first := uint64(max(a.total.room(), 0)), firstZipData(whole)
	for _, f := range z.File {
		if f.UncompressedSize64 > room {
			return errExpansion
		}
		room -= f.UncompressedSize64
		if offset, _ := f.DataOffset(); offset == first { // Open meets any error again
			first = 0
		}
		open := func() (io.Reader, error) {
			if f.Flags&1 != 0 {
				return nil, fmt.Errorf("it is encrypted: %w", ErrFormat)
			}
			r, err := f.Open()
			return &limiter{r, a.total}, err
		}
		switch name := cleanName(f.Name); f.Mode().Type() {
		case fs.ModeDir:
			a.Dirs[name] = true
		case fs.ModeSymlink:
			a.Links[name] = "" // its target is not looked up
		default:
			a.add(Member{name, open})
		}
	}
	if first != 0 { // zcat reads that file
		return fmt.Errorf("the zip file's directory leaves out its first file: %w", zip.ErrFormat)
	}
	return nil
}

// firstZipData returns the offset of the data that follows the header at a zip file's beginning, or 0 if there is none.
func firstZipData(r io.ReaderAt) int64 {
	var h [30]byte
	if _, err := r.ReadAt(h[:], 0); err != nil || h[2] != 3 {
		return 0
	}
	return int64(len(h)) + int64(binary.LittleEndian.Uint16(h[26:])) + int64(binary.LittleEndian.Uint16(h[28:]))
}

// countZipEntries returns the count that a zip64 file's last records state, or 0. Package zip holds every entry in
// memory before it says how many there are.
func countZipEntries(r *io.SectionReader) uint64 {
	var end [56 + 20 + 22]byte
	if _, err := r.ReadAt(end[:], r.Size()-int64(len(end))); err != nil || string(end[:4]) != "PK\x06\x06" {
		return 0
	}
	return binary.LittleEndian.Uint64(end[32:])
}
