package logline

import (
	"bytes"
	"math"

	"auditslog.example/auditslog/internal/charset"
)

// A boundedText keeps the pieces that are added to it, unless they come to more than MaxLine bytes.
type boundedText struct {
	bytes   []byte // nil if tooLong
	tooLong bool
}

func (t *boundedText) add(piece []byte) {
	if t.tooLong || len(t.bytes)+len(piece) > MaxLine {
		*t = boundedText{tooLong: true}
	} else {
		t.bytes = append(t.bytes, piece...)
	}
}

// A gathering is an object that comes in pieces: the lines of a pretty printer, or the fragments of a long line.
//
// Its beginning does not show whether it is an event or a store's export, so it is read in both ways at once. Each
// piece is walked as part of a document, which yields an export's events as they pass, however many there are. And
// each is added to the text, which is decoded at the end if the object was no export.
type gathering struct {
	doc  document
	text boundedText
	line int // where it began
}

// endGathering returns the object's text, or nil if it was an export or is too long.
func (d *decoder) endGathering(g *gathering) []byte {
	if d.endDocument(&g.doc, g.line, g.text.tooLong) {
		return nil
	}
	if g.text.tooLong {
		d.damage(g.line, nil, errTooLong)
	}
	return g.text.bytes
}

// gathered decodes an object's text, if there is any. No later line can add to it.
func (d *decoder) gathered(text []byte, line int) {
	if text != nil {
		d.followed = true
		d.inner++
		d.object(text, line)
		d.inner--
	}
}

// A longLine is a line of more than MaxLine bytes. It is read if it is a series of objects, each of which is
// short enough or is an export.
type longLine struct {
	object  *gathering // the one that is open
	dropped bool       // the rest of the line is not read
}

// fragment decodes the next piece of a long line.
func (d *decoder) fragment(c *chunk) {
	b, line := c.text, d.line+1
	if d.long == nil {
		d.long, d.pos = &longLine{dropped: d.pretty != nil}, c.offset
		b = bytes.TrimPrefix(b, []byte(charset.BOM))
	}
	l := d.long
	d.end, d.isolated, d.followed = math.MaxInt64, true, true
	for len(b) > 0 && !l.dropped {
		if l.object == nil {
			b = bytes.TrimLeft(b, " \t\r\n,[]\x00")
			if len(b) > 0 {
				l.object, l.dropped = &gathering{line: line}, b[0] != '{'
			}
			continue
		}
		end := d.walk(&l.object.doc, b, line)
		if end < 0 {
			l.object.text.add(b)
			break
		}
		l.object.text.add(b[:end])
		d.gathered(d.endGathering(l.object), line)
		l.object, b = nil, b[end:]
	}
	if c.ends {
		if l.dropped {
			d.damage(line, nil, errTooLong)
		} else if l.object != nil {
			d.gathered(d.endGathering(l.object), line)
		}
		d.long, d.line = nil, line
	}
}
