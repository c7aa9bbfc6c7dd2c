package export

import (
	"regexp"
	"strconv"
	"strings"

	"auditslog.example/auditslog/internal/charset"
	"auditslog.example/auditslog/internal/jsonscan"
)

// csvColumns can grow only at the end: scripts read them by position.
var csvColumns = [...]struct {
	name  string
	value func(*Event) string
}{
	{"time", timeText},
	{"action", func(e *Event) string { return e.Action }},
	{"outcome", func(e *Event) string { return e.Outcome }},
	{"severity", func(e *Event) string { return e.Severity }},
	{"subjectType", func(e *Event) string { return e.Subject.Type }},
	{"subjectId", func(e *Event) string { return e.Subject.ID }},
	{"subjectLabel", func(e *Event) string { return e.Subject.Label }},
	{"workspaceId", func(e *Event) string { return e.Workspace }},
	{"targetType", func(e *Event) string { return string(e.Record.TargetType()) }},
	{"targetId", func(e *Event) string { return e.Target.ID }},
	{"requestId", func(e *Event) string { return e.RequestID }},
	{"ip", func(e *Event) string { return e.IP }},
	{"userAgent", func(e *Event) string { return e.UserAgent }},
	{"deviceId", func(e *Event) string { return e.DeviceID }},
	{"traceId", func(e *Event) string { return e.TraceID }},
	{"service", func(e *Event) string { return e.Service }},
	{"replicaId", func(e *Event) string { return e.ReplicaID }},
	{"id", func(e *Event) string { return e.ID }},
	{"count", func(e *Event) string { return strconv.FormatInt(e.Count, 10) }},
	{"details", func(e *Event) string { return readable(string(detailsJSON(e))) }},
	{"msg", func(e *Event) string { return e.Message }},
	{"impersonatorType", func(e *Event) string { return e.Impersonator.Type }},
	{"impersonatorId", func(e *Event) string { return e.Impersonator.ID }},
	{"impersonatorLabel", func(e *Event) string { return e.Impersonator.Label }},
	{"targetIds", func(e *Event) string { return listJSON(allTargetIDs(e)) }},
	{"others", func(e *Event) string { return readable(string(othersJSON(e))) }},
	{"missing", func(e *Event) string { return listJSON(e.Record.Missing()) }},
	{"sessionId", func(e *Event) string { return e.SessionHash }},
}

func listJSON(list []string) string {
	if len(list) == 0 {
		return ""
	}
	text, _ := encodeJSON(list) // strings always encode
	return string(text)
}

var (
	jsonEscapes = regexp.MustCompile(`(?:\\u[0-9a-fA-F]{4})+|\\[\\/]`)
	mustEscape  = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
)

// readable spells out the characters that JSON text has escaped without need, as Python does all but ASCII.
func readable(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	return jsonEscapes.ReplaceAllStringFunc(text, func(escape string) string {
		return Escape(mustEscape.Replace(string(jsonscan.Text([]byte(`"` + escape + `"`)))))
	})
}

// CSVHeader begins with a byte-order mark, without which Excel reads UTF-8 as a legacy code page.
func CSVHeader() string {
	names := make([]string, len(csvColumns))
	for i, c := range csvColumns {
		names[i] = c.name
	}
	return charset.BOM + strings.Join(names, ",") + "\r\n"
}

// formulaStart finds where a spreadsheet could see a formula: at a cell's start, and after a semicolon,
// which is where cells start in locales that separate by it.
var formulaStart = regexp.MustCompile(`(^|;)([\s\p{Z}\x{feff}"]*[=+\-@＝＋－＠])`)

// CSV encodes an event as a row in which no cell is a live formula.
func CSV(e *Event) ([]byte, error) {
	row := make([]byte, 0, len(e.Raw))
	for i, c := range csvColumns {
		if i > 0 {
			row = append(row, ',')
		}
		row = append(row, CSVCell(c.value(e))...)
	}
	return append(row, '\r'), nil
}

// CSVCell returns text as a cell that is not a live formula.
func CSVCell(text string) string {
	cell := Escape(text)
	if cell != "" && (!startsPlainly(cell[0]) || strings.Contains(cell, ";")) {
		cell = formulaStart.ReplaceAllString(cell, "$1'$2")
	}
	if strings.ContainsAny(cell, `",;`) {
		cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return cell
}

func startsPlainly(c byte) bool { return c-'0' <= 9 || (c|0x20)-'a' < 26 || c == '{' }
