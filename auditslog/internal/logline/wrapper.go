package logline

import (
	"bytes"
	"slices"

	"auditslog.example/auditslog/internal/jsonscan"
)

const (
	maxWrappers = 4  // wrappers within wrappers
	maxStreams  = 64 // streams that have a split line open at once
)

// lineOfEarlierFile is the line on which a split line begins if it has been carried over from the file before.
const lineOfEarlierFile = 0

// SplitLines holds the beginnings of lines that a container runtime or the journal has split.
type SplitLines []openLine

type openLine struct {
	stream  string
	text    []byte
	line    int
	tooLong bool
}

// piece takes a stream's next piece of text, which ends a line unless it is partial.
func (d *decoder) piece(stream string, text []byte, partial bool) {
	if d.isolated {
		if partial {
			d.damage(d.line, text, ErrMisplaced)
		} else {
			d.content(text, d.line)
		}
		return
	}
	i := slices.IndexFunc(d.pieces, func(o openLine) bool { return o.stream == stream })
	if i >= 0 && d.pieces[i].line == lineOfEarlierFile && !partial && new(Record).Parse(text) {
		// The earlier file's last line was never finished, as when its container was killed.
		d.piece(stream, nil, false)
		i = -1
	}
	if i < 0 {
		if !partial {
			d.content(text, d.line)
			return
		}
		if len(d.pieces) >= maxStreams {
			d.followed = true
			d.piece(d.pieces[0].stream, nil, false)
		}
		i, d.pieces = len(d.pieces), append(d.pieces, openLine{stream: stream, line: d.line})
	}
	held := len(text)
	for _, o := range d.pieces {
		held += len(o.text)
	}
	o := &d.pieces[i]
	if !o.tooLong && held > MaxLine {
		o.text, o.tooLong = nil, true
		d.damage(o.line, nil, errTooLong)
	}
	if !o.tooLong {
		o.text = append(o.text, text...)
	}
	if !partial {
		whole := *o
		d.pieces = slices.Delete(d.pieces, i, i+1)
		d.content(whole.text, whole.line)
	}
}

// content decodes the line that a wrapper held.
func (d *decoder) content(text []byte, line int) {
	if d.inner >= maxWrappers || !d.followed && d.prefilter.rejects(text) {
		return
	}
	outer := d.isolated
	d.inner, d.isolated = d.inner+1, outer || isolated(text)
	d.text(text, line)
	d.inner, d.isolated = d.inner-1, outer
}

// unwrap decodes the line inside a record of Docker's json-file driver, of a shipper that keeps its
// shape, or of the journal. It reports whether the object is such a record.
func (d *decoder) unwrap(object []byte) bool {
	d.enter(object)
	defer d.leave()
	var log, message, stream, process, priority, container []byte
	var journal, partial, shipped bool
	for name, value := range jsonscan.Members(object) {
		switch string(name) {
		case "log":
			log = value
		case "stream", "source":
			stream = jsonscan.Text(value)
		case "time", "attrs":
		case "MESSAGE":
			message = value
		case "__CURSOR", "__REALTIME_TIMESTAMP", "_SYSTEMD_UNIT", "_TRANSPORT", "SYSLOG_IDENTIFIER":
			journal = true
		case "_PID":
			journal, process = true, value
		case "PRIORITY": // tells a container's stdout from its stderr
			journal, priority = true, value
		case "CONTAINER_ID", "container_id":
			shipped, container = true, value
		case "CONTAINER_PARTIAL_MESSAGE":
			partial = partial || string(jsonscan.Text(value)) == "true"
		case "CONTAINER_PARTIAL_LAST", "partial_last":
			partial = partial || string(jsonscan.Text(value)) == "false"
		case "_LINE_BREAK":
			partial = partial || string(value) == `"line-max"`
		case "logtag", "_p":
			partial, shipped = partial || string(value) == `"P"`, true
		default:
			shipped = true
		}
	}
	switch {
	case len(log) > 0 && log[0] == '"' && isStream(string(stream)):
		text, ended := bytes.CutSuffix(jsonscan.Unquote(log), []byte("\n"))
		// Docker marks a split by leaving out the newline. Shippers strip it from every line.
		if !ended && !shipped && !isObject(text) {
			partial = true
		}
		d.piece(string(stream)+string(container), text, partial)
	case journal && len(message) > 0 && message[0] == '[' && d.isolated:
		d.damage(d.line, object, ErrMisplaced)
	case journal && len(message) > 0:
		d.piece(string(process)+string(priority)+string(container), journalText(message), partial)
	default:
		return false
	}
	return true
}

func isObject(b []byte) bool {
	if len(b) == 0 || b[0] != '{' {
		return false
	}
	end := jsonscan.Value(b, 0, 0)
	return end > 0 && jsonscan.Space(b, end) == len(b)
}

// journalText decodes MESSAGE, which the journal writes as an array of bytes unless it is printable UTF-8.
func journalText(value []byte) (text []byte) {
	if value[0] == '"' {
		return jsonscan.Unquote(value)
	}
	for element := range jsonscan.Elements(value) {
		n, ok := whole(element)
		if !ok || n > 0xff {
			return nil
		}
		text = append(text, byte(n))
	}
	return text
}

// wrapsAudit reports whether b, which is not valid JSON, looks like a wrapper around an audit line.
func wrapsAudit(b []byte) bool {
	levelIsNotFirst := bytes.Contains(b, []byte(`"level":`)) && !bytes.Contains(b, []byte(`{"level":`))
	if levelIsNotFirst || bytes.HasPrefix(b, []byte(`{"level":`)) {
		return false // a logger's own record only quotes
	}
	return quotesEvent(b) || bytes.Contains(b, []byte(`:{"level":`)) && hasMarker(b)
}
