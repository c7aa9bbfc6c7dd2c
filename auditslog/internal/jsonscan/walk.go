package jsonscan

import (
	"bytes"
	"encoding/binary"
	"iter"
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
		if !IsPlain(v) {
			return decode(v)
		}
		return v[1 : len(v)-1]
	}
	return v
}

// IsPlain reports whether b is ASCII without a backslash.
func IsPlain(b []byte) bool {
	if len(b) < 8 {
		for _, c := range b {
			if c == '\\' || c >= utf8.RuneSelf {
				return false
			}
		}
		return true
	}
	w := binary.LittleEndian.Uint64(b[len(b)-8:])
	seen := w | ((w ^ ones*'\\') - ones)
	for ; len(b) > 8; b = b[8:] {
		w = binary.LittleEndian.Uint64(b)
		seen |= w | ((w ^ ones*'\\') - ones)
	}
	return seen&highs == 0
}

func decode(v []byte) []byte {
	s := v[1 : len(v)-1]
	if bytes.IndexByte(s, '\\') >= 0 {
		s = AppendUnquoted(make([]byte, 0, len(s)), v)
	}
	if !utf8.Valid(s) {
		return []byte(string([]rune(string(s))))
	}
	return s
}

// AppendUnquoted appends the content of the string v, leaving invalid UTF-8 as it is.
func AppendUnquoted(dst, v []byte) []byte {
	s := v[1 : len(v)-1]
	for {
		i := bytes.IndexByte(s, '\\')
		if i < 0 {
			return append(dst, s...)
		}
		dst = append(dst, s[:i]...)
		c := s[i+1]
		s = s[i+2:]
		switch c {
		case 'b':
			c = '\b'
		case 'f':
			c = '\f'
		case 'n':
			c = '\n'
		case 'r':
			c = '\r'
		case 't':
			c = '\t'
		case 'u':
			r := hex4(s)
			s = s[4:]
			if utf16.IsSurrogate(r) && bytes.HasPrefix(s, []byte(`\u`)) {
				r = utf16.DecodeRune(r, hex4(s[2:]))
				if r != utf8.RuneError {
					s = s[6:]
				}
			}
			dst = utf8.AppendRune(dst, r)
			continue
		}
		dst = append(dst, c)
	}
}

func hex4(s []byte) rune {
	return hexDigit(s[0])<<12 | hexDigit(s[1])<<8 | hexDigit(s[2])<<4 | hexDigit(s[3])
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
