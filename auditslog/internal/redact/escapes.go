package redact

import (
	"encoding/hex"
	"strings"
	"sync"
	"unsafe"
)

// maxDecodings bounds the layers of escapes that are removed: a URL in a URL in a URL in JSON.
const maxDecodings = 4

var (
	inParameter = allExcept(invisible + `"&`)
	beforeValue = setOf(" \t\"")
)

var decodeBuffers = sync.Pool{New: func() any { return new([]byte) }}

// escaped looks for credentials in the word or query parameter that has an escape at
// Text[i], with its escapes removed. It returns the span from the first to the last.
func (sc *Scanner) escaped(i int) span {
	s := sc.Text
	if _, size := unescape(s, i); size == 1 || i < sc.escapesEnd || sc.decodings == maxDecodings {
		return span{}
	}
	start := i
	for start > max(sc.from, sc.escapesEnd) && s[start] != '&' && inURL[s[start-1]] {
		start--
	}
	end := skip(s, i, inParameter)
	if endsWith(s[:end], "%3d") || strings.HasSuffix(s[:end], "%20") { // an unescaped value may follow
		end = skip(s, skip(s, end, beforeValue), inParameter)
	}
	sc.escapesEnd = end
	word := s[start:end]

	buffer := decodeBuffers.Get().(*[]byte)
	b := (*buffer)[:0]
	for j := 0; j < len(word); {
		c, size := unescape(word, j)
		b, j = append(b, c), j+size
	}
	// A copy would allocate on the path of Log. Nothing keeps the string past this call.
	decoded := Scanner{Rules: sc.Rules, Text: unsafe.String(unsafe.SliceData(b), len(b)), Partial: sc.Partial && end == len(s), IsID: sc.IsID, decodings: sc.decodings + 1}
	var found span
	for {
		from, to := decoded.Next(found.end, len(b))
		if to == 0 {
			break
		}
		found = found.union(span{from, to})
	}
	if !found.empty() && at(decoded.Text, found.end) == ' ' { // an escaped space may be part of the secret
		found.end = len(b)
	}
	*buffer = b
	decodeBuffers.Put(buffer)
	return span{start + escapedLength(word, found.start), start + escapedLength(word, found.end)}
}

// escapedLength returns how many bytes of s stand for its first n unescaped ones.
func escapedLength(s string, n int) (length int) {
	for range n {
		_, size := unescape(s, length)
		length += size
	}
	return length
}

// unescape returns the byte that s[i] begins, and its length in s: "%2F", `\u002f` and `\/` all are '/'.
func unescape(s string, i int) (byte, int) {
	first := i + 1
	switch {
	case s[i] == '%':
	case s[i] != '\\':
		return s[i], 1
	case at(s, i+1) == '/':
		return '/', 2
	case strings.HasPrefix(s[i:], `\u00`):
		first = i + len(`\u00`)
	default:
		return s[i], 1
	}
	var c [1]byte
	if n, _ := hex.Decode(c[:], []byte(upTo(s[first:], 2))); n == 0 {
		return s[i], 1
	}
	return c[0], first + 2 - i
}
