package encode

import (
	"encoding/json"
	"log/slog"
	"strconv"
	"strings"
)

// Attrs returns the members of a JSON object that an Encoder wrote, in order,
// with nested objects as groups. The text begins at the brace or at a comma
// between members. Strings share its memory.
func Attrs(object string) []slog.Attr {
	attrs, _ := readMembers(object, strings.Count(object, ":"))
	return attrs
}

func readMembers(s string, expected int) (attrs []slog.Attr, rest string) {
	attrs = make([]slog.Attr, 0, expected)
	for s[0] != '}' {
		var name, value slog.Value
		name, s = readValue(s[len(","):])
		value, s = readValue(s[len(":"):])
		attrs = append(attrs, slog.Attr{Key: name.String(), Value: value})
	}
	return attrs, s[len("}"):]
}

// readValue reads the usual values itself, and leaves the others to encoding/json.
func readValue(s string) (v slog.Value, rest string) {
	switch s[0] {
	case '"':
		if text, rest, _ := strings.Cut(s[1:], `"`); !strings.Contains(text, `\`) {
			return slog.StringValue(text), rest
		}
	case '{':
		if s[1] != '}' { // an empty group would be left out
			const usualMembers = 3
			members, rest := readMembers(s, usualMembers)
			return slog.GroupValue(members...), rest
		}
	case 'n':
		return slog.AnyValue(nil), s[len("null"):]
	default:
		end := strings.IndexAny(s, ",}")
		if n, err := strconv.ParseInt(s[:end], 10, 64); err == nil {
			return slog.Int64Value(n), s[end:]
		}
	}
	dec := json.NewDecoder(strings.NewReader(s))
	var value any
	_ = dec.Decode(&value) // the JSON is valid; a number that is out of range is left out
	return slog.AnyValue(value), s[dec.InputOffset():]
}
