package logline

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/jsonscan"
)

var (
	errExportCut  = errors.New("the store's export is cut short, and its later events are missing")
	errLateMarker = errors.New("a logger's own record has a list of a store's records in it, which were read as events")
)

// A document is an object that may be a store's export of any size. It is given in pieces, and holds one
// record at a time.
type document struct {
	open       []container
	path       string // of the current value
	expectName bool
	inString   bool
	escaped    bool

	// A name, or a record, is held until it is whole.
	holding bool
	held    boundedText
	depth   int // within it
	line    int // where it began

	columns  []string
	known    bool // it has a store's record
	found    bool // one of those may have had an event
	ordinary bool // it has a logger's key
	isEvent  bool // it has the key "audit"
	unknown  *UnknownShape
}

type container struct {
	path    string
	isArray bool
}

// walk reads the document's next piece, which is on the given line. It returns the index just past the
// document's end, or -1 if that is yet to come.
//
// It follows only strings and brackets, and keeps the path to where it stands. In {"hits":{"hits":[A,B]}}, it goes
// into both objects and the array, whose path hits.hits is that of a store's list. There it holds A until A's
// brackets close, checks and decodes it, and goes on to B. A member's name is held in the same way.
func (d *decoder) walk(doc *document, b []byte, line int) int {
	start := 0 // of what is being held
	for i := 0; i < len(b); i++ {
		c := b[i]
		switch {
		case doc.escaped:
			doc.escaped = false
			continue
		case doc.inString:
			for c != '"' && c != '\\' && i+1 < len(b) {
				i++
				c = b[i]
			}
			doc.escaped, doc.inString = c == '\\', c != '"'
		case c == '"' || c == '{' || c == '[':
			if !doc.holding && len(doc.open) > 0 && (doc.expectName && c == '"' || d.beginsRecord(doc, c)) {
				doc.holding, doc.held, doc.line, start = true, boundedText{bytes: doc.held.bytes[:0]}, line, i
			}
			switch {
			case c == '"':
				doc.inString = true
			case doc.holding:
				doc.depth++
			default:
				doc.open, doc.expectName = append(doc.open, container{doc.path, c == '['}), c == '{'
			}
		case (c == '}' || c == ']') && doc.holding:
			doc.depth--
		case c == '}' || c == ']':
			last := len(doc.open) - 1
			if last <= 0 {
				doc.open = nil
				return i + 1
			}
			doc.path, doc.open, doc.expectName = doc.open[last].path, doc.open[:last], false
		case c == ',' && !doc.holding && len(doc.open) > 0:
			doc.expectName = !doc.open[len(doc.open)-1].isArray
		}
		if doc.holding && doc.depth == 0 && !doc.inString {
			doc.held.add(b[start : i+1])
			d.release(doc)
		}
	}
	if doc.holding {
		doc.held.add(b[start:])
	}
	return -1
}

// beginsRecord reports whether the value that opens with c is to be held whole. If not, the walk goes into it.
func (d *decoder) beginsRecord(doc *document, c byte) bool {
	const maxDepth = 32
	role := listRoles[doc.path]
	switch {
	case len(doc.open) == maxDepth:
		return true
	case !doc.open[len(doc.open)-1].isArray:
		return c != '[' && slices.Contains(d.unwrapPaths, doc.path)
	case role != 0:
		return role != aboveList
	}
	return !slices.ContainsFunc(d.unwrapPaths, func(path string) bool { return strings.HasPrefix(path, doc.path+".") })
}

// release deals with the name or record that has just ended.
func (d *decoder) release(doc *document) {
	const maxName = 256
	value, isName, tooLong := doc.held.bytes, doc.expectName, doc.held.tooLong
	doc.holding, doc.expectName = false, false
	hasNoEvent := !isName && doc.known && listRoles[doc.path] != columnList && !mentionsAudit(value)
	switch {
	case tooLong && doc.known:
		d.damage(doc.line, nil, errTooLong)
	case tooLong:
		doc.unknown = &UnknownShape{Path: doc.path}
	case hasNoEvent:
	case jsonscan.Value(value, 0, 0) != len(value):
		if doc.known {
			d.damage(doc.line, bytes.Clone(value), errInvalid)
		}
	case isName:
		name := jsonscan.Text(value)
		doc.path = join(doc.open[len(doc.open)-1].path, string(name[:min(len(name), maxName)]))
		if len(doc.open) == 1 {
			d.topLevelName(doc, name)
		}
		if listRoles[doc.path] == columnList {
			doc.columns = nil
		}
	case !doc.isEvent:
		d.listed(doc, value)
	}
}

func (d *decoder) topLevelName(doc *document, name []byte) {
	isEvent := string(name) == "audit"
	if !isEvent && !(members{{name: name}}).has(loggerKeys) {
		return
	}
	if doc.found && !doc.ordinary && (isEvent || d.unwrapPaths == nil) {
		d.damage(doc.line, nil, errLateMarker)
	}
	doc.ordinary, doc.isEvent = true, doc.isEvent || isEvent
}

// listed takes an element of the list at the document's path.
func (d *decoder) listed(doc *document, value []byte) {
	list, records := doc.path, [][]byte{value}
	unwrapped := slices.ContainsFunc(d.unwrapPaths, func(path string) bool { _, ok := below(path, list); return ok })
	switch role := listRoles[list]; {
	case unwrapped && (value[0] == '[' || role != recordList):
	case role == columnList && len(doc.columns) < maxColumns:
		if value[0] == '{' {
			value = jsonscan.Member(value, "name")
		}
		doc.columns = append(doc.columns, strings.Clone(string(jsonscan.Text(value))))
		return
	case role != recordList || doc.ordinary && !unwrapped:
		records = nil
	case value[0] != '[':
	case tables[list] != "":
		list, records[0] = inTable, rowObject(doc.columns, slices.Collect(jsonscan.Elements(value)))
	case slices.Contains(lokiLists, list):
		records[0] = rowObject(lokiColumns, slices.Collect(jsonscan.Elements(value)))
	default:
		records = slices.Collect(jsonscan.Elements(value))
	}
	foundAny := false
	for _, record := range records {
		found, known := d.storeRecord(record, list, doc.line)
		foundAny, doc.known = foundAny || found, doc.known || known
	}
	doc.found = doc.found || foundAny
	if !foundAny && doc.unknown == nil && d.unknown == nil {
		doc.unknown = unknownIn(value, doc.path, 0)
	}
}

// endDocument reports what is left to say about a document that began on the given line. It returns whether the
// walk has dealt with the document. If not, that is an object like any other.
func (d *decoder) endDocument(doc *document, line int, tooLong bool) bool {
	cut := len(doc.open) > 0
	done := !doc.isEvent && (doc.found || doc.known && (cut || tooLong))
	if done || tooLong && !doc.isEvent {
		d.noteUnknown(doc.unknown, line)
	}
	if done && cut {
		d.damage(line, nil, errExportCut)
	}
	return done
}

// readExport reads the whole records of an export, which may be cut short, and reports whether b is one.
func (d *decoder) readExport(b []byte, line int) bool {
	if !mentionsAudit(b) {
		return false
	}
	doc := new(document)
	d.walk(doc, b, line)
	return d.endDocument(doc, line, false)
}
