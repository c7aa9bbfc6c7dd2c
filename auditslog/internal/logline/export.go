package logline

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/jsonscan"
)

// This file takes the line out of a store's record, by the table in stores.go or by the caller's paths.

// CleanPath reads a path as users write it, perhaps with jq's leading dot and brackets. "." is the value itself.
func CleanPath(path string) (string, error) {
	clean := strings.TrimPrefix(indexes().ReplaceAllString(path, ""), ".")
	if path == "" || strings.HasSuffix(clean, ".") || strings.Contains(clean, "..") {
		return "", fmt.Errorf("cannot unwrap %q: a path is names joined by dots, such as hits.hits._source", path)
	}
	return clean, nil
}

var indexes = lazyPattern(`\[\d*\]`)

type member struct{ name, value []byte }

type members []member

func membersOf(object []byte) members {
	m := make(members, 0, 16)
	for name, value := range jsonscan.Members(object) {
		m = append(m, member{name, value})
	}
	return m
}

// has reports whether one of a store's keys is there.
func (m members) has(key string) bool {
	for choice := range strings.SplitSeq(key, "|") {
		name, value, valued := strings.Cut(choice, "=")
		for i := range m {
			if string(m[i].name) == name && (!valued || string(jsonscan.Text(m[i].value)) == value) {
				return true
			}
		}
	}
	return false
}

// loggerKeys mark a logger's own record. Whatever its fields hold is only quoted.
const loggerKeys = "level|msg|log.level"

// storeOf returns the store whose record this is, or nil. List is where it stands, or "" if it stands alone.
func storeOf(record members, list string) *store {
	isLoggers := record.has(loggerKeys)
	for i := range stores {
		s := &stores[i]
		listed := slices.Contains(s.lists, list)
		if !listed && s.listedOnly || slices.ContainsFunc(s.keys, func(key string) bool { return !record.has(key) }) {
			continue
		}
		// In a list or a table, a level may be a field that the store has extracted from the line.
		extracted := !s.listedOnly && (listed || list == inTable)
		hasOwnLevel := slices.ContainsFunc(s.keys, func(key string) bool { return strings.HasPrefix(key, "level|") })
		if !isLoggers || extracted || hasOwnLevel {
			return s
		}
	}
	return nil
}

// appendAt appends the values at a path. A name may itself have dots. Of two members with one name the last
// counts, as in jq.
func appendAt(found [][]byte, value []byte, path string) [][]byte {
	switch {
	case value[0] == '[':
		for element := range jsonscan.Elements(value) {
			found = appendAt(found, element, path)
		}
	case path == "":
		found = append(found, value)
	default:
		var matches members
		for name, inner := range jsonscan.Members(value) {
			if _, ok := below(path, string(name)); ok {
				matches = append(slices.DeleteFunc(matches, func(m member) bool { return len(m.name) == len(name) }), member{name, inner})
			}
		}
		for _, m := range matches {
			rest, _ := below(path, string(m.name))
			found = appendAt(found, m.value, rest)
		}
	}
	return found
}

// below returns the rest of a path that is parent or passes through it.
func below(path, parent string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, parent)
	if !ok || rest == "" {
		return "", ok
	}
	return strings.CutPrefix(rest, ".")
}

func join(parent, name string) string {
	if parent == "" || name == "" {
		return parent + name
	}
	return parent + "." + name
}

// mentionsAudit reports whether an event could be in b, under any number of JSON's escapes.
func mentionsAudit(b []byte) bool {
	return bytes.Contains(b, []byte("audit")) || indexEscapedPlain(b, 0) < len(b)
}

// mayBeLine reports whether a value is an object, or a string with one in it, that mentions "audit".
func mayBeLine(value []byte) bool {
	quotesBrace := value[0] == '"' && (bytes.IndexByte(value, '{') > 0 || bytes.Contains(value, []byte(`\u007`)))
	return (value[0] == '{' || quotesBrace) && mentionsAudit(value)
}

// export decodes the lines in an object that is no event: a store's record, or a document with a list of them.
func (d *decoder) export(object []byte, line int) {
	list := d.list
	d.list = ""
	if !mentionsAudit(object) {
		return
	}
	if found, _ := d.storeRecord(object, list, line); found {
		return
	}
	if membersOf(object).has(loggerKeys) || !d.readExport(object, line) {
		d.noteUnknown(unknownIn(object, "", 0), line)
	}
}

