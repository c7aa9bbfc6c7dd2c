package trail

import (
	"bytes"
	"fmt"
	"slices"
	"sync"

	"auditslog.example/auditslog/internal/listing"
	"auditslog.example/auditslog/internal/logline"
)

// warnedFiles has the warnings that are given once for a file, however many lines and questions there are.
type warnedFiles struct {
	mu    sync.Mutex
	given map[warningKey]bool
}

type warningKey struct{ file, topic string }

func (f *Files) warnOnce(file, topic string, err error) {
	const most = 1 << 16 // a server sees new files without end
	w, key := &f.warned, warningKey{file, topic}
	w.mu.Lock()
	if w.given == nil || len(w.given) == most {
		w.given = map[warningKey]bool{}
	}
	given := w.given[key]
	w.given[key] = true
	w.mu.Unlock()
	if !given {
		f.warn(Warning{File: file, Err: err})
	}
}

func (f *Files) warnOfOmitted(prefix string, l *listing.Listing) {
	for _, o := range l.Omitted() {
		f.warnOnce(prefix+o.Path, "omitted", o.Err)
	}
}

func (f *Files) warnOfEncoding(in *file, r *logline.Record) {
	f.warnOnce(in.label(), "encoding", fmt.Errorf("line %d is not UTF-8, so some of its text reads as U+FFFD and may not match: "+
		"if the file is in a legacy code page, convert it, as with iconv -f cp1252 -t utf-8", r.Line))
}

// warnIfEmpty warns if every file is known to hold no event.
func (s *snapshot) warnIfEmpty() {
	if !slices.ContainsFunc(s.files(), func(f *file) bool { return f.HasEvent || f.EndsOpen || !f.Examined }) {
		s.warn(Warning{Err: ErrNoEvents})
	}
}

// sealSamples notices sealed lines that one question meets twice. It remembers the first few of each file and
// one in 256 of the rest, by the end of the seal, which is part of a hash or a signature.
type sealSamples struct {
	files    map[[16]byte]*file
	lastFile *file
	inFile   int
}

func (s *snapshot) warnOfCopy(f *file, r *logline.Record) {
	const firstFew, most, sealEnd = 16, 1 << 16, `"}}`
	if !r.EndsWithSeal() || !bytes.HasSuffix(r.Raw, []byte(sealEnd)) {
		return
	}
	x, key := &s.seals, [16]byte(r.Raw[len(r.Raw)-len(sealEnd)-16:])
	if f != x.lastFile {
		x.lastFile, x.inFile = f, 0
	}
	x.inFile++
	isSample := x.inFile <= firstFew || string(key[:2]) == "00"
	if original := x.files[key]; original != nil {
		s.warnOnce(f.label(), "copy", fmt.Errorf("line %d is a copy of a sealed line of %s: copied events are counted twice, unless they have ids",
			r.Line, original.label()))
	} else if isSample && len(x.files) < most {
		x.files[key] = f
	}
}
