package trail

import (
	"fmt"

	"auditslog.example/auditslog/internal/cursor"
)

// A large result is mostly whole lines of plain files. A search sorts only where those stand, and reads them
// again as it yields them. That needs a sixth of the room, and half of the time.

// mostSortedBytes is how many bytes of events a search sorts before it turns to that.
var mostSortedBytes = 4 << 20

const (
	windowSize = 64 << 10
	maxWindows = 64 // and files that are opened for this; the events of others are sorted whole
)

// A rereader reads events again. They come nearly in the order of their files, so it keeps a window on each.
type rereader struct {
	backward bool
	windows  map[*file]*window
}

type window struct {
	start int64
	text  []byte
}

// read returns the event that was found at a key, or fails if the file no longer has it there.
func (r *rereader) read(f *file, k *cursor.Key, size int64) ([]byte, error) {
	w := r.windows[f]
	if w == nil {
		if r.windows == nil || len(r.windows) == maxWindows {
			r.windows = map[*file]*window{}
		}
		w = new(window)
		r.windows[f] = w
	}
	if k.Pos < w.start || k.Pos+size > w.start+int64(len(w.text)) {
		behind := int64(windowSize / 8) // for events that are a little out of order
		if r.backward {
			behind = windowSize - behind
		}
		w.start, w.text = max(k.Pos-behind, 0), append(w.text[:0], make([]byte, windowSize+size)...)
		_, _ = f.handle.ReadAt(w.text, w.start) // the sum shows a failure
	}
	raw := w.text[k.Pos-w.start:][:size]
	if cursor.Sum(raw) != k.Sum {
		return nil, fmt.Errorf("%s: %w", f.Path, errMoved)
	}
	return raw, nil
}
