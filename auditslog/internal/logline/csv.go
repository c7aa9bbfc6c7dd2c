package logline

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
)

const (
	maxColumns = 4096
	maxHeader  = 64 << 10
	delimiters = ",;\t|"
)

// A table is a store's export as CSV, from its header on.
type table struct {
	columns []string
	comma   byte
	row     []byte // one whose quoted field goes on in the next line
	line    int    // where that began
}

// rowObject makes an object of a row's values.
func rowObject(columns []string, values [][]byte) []byte {
	var members [][]byte
	for i, value := range values[:min(len(values), len(columns))] {
		members = append(members, fmt.Appendf(jsonString(columns[i]), ":%s", value))
	}
	return commaSeparated("{%s}", members)
}

func commaSeparated(format string, items [][]byte) []byte {
	return fmt.Appendf(nil, format, bytes.Join(items, []byte(",")))
}

// jsonString quotes s. Bytes that are not UTF-8 are kept, so that they are reported as in any other input.
func jsonString(s string) []byte {
	b := append(make([]byte, 0, len(s)+len(s)/4+2), '"')
	for _, c := range []byte(s) {
		switch {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ':
			b = fmt.Appendf(b, `\u%04x`, c)
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}

func fields(row []byte, comma byte) []string {
	r := csv.NewReader(bytes.NewReader(row))
	r.Comma, r.LazyQuotes, r.TrimLeadingSpace = rune(comma), true, comma != '\t'
	values, _ := r.Read() // with lazy quotes, only an empty row fails
	return values
}

// parseHeader reads a line as the names of columns, under its most frequent delimiter.
func parseHeader(line []byte) *table {
	if len(line) > maxHeader {
		return nil
	}
	t, most := &table{comma: ','}, 0
	for _, c := range []byte(delimiters) {
		if n := bytes.Count(line, []byte{c}); n > most {
			t.comma, most = c, n
		}
	}
	for _, name := range fields(line, t.comma) {
		name, _, _ = strings.Cut(name, " [") // the Azure portal adds the time zone
		t.columns = append(t.columns, strings.Trim(name, " '\ufeff"))
	}
	return t
}

// lineColumns has the names, in lower case, under which some store has its lines.
var lineColumns = func() map[string]bool {
	names := map[string]bool{}
	for _, s := range stores {
		for _, path := range s.line {
			names[strings.ToLower(path)] = true
		}
	}
	return names
}()

// mayBeHeader reports whether a line names a column that could hold lines. Every line of plain text comes here, so it
// is much quicker than parsing a header, and gives up as soon as the line looks like a log's.
func (d *decoder) mayBeHeader(b []byte) bool {
	var buf [64]byte
	name, isFirst := buf[:0], true
	for i := 0; i <= min(len(b), maxHeader); i++ {
		c := byte(',')
		if i < len(b) {
			c = b[i]
		}
		switch c {
		case ',', ';', '\t', '|':
			name = bytes.Trim(name, " '")
			if lineColumns[string(name)] || slices.ContainsFunc(d.unwrapPaths, func(path string) bool { return strings.EqualFold(path, string(name)) }) {
				return true
			}
			name, isFirst = buf[:0], false
		case '"', '\r':
		default:
			beginsWithTimeOrKey := isFirst && (c == ':' || c == '=' || i == 0 && c-'0' <= 9)
			opensJSON := c == '{' && len(name) <= 1
			if beginsWithTimeOrKey || opensJSON {
				return false
			}
			if c-'A' < 26 {
				c |= 0x20
			}
			if len(name) < cap(name) {
				name = append(name, c)
			}
		}
	}
	return false
}

// beginTable reports whether b is the header of a store's export, or has a column that is to be unwrapped.
func (d *decoder) beginTable(b []byte) bool {
	if !d.mayBeHeader(b) || hasMarker(b) || quotesEvent(b) {
		return false
	}
	t := parseHeader(b)
	if t == nil {
		return false
	}
	known := slices.ContainsFunc(t.columns, func(name string) bool { return name != "" && slices.Contains(d.unwrapPaths, name) }) || isStoreHeader(t.columns)
	for i := 0; i < len(stores) && !known; i++ {
		if respelled := stores[i].respell(t.columns); isStoreHeader(respelled) {
			t.columns, known = respelled, true
		}
	}
	if known {
		d.table = t
	}
	return known
}

func isStoreHeader(columns []string) bool {
	names := make(members, len(columns))
	for i, name := range columns {
		names[i].name = []byte(name)
	}
	return storeOf(names, inTable) != nil
}

// respell returns columns with the store's keys in its own case.
func (s *store) respell(columns []string) []string {
	columns = slices.Clone(columns)
	for key := range strings.SplitSeq(strings.Join(s.keys, "|"), "|") {
		if i := slices.IndexFunc(columns, func(name string) bool { return strings.EqualFold(name, key) }); i >= 0 {
			columns[i] = key
		}
	}
	return columns
}

// inRow reports whether a quoted field is open.
func (d *decoder) inRow() bool { return d.table != nil && d.table.row != nil }

// hasOddQuotes reports whether a line opens a quoted field that it does not close, or the other way round.
func hasOddQuotes(b []byte) bool { return bytes.Count(b, []byte(`"`))%2 == 1 }

// beginRow takes a line of the table, and reports whether it has dealt with it.
func (d *decoder) beginRow(b []byte, line int) bool {
	t := d.table
	hasQuotedField := b[0] == '"' || bytes.Contains(b, []byte{t.comma, '"'})
	if hasOddQuotes(b) && hasQuotedField && !hasMarker(b) {
		t.row, t.line = bytes.Clone(b), line
		return true
	}
	return d.row(b, line)
}

// continueRow adds a line to the open row, unless it shows that the row was cut short.
func (d *decoder) continueRow(b []byte) bool {
	t := d.table
	if isolated(b) || hasMarker(b) || len(t.row)+len(b) > MaxLine { // in a field, their quotes would be doubled
		d.dropRow()
		return false
	}
	t.row = append(append(t.row, '\n'), b...)
	if hasOddQuotes(b) {
		row := t.row
		t.row = nil
		if !d.row(row, t.line) && quotesEvent(row) {
			d.noteUnknown(&UnknownShape{row: row}, t.line)
		}
	}
	return true
}

func (d *decoder) dropRow() {
	if t := d.table; d.inRow() {
		if mentionsAudit(t.row) {
			d.damage(t.line, t.row, errCutShort)
		}
		t.row = nil
	}
}

// row decodes a whole row, and reports whether it may have had an event.
func (d *decoder) row(b []byte, line int) bool {
	if !mentionsAudit(b) {
		return false
	}
	var values [][]byte
	for _, field := range fields(b, d.table.comma) {
		values = append(values, jsonString(field))
	}
	found, _ := d.storeRecord(rowObject(d.table.columns, values), inTable, line)
	return found
}

// columnWithEvent returns the name of the column in which row has an event, going by a header in the input's opening.
func columnWithEvent(opening, row []byte) string {
	for line := range bytes.Lines(opening) {
		t := parseHeader(line)
		if t == nil || bytes.IndexByte(line, '{') >= 0 {
			break
		}
		values := fields(row, t.comma)
		if i := slices.IndexFunc(values, func(v string) bool { return hasMarker([]byte(v)) }); i >= 0 && len(values) == len(t.columns) {
			return t.columns[i]
		}
	}
	return ""
}
