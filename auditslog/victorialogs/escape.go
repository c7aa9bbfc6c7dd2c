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

// escape writes each byte outside the alphabet as % and two letters from A to P. Lower case has no such
// capitals, so one [lowered] string is part of another only if the originals are.
func escape(s string) string {
	var escaped []byte
	done := 0 // how much of s is in escaped
	for i, r := range s {
		isStrayByte := r == utf8.RuneError && !strings.HasPrefix(s[i:], "\uFFFD")
		if isStrayByte || r < utf8.RuneSelf && !plain[r] {
			escaped = append(escaped, s[done:i]...)
			escaped = append(escaped, '%', 'A'+s[i]>>4, 'A'+s[i]&0xf)
			done = i + 1
		}
	}
	if done == 0 {
		return s
	}
	return string(append(escaped, s[done:]...))
}

// exact escapes a value that is compared whole or by prefix. One that might pass for a number, an address or
// a time gets a leading ', or the engine would take 1.0 and 1 for the same.
func exact(s string) string {
	if s != "" && strings.IndexByte("0123456789-.", s[0]) >= 0 {
		return "'" + escape(s)
	}
	return escape(s)
}

// fromExact undoes [exact].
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

// list is how several escaped items are stored in one field: with a bar before and after each.
func list(items ...string) string {
	if len(items) == 0 {
		return ""
	}
	return "|" + strings.Join(items, "|") + "|"
}

// maxPair keeps a row within the engine's size limit when a long key is repeated for each of many values.
const maxPair = 48

// pair is how a detail is stored: key=value or, if that is long, its hash.
func pair(key, value string) string {
	stored := escape(key) + "=" + escape(value)
	if len(stored) > maxPair {
		return "#" + hash([]byte(stored), 16)
	}
	return stored
}

// hash returns the first bytes of the SHA-256 of data, in hex.
func hash(data []byte, size int) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:size])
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
