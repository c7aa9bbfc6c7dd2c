package logline

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/jsonscan"
)

// An UnknownShape says that a line holds what looks like an event, in a place where none is read. It is no
// damage: a service may have logged a request's body.
type UnknownShape struct {
	Line int
	Path string // what Scan.Unwrap would need, or "" if no path leads there
	row  []byte // the line, if it may be a row of CSV whose header gives the path
}

func (u *UnknownShape) Error() string {
	const format = "line %d has what looks like an audit event %s, which is not read; if this is a log store's export, %s"
	if u.Path == "" {
		return fmt.Sprintf(format, u.Line, "in a shape that is not known", "export it as plain JSON, where --unwrap PATH can name the field")
	}
	path := u.Path
	if strings.ContainsFunc(path, func(c rune) bool { return c == ' ' || !isPlain(c) }) {
		path = "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	}
	return fmt.Sprintf(format, u.Line, "inside another value", "give --unwrap "+path)
}

// noteUnknown keeps u, which may be nil, if it is the decoder's first unknown shape.
func (d *decoder) noteUnknown(u *UnknownShape, line int) {
	if d.unknown == nil && u != nil {
		d.unknown, u.Line = u, line
	}
}

// unknownIn returns the first thing like an event within value, which stands at path, or nil. That is an object, or a
// string with one in it.
func unknownIn(value []byte, path string, depth int) *UnknownShape {
	const maxDepth = 16 // each level scans the text again
	if depth > maxDepth || !bytes.Contains(value, []byte("audit")) {
		return nil
	}
	inner := membersOf(value)
	looksLikeEvent := slices.ContainsFunc(inner, member.isMarker) && inner.has("time|ts|timestamp|outcome|msg")
	if looksLikeEvent || value[0] == '"' && quotesEvent(value) {
		return &UnknownShape{Path: cmp.Or(path, ".")}
	}
	for element := range jsonscan.Elements(value) {
		if u := unknownIn(element, path, depth+1); u != nil {
			return u
		}
	}
	for _, m := range inner {
		if u := unknownIn(m.value, join(path, string(m.name)), depth+1); u != nil {
			return u
		}
	}
	return nil
}

// quotedMarker is "audit":true with its quotes escaped, as in JSON or logfmt, or doubled, as in CSV or YAML.
var quotedMarker = lazyPattern(`(?:\\"|""|\\u0022|&quot;)audit(?:\\+"|""|\\u0022|&quot;) ?: ?true`)

func quotesEvent(text []byte) bool {
	return bytes.Contains(text, []byte("audit")) && bytes.IndexByte(text, '{') >= 0 && quotedMarker().Match(text)
}

// otherMarker is the marker in what is not JSON: YAML, Ruby's and Python's notations, and a header of flattened columns.
var otherMarker = lazyPattern(`^audit: true\r?$|"audit" ?=> ?true|'audit': True|^[^ {]*[,;][^ {]*\w\.audit"?[,;]`)

// resemblesEvent reports whether a line of text, in which no event was found, looks as if it had one.
func resemblesEvent(text []byte) bool {
	return bytes.Contains(text, []byte("audit")) &&
		(quotesEvent(text) || hasMarker(text) && bytes.Contains(text, []byte(`"time"`)) || otherMarker().Match(text))
}

func (m member) isMarker() bool { return string(m.name) == "audit" && string(m.value) == "true" }
