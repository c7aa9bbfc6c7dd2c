package logline

import (
	"bytes"
	"encoding/json"

	"auditslog.example/auditslog/internal/jsonscan"
)

// pretty gathers an object that is spread over several lines.
type pretty struct {
	gathering
	depth int  // open braces and brackets
	last  byte // the last byte outside strings that was not white space
	// quoted is the brace or bracket with which a plain-text message opened the value, or 0. Such a value
	// is gathered only so that the objects within it are not taken for records.
	quoted byte
}

// feed tracks the nesting through one line. It returns the index just past the object's end, or -1 if the
// object goes on; ok is false if the line ends inside a string, which JSON does not allow.
func (p *pretty) feed(b []byte) (end int, ok bool) {
	for i := 0; i < len(b); i++ {
		switch b[i] {
		case ' ', '\t', '\r':
			continue
		case '"':
			i = jsonscan.String(b, i) - 1
			if i < 0 {
				return -1, false
			}
		case '{', '[':
			p.depth++
		case '}', ']':
			p.depth--
			if p.depth == 0 {
				return i + 1, true
			}
		}
		p.last = b[i]
	}
	return -1, true
}

// beginPretty starts on an object whose first line is b, if a pretty printer could have written that
// line. A compact line that stops short is torn instead.
func (d *decoder) beginPretty(b []byte, line int) bool {
	compact := len(b) > 1 && b[1] == '"' && !bytes.HasSuffix(bytes.TrimRight(b, " \r"), []byte(","))
	if compact || endsInBrace(b) {
		return false
	}
	p := &pretty{gathering: gathering{line: line}}
	if _, ok := p.feed(b); !ok {
		return false
	}
	d.pretty = p
	p.text.add(b)
	d.walk(&p.doc, b, line)
	return true
}

// beginQuoted starts on the value that a plain-text message opens at its end, if it does.
func (d *decoder) beginQuoted(message []byte, line int) {
	message = bytes.TrimRight(message, " \r")
	if n := len(message); d.inner == 0 && n > 1 && (message[n-1] == '{' || message[n-1] == '[') {
		c := message[n-1]
		if !d.prefixes.kind(message[:min(n-1, maxPrefix)]).known {
			d.pretty = &pretty{gathering: gathering{line: line}, depth: 1, last: c, quoted: c}
			d.pretty.text.add(message[n-1:])
		}
	}
}

// continuePretty adds a line to the open object and returns what follows the object's end. If the line
// cannot belong to the object, it gives the object up and returns the line, not taken.
func (d *decoder) continuePretty(b []byte) (rest []byte, taken bool) {
	p := d.pretty
	if !p.accepts(b) {
		d.endPretty()
		return b, false
	}
	end, _ := p.feed(b)
	if end >= 0 {
		b, rest = b[:end], b[end:]
	}
	if p.quoted == 0 && !p.doc.isEvent {
		d.walk(&p.doc, b, d.line)
	}
	p.text.add([]byte("\n"))
	p.text.add(b)
	if end >= 0 {
		d.endPretty()
	}
	return rest, true
}

// accepts reports whether a line can be the object's next. If the object was cut short, the line may be a record
// of its own. So a value at the left margin belongs to the object only if a printer without indentation wrote it.
func (p *pretty) accepts(b []byte) bool {
	i := jsonscan.Space(b, 0)
	if i == len(b) {
		return true
	}
	valueMayFollow := p.last == '[' || p.last == ':' || p.last == ',' && (p.depth != 1 || p.quoted == '[')
	switch c := b[i]; {
	case c == '"' || c == '}' || c == ']' || c == ',':
		return true
	case !valueMayFollow:
		return false
	case i > 0:
		return true
	case c == '{':
		return jsonscan.Space(b, 1) == len(b)
	}
	return b[0] == '[' && len(bytes.TrimRight(b, "],\r")) == 1 || json.Valid(bytes.TrimRight(b, ",\r"))
}

// endPretty decodes whatever has been gathered, whole or not, as one compact line.
func (d *decoder) endPretty() {
	p := d.pretty
	if p == nil {
		return
	}
	d.pretty = nil
	text := bytes.TrimRight(d.endGathering(&p.gathering), "\r\n")
	if p.quoted != 0 {
		if hasMarker(text) {
			d.damage(p.line, text, errPrefix)
		}
		return
	}
	var compact bytes.Buffer
	if json.Compact(&compact, text) == nil {
		text = compact.Bytes()
	}
	d.gathered(text, p.line)
}
