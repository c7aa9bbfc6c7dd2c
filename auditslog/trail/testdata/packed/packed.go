// Package packed writes archives for the tests of packages trail and verify.
package packed

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"io"
	"slices"
	"strings"
)

var links = map[string]byte{"link": tar.TypeLink, "symlink": tar.TypeSymlink}

// Tar returns an archive of files, which are given as name, content, name, content and so on.
// A content of "link to NAME" makes a hard link, and "symlink to NAME" a symbolic one.
func Tar(files ...string) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for file := range slices.Chunk(files, 2) {
		if kind, target, _ := strings.Cut(file[1], " to "); links[kind] != 0 {
			must(w.WriteHeader(&tar.Header{Name: file[0], Typeflag: links[kind], Linkname: target}))
			continue
		}
		must(w.WriteHeader(&tar.Header{Name: file[0], Size: int64(len(file[1])), Mode: 0o600}))
		_, err := io.WriteString(w, file[1])
		must(err)
	}
	must(w.Close())
	return b.String()
}

// Zip is like [Tar].
func Zip(files ...string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for file := range slices.Chunk(files, 2) {
		member, err := w.Create(file[0])
		must(err)
		_, err = io.WriteString(member, file[1])
		must(err)
	}
	must(w.Close())
	return b.String()
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
