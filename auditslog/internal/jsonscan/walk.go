package jsonscan

import (
	"bytes"
	"iter"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// The functions in this file take one valid value, without space around it, or nothing.

// Members yields the decoded name and the value of each member of an object. Other values have none.
func Members(v []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		if len(v) == 0 || v[0] != '{' {
			return
		}
		for i, more := First(v, 0, '}'); more; {
			nameEnd, start := Key(v, i)
			if start < 0 {
				return
			}
			end := Value(v, start, 0)
			if end < 0 || !yield(Text(v[i:nameEnd]), v[start:end:end]) {
				return
			}
			i, more = Next(v, end, '}')
		}
	}
}

// Member returns the value of an object's last member of that name, or nil.
func Member(v []byte, name string) (value []byte) {
	for n, m := range Members(v) {
		if string(n) == name {
			value = m
		}
	}
	return value
}

// Elements yields the elements of an array. Other values have none.
func Elements(v []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if len(v) == 0 || v[0] != '[' {
			return
		}
		for i, more := First(v, 0, ']'); more; {
			end := Value(v, i, 0)
			if end < 0 || !yield(v[i:end:end]) {
				return
			}
			i, more = Next(v, end, ']')
		}
	}
}

// Text returns a string's content, or a number or boolean as it is written. Null, objects and arrays have
// no text. Invalid UTF-8 becomes U+FFFD. The result may share v's memory.
func Text(v []byte) []byte {
	if len(v) == 0 {
		return nil
	}
	switch v[0] {
	case 'n', '{', '[':
		return nil
	case '"':
		s := v[1 : len(v)-1]
		if bytes.IndexByte(s, '\\') >= 0 {
			s = Unquote(v)
		}
		if !utf8.Valid(s) {
			s = []byte(string(bytes.Runes(s)))
		}
		return s
	}
	return v
}

// Unquote returns a copy of the content of the string v, leaving invalid UTF-8 as it is.
func Unquote(v []byte) []byte {
	text, s := make([]byte, 0, len(v)), v[1:len(v)-1]
	for {
		i := bytes.IndexByte(s, '\\')
		if i < 0 {
			return append(text, s...)
		}
		text = append(text, s[:i]...)
		if short := strings.IndexByte(shortEscapes, s[i+1]); short >= 0 {
			text, s = append(text, shortEscaped[short]), s[i+2:]
			continue
		}
		r := CodeUnit(s[i:])
		s = s[i+escapeLen:]
		if pair := utf16.DecodeRune(r, CodeUnit(s)); pair != utf8.RuneError {
			r, s = pair, s[escapeLen:]
		}
		text = utf8.AppendRune(text, r)
	}
}

// CodeUnit returns the number in the escape \uXXXX with which b begins, or -1 if it begins otherwise.
func CodeUnit(b []byte) rune {
	if len(b) >= escapeLen && string(b[:2]) == `\u` {
		if n, err := strconv.ParseUint(string(b[2:escapeLen]), 16, 16); err == nil {
			return rune(n)
		}
	}
	return -1
}

// Scalars yields every string, number and boolean within v, at any depth, as [Text] gives it.
func Scalars(v []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for i := 0; i < len(v); {
			switch v[i] {
			case '{', '}', '[', ']', ',', ':', ' ', '\t', '\r', '\n':
				i++
				continue
			}
			end := Value(v, i, 0)
			if end < 0 {
				return
			}
			next := Space(v, end)
			isName := next < len(v) && v[next] == ':'
			if !isName && v[i] != 'n' && !yield(Text(v[i:end])) {
				return
			}
			i = next
		}
	}
}
