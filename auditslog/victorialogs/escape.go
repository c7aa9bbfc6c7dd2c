package victorialogs

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"unicode/utf8"
)

// Whatever is filtered on is stored, and asked for, in a small alphabet. No quote, backslash, star or
// control character from an event or a filter ever reaches a query, and bytes that are not UTF-8 survive.

var plain = func() (t [utf8.RuneSelf]bool) {
	for _, c := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 ._-/:@" {
		t[c] = true
	}
	return t
}()

// appendEscaped writes each byte outside the alphabet as % and two letters from A to P. Lower case has no
// such capitals, so one [lowered] string is part of another only if the originals are.
func appendEscaped(dst []byte, s string) []byte {
	for i := 0; i < len(s); {
		c, size := s[i], 1
		if c >= utf8.RuneSelf {
			_, size = utf8.DecodeRuneInString(s[i:])
		}
		switch {
		case size > 1:
			dst = append(dst, s[i:i+size]...)
		case c < utf8.RuneSelf && plain[c]:
			dst = append(dst, c)
		default:
			dst = append(dst, '%', 'A'+c>>4, 'A'+c&0xf)
		}
		i += size
	}
	return dst
}

// appendExact writes a value that is compared whole or by prefix. One that might pass for a number, an
// address or a time gets a leading ', or the engine would take 1.0 and 1 for the same.
func appendExact(dst []byte, s string) []byte {
	if s != "" && strings.IndexByte("0123456789-.", s[0]) >= 0 {
		dst = append(dst, '\'')
	}
	return appendEscaped(dst, s)
}

func exact(s string) string { return string(appendExact(nil, s)) }

// fromExact undoes [appendExact].
func fromExact(s string) string {
	s = strings.TrimPrefix(s, "'")
	if !strings.Contains(s, "%") {
		return s
	}
	b := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '%' && i+2 < len(s) {
			b = append(b, (s[i+1]-'A')<<4|(s[i+2]-'A'))
			i += 2
		} else {
			b = append(b, s[i])
		}
	}
	return string(b)
}

func escape(s string) string { return string(appendEscaped(nil, s)) }

// maxPair keeps a row within the engine's size limit when a long key is repeated for each of many values.
const maxPair = 48

// pair is how a detail is stored: key=value or, if that is long, its hash.
func pair(key, value string) string {
	var buf [128]byte
	b := appendEscaped(append(appendEscaped(buf[:0], key), '='), value)
	if len(b) <= maxPair {
		return string(b)
	}
	sum := sha256.Sum256(b)
	return "#" + hex.EncodeToString(sum[:16])
}

// letters spells hex digits as a to p. The engine sorts a run of digits by its value, and letters by byte.
func letters(hexDigits string) string {
	b := []byte(hexDigits)
	for i, c := range b {
		if c <= '9' {
			b[i] = c - '0' + 'a'
		} else {
			b[i] = c + 10
		}
	}
	return string(b)
}

// digits undoes [letters]. What is not a to p becomes no hex digit.
func digits(s string) string {
	b := []byte(s)
	for i, c := range b {
		b[i] = '?'
		if c-'a' < 16 {
			b[i] = "0123456789abcdef"[c-'a']
		}
	}
	return string(b)
}
