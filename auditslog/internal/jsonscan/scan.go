// Package jsonscan checks and walks JSON text in place, without building values.
//
// It accepts what encoding/json accepts, down to [MaxDepth]. A scanning function takes the index at which
// to start and returns the index just past what it read, or a negative number: [TooDeep], or the
// complement (^) of the index of the first byte that cannot belong. That index is len(b) when the text is
// a valid beginning that ends too soon.
package jsonscan

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strings"
)

// MaxDepth is how many objects and arrays may enclose a value.
const MaxDepth = 256

// TooDeep is the result of scanning a value that is nested beyond [MaxDepth].
const TooDeep = math.MinInt

// For looking at eight bytes at once.
const ones, highs = 0x0101010101010101, 0x8080808080808080

// Space skips white space.
func Space(b []byte, i int) int {
	for i < len(b) && b[i] <= ' ' && (b[i] == ' ' || b[i] == '\n' || b[i] == '\r' || b[i] == '\t') {
		i++
	}
	return i
}

// Value scans the value at b[i], which depth objects and arrays enclose.
func Value(b []byte, i, depth int) int {
	if i >= len(b) {
		return ^len(b)
	}
	switch b[i] {
	case '"':
		return String(b, i)
	case '{':
		return container(b, i, depth+1, '}')
	case '[':
		return container(b, i, depth+1, ']')
	case 't':
		return literal(b, i, "true")
	case 'f':
		return literal(b, i, "false")
	case 'n':
		return literal(b, i, "null")
	}
	return number(b, i)
}

// String scans the string whose opening quote is b[i].
func String(b []byte, i int) int {
	for i++; ; {
		for i+8 <= len(b) {
			// Flipping bit 1 moves the quote to 0x20, just above the control characters, so one
			// comparison finds both. Only the lowest flagged byte is reliable, and only it is used.
			w := binary.LittleEndian.Uint64(b[i : i+8])
			if m := (((w ^ ones*2) - ones*0x21) | ((w ^ ones*'\\') - ones)) &^ w & highs; m != 0 {
				i += bits.TrailingZeros64(m) >> 3
				break
			}
			i += 8
		}
		if i >= len(b) {
			return ^len(b)
		}
		switch c := b[i]; {
		case c == '"':
			return i + 1
		case c == '\\':
			if i = escape(b, i+1); i < 0 {
				return i
			}
		case c < ' ':
			return ^i
		default:
			i++
		}
	}
}

const (
	shortEscapes = `"\/bfnrt`        // what may follow a backslash, besides u
	shortEscaped = "\"\\/\b\f\n\r\t" // what each stands for
	escapeLen    = len(`\u0000`)
)

// escape scans what follows a backslash.
func escape(b []byte, i int) int {
	switch {
	case isOneOf(b, i, shortEscapes):
		return i + 1
	case !isOneOf(b, i, "u"):
		return ^i
	}
	for j := i + 1; j <= i+4; j++ {
		if !isOneOf(b, j, "0123456789abcdefABCDEF") {
			return ^j
		}
	}
	return i + 5
}

func isOneOf(b []byte, i int, set string) bool {
	return i < len(b) && strings.IndexByte(set, b[i]) >= 0
}

// Key scans a member's name and colon from b[i]. It returns the end of the name and the start of the
// value, which is negative on failure.
func Key(b []byte, i int) (end, value int) {
	if i >= len(b) || b[i] != '"' {
		return 0, ^i
	}
	if end = String(b, i); end < 0 {
		return 0, end
	}
	if i = Space(b, end); i >= len(b) || b[i] != ':' {
		return 0, ^i
	}
	return end, Space(b, i+1)
}

// First steps into the object or array that opens at b[i] and that closer closes. It returns the start of
// the first entry and true, or the end of an empty container and false.
func First(b []byte, i int, closer byte) (int, bool) {
	if i = Space(b, i+1); i < len(b) && b[i] == closer {
		return i + 1, false
	}
	return i, true
}

// Next goes on from the end of an entry. It returns the start of the next entry and true, or the
// container's end (negative on failure) and false.
func Next(b []byte, i int, closer byte) (int, bool) {
	if i = Space(b, i); i < len(b) {
		switch b[i] {
		case ',':
			return Space(b, i+1), true
		case closer:
			return i + 1, false
		}
	}
	return ^i, false
}

// container scans an object or an array.
func container(b []byte, i, depth int, closer byte) int {
	if depth > MaxDepth {
		return TooDeep
	}
	i, more := First(b, i, closer)
	for more {
		if closer == '}' {
			if _, i = Key(b, i); i < 0 {
				return i
			}
		}
		if i = Value(b, i, depth); i < 0 {
			return i
		}
		i, more = Next(b, i, closer)
	}
	return i
}

func literal(b []byte, i int, word string) int {
	for j := range len(word) {
		if i+j >= len(b) || b[i+j] != word[j] {
			return ^(i + j)
		}
	}
	return i + len(word)
}

func number(b []byte, i int) int {
	if b[i] == '-' {
		i++
	}
	if i < len(b) && b[i] == '0' {
		i++
	} else if i = digits(b, i); i < 0 {
		return i
	}
	if i < len(b) && b[i] == '.' {
		if i = digits(b, i+1); i < 0 {
			return i
		}
	}
	if i < len(b) && b[i]|0x20 == 'e' {
		i++
		if isOneOf(b, i, "+-") {
			i++
		}
		return digits(b, i)
	}
	return i
}

func digits(b []byte, i int) int {
	start := i
	for i < len(b) && b[i]-'0' <= 9 {
		i++
	}
	if i == start {
		return ^i
	}
	return i
}
