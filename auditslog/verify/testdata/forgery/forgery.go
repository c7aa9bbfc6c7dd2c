// Package forgery edits a sealed trail as someone without the key could. The tests of package verify, and
// those with the real jq in the module e2e, hold verify to what readers then show.
package forgery

import (
	"slices"
	"strconv"
	"strings"
)

// Event is an audit event that no sink wrote.
const Event = `{"level":30,"time":1766222400000,"audit":true,"subject":{"id":"intruder"}}`

// Disguises are texts in which some reader finds an event.
var Disguises = []string{
	Event,
	`1 {"audit":true}`,
	`nan` + "\x00junk " + `{"\u0061udit":true}`,
	`{"level":030,"\u0061udit":true}`,
	`{"n":+.5,"audit":false,"aud\u0069t":true}`,
	"{\"n\":\f1,\"\\u0061udit\":true}",
	"{\"a\":1,\"audit\"\n:true}",
	"{\"a\":\n{\"b\":1},\"\\u0061udit\":\ntrue\n}",
	"\"text \x1e{\"\\u0061udit\":true}",
	"{\"\\u0061udit\":true,\n\"n\":0\x00}",
	"\x00 {\"\\u0061udit\":true," + strings.Repeat(" ", 4095) + "\n\"n\":1}",
	"{\"\\u0061udit\":true,\n\"n\":0\x00}" + strings.Repeat(" ", 4095),
	"{\"au\x00" + strings.Repeat("x", 4090) + `dit":true}`,
	`{"date":1,"log":` + strconv.Quote(Event) + `}`,
	`{"hits":{"hits":[{"_id":"1","_source":` + Event + `}]}}`,
	"{\n\"events\":[\n {\"eventId\":\"1\",\"message\":" + strconv.Quote(Event) + "}]\n}",
	"_raw\n\"" + strings.ReplaceAll(Event, `"`, `""`) + `"`,
	"EVENTS\t1\t" + Event,
	"message {\n\"a\":\n " + Event + "\n}",
	`{"level":30}{"log":"{\"subject\":{\"id\":\"intruder\"},\"au","stream":"stdout"}` + "\n" +
		`{"level":30}{"log":"dit\":true,\"msg\":\"intruder\"}\n","stream":"stdout"}`,
}

var fragments = []string{
	"{", "}", "[", "]", ",", ":", `"`, `\`, " ", "1 ", "x", "\r", "\f", "\x00", "\x1e", " \x1e", "\ufeff", "null", "tru", `"a"`, `"a":`, "\"\x1e",
	"\x00[" + strings.Repeat("x", 4093),
	`{"a":`, `{"a":[`, `]}`, `,"audit":true}`, `{"level":30}`, `{"level":30,`, "web-1  | ", "message {",
	"2025-12-20T09:20:00Z stdout P ", "2025-12-20T09:20:00Z stdout F ", `{"log":"{","stream":"stdout"}`,
	"@message\n", "@message\n\"", "EVENTS\t1\t",
}

var surroundings = [][2]string{
	{"[", "]"}, {`{"a":`, "}"}, {`{"a":`, `,"\u0061udit":true}`}, {"[", " \x1e"}, {`{"a":[`, "]}"}, {`{"_id":"1","_source":`, "}"},
	{"[", "\"\x1e"}, {"[", ",\"\x00\n\x1e"}, {"[", "\"\x00\n\x1e"}, {"[1,", "]"}, {"\x00 [" + strings.Repeat(" ", 4095), "]"}, {"[", "\f]"},
}

// Edit makes one change to the text of the files. Pick returns a number below n.
func Edit(files []string, pick func(n int) int) {
	f := pick(len(files))
	lines := strings.SplitAfter(files[f], "\n")
	i := pick(len(lines))
	line := strings.TrimSuffix(lines[i], "\n")
	fragment, disguise := fragments[pick(len(fragments))], Disguises[pick(len(Disguises))]
	at := pick(len(line) + 1)
	switch pick(16) {
	case 0:
		lines[i] = disguise + "\n" + lines[i]
	case 1: // with one more fragment, it may or may not be an event
		at = pick(len(disguise))
		lines[i] = disguise[:at] + fragment + disguise[at:] + "\n" + lines[i]
	case 2, 3:
		lines[i] = fragment + "\n" + lines[i]
	case 4:
		lines[i] = fragment + lines[i]
	case 5:
		lines[i] = line + fragment + "\n"
	case 6:
		lines[i] = line[:at] + []string{fragment, "\n"}[pick(2)] + line[at:] + "\n"
	case 7:
		lines[i] = line
	case 8:
		lines[i] = `{"log":` + strconv.Quote(lines[i]) + `,"stream":"stdout"}` + "\n"
	case 9:
		s, gap := surroundings[pick(len(surroundings))], []string{"", "\n"}
		lines[i] = s[0] + gap[pick(2)] + line + gap[pick(2)] + s[1] + "\n"
	case 10: // across the border of two files
		at = pick(len(disguise))
		lines = append(lines, disguise[:at])
		if f+1 < len(files) {
			files[f+1] = disguise[at:] + "\n" + files[f+1]
		}
	case 11:
		lines = slices.Delete(lines, i, i+1)
	case 12:
		lines = slices.Insert(lines, pick(len(lines)), lines[i])
	case 13:
		lines = append(lines, fragment)
	case 14: // surroundings that end in the next file
		s := surroundings[pick(len(surroundings))]
		if f+1 < len(files) {
			lines = slices.Insert(lines, max(len(lines)-1-pick(2), 0), s[0]+"\n")
			next := strings.SplitAfter(files[f+1], "\n")
			files[f+1] = strings.Join(slices.Insert(next, pick(2), s[1]+"\n"), "")
		}
	case 15: // a last line without a newline
		lines = append(lines, disguise)
	}
	files[f] = strings.Join(lines, "")
}