// storeRecord decodes the line in one record. Found says that the record may have had an event, and known that it is a store's.
func (d *decoder) storeRecord(record []byte, list string, line int) (found, known bool) {
	d.enter(record)
	defer d.leave()
	for _, path := range d.unwrapPaths {
		if path == "" { // that is for bare strings
			continue
		}
		values := appendAt(nil, record, path)
		if rest, ok := below(path, list); ok && list != "" {
			values = appendAt(values, record, rest)
		}
		for _, value := range values {
			if mayBeLine(value) {
				d.storedLine(value, "a store or shipper", line)
				found = true
			}
		}
		if found {
			return true, true
		}
	}
	s := storeOf(membersOf(record), list)
	if s == nil {
		return false, false
	}
	if s.plain != nil {
		record = s.plain(record)
	}
	value := s.lineIn(record)
	if value != nil {
		d.storedLine(value, s.name, line)
	}
	return value != nil, true
}

// lineIn returns the record's line, or nil if that cannot be an event.
func (s *store) lineIn(record []byte) []byte {
	var values [][]byte
	for _, path := range s.line {
		values = appendAt(values, record, path)
	}
	var wrapper []byte // an object that is neither an event nor a logger's, and may hold the line in turn
	for i, value := range values {
		var r Record
		switch {
		case value[0] != '{':
			if mayBeLine(value) {
				return value
			}
		case r.Parse(value):
			if original := sealedOriginal(value, values[i+1:]); original != nil {
				return original
			}
			return s.restore(value, record)
		case membersOf(value).has(loggerKeys): // the later paths lead to what it quotes
			if mayBeLine(value) {
				return value
			}
			return nil
		case wrapper == nil && mayBeLine(value):
			wrapper = value
		}
	}
	return wrapper
}

// sealedOriginal returns the string from which an event was parsed, if the store has kept that too. It is known by
// the seal's hash, which nothing that the event quotes can have.
func sealedOriginal(event []byte, values [][]byte) []byte {
	hashOf := func(line []byte) []byte { return jsonscan.Member(jsonscan.Member(line, "seal"), "hash") }
	hash := hashOf(event)
	for _, value := range values {
		if len(hash) > 64 && value[0] == '"' && bytes.Equal(hash, hashOf(jsonscan.Text(value))) {
			return value
		}
	}
	return nil
}

// restore puts back the fields that the store has moved out of an event.
func (s *store) restore(event, record []byte) []byte {
	if endsInSeal(event) {
		return event
	}
	has := membersOf(event).has
	for _, move := range s.moved {
		field, values := move[0], appendAt(nil, record, move[1])
		switch {
		case len(values) != 1 || values[0][0] != '"' || has(field):
		case field == "time" && has("ts|timestamp|@timestamp"):
		case field == "severity" && string(values[0]) != `"WARNING"` && string(values[0]) != `"CRITICAL"`: // others are the store's guess
		default:
			event = fmt.Appendf(nil, "%s,%q:%s}", event[:len(event)-1], field, values[0])
		}
	}
	return event
}

// storedLine decodes a line that a store holds, as a string or parsed. It is isolated, since the prefilter
// cannot see a wrapper's names within a store's record.
func (d *decoder) storedLine(value []byte, storeName string, line int) {
	if d.inner >= maxWrappers {
		d.noteUnknown(new(UnknownShape), line)
		return
	}
	outerIsolated, outerParser := d.isolated, d.parsedBy
	d.isolated, d.followed, d.parsedBy = true, true, storeName
	if value[0] == '"' {
		value, d.parsedBy = bytes.TrimRight(jsonscan.Unquote(value), "\r\n"), ""
	}
	if d.parsedBy != "" || bytes.IndexByte(value, '\n') >= 0 {
		compact := bytes.NewBuffer(make([]byte, 0, len(value))) // a copy, since a document reuses its buffer
		if json.Compact(compact, value) == nil {
			value = compact.Bytes()
		} else {
			value = bytes.ReplaceAll(value, []byte("\n"), []byte(" "))
		}
	}
	d.content(value, line)
	d.isolated, d.parsedBy = outerIsolated, outerParser
}

// quotedLines decodes a line of JSON strings, as jq or a query leaves when it picks the lines out of an export.
// It reports whether b is such a line.
func (d *decoder) quotedLines(b []byte, line int) bool {
	rest := bytes.TrimLeft(b, "[, \t")
	if len(rest) == 0 || rest[0] != '"' || !mentionsAudit(rest) {
		return false
	}
	var values [][]byte
	for len(rest) > 0 {
		end := jsonscan.Value(rest, 0, 0)
		if end < 0 || rest[0] == '{' {
			return false
		}
		values = appendAt(values, rest[:end], "")
		rest = bytes.TrimLeft(rest[end:], "[], \t\r")
	}
	for _, value := range values {
		if !slices.Contains(d.unwrapPaths, "") {
			d.noteUnknown(unknownIn(value, "", 0), line)
		} else if mayBeLine(value) {
			d.storedLine(value, "a store or shipper", line)
		}
	}
	return true
}
