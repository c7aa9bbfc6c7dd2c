// Package encode turns values into redacted JSON of bounded size, in bounded time.
package encode

import (
	"math"
	"strconv"

	"auditslog.example/auditslog/internal/redact"
)

// Default limits, in bytes and levels.
const (
	DefaultLine   = 16 << 10
	DefaultString = 1 << 10
	DefaultDepth  = 8
)

// MaxDepth is the most that [Config.Depth] may be.
const MaxDepth = 64

// A Replacer is offered each value of a defined type, and may give another to write in its place.
type Replacer func(any) (any, bool)

// Config holds what does not change from line to line.
type Config struct {
	// String limits a string that has no limit of its own.
	String Limit
	// Depth limits the nesting of one value.
	Depth int
	// Pseudonym gives the written form of a [Pseudonymous] value.
	Pseudonym func(string) string
	// Replace may be nil.
	Replace Replacer
	// Rules must not change after NewConfig.
	Rules *redact.Rules

	// hints has a [redact.Hint] for each byte, at a width that takes one instruction to load and combine.
	hints [256]uint32
}

// NewConfig returns the default limits, with these rules.
func NewConfig(rules *redact.Rules) *Config {
	c := &Config{
		String:    Bytes(DefaultString),
		Depth:     DefaultDepth,
		Pseudonym: func(string) string { return redact.Mask },
		Rules:     rules,
	}
	for b := range c.hints {
		c.hints[b] = uint32(rules.Hint(byte(b)))
		if !verbatim[b] {
			c.hints[b] |= uint32(hintEscape)
		}
	}
	return c
}

// An Encoder appends JSON to Buf. A method that returns a bool either appends
// one whole value that ends at or before End, cut short if need be, or appends
// nothing and returns false.
type Encoder struct {
	*Config
	Buf []byte
	End int
	// Truncated is set once anything has been cut or left out for a limit.
	Truncated bool
	// Fault describes the first value whose own method panicked or failed.
	Fault error

	// full is set once End, rather than a value's own limit, was the cause.
	full bool
	// work counts the input read, which may be far more than the output.
	work int
	// replaced is set once Replace has taken a value.
	replaced bool
	// withIgnored gives a struct's view the fields tagged json:"-" too, so that a change to one can be seen.
	withIgnored bool
	// members is the block that roomFor takes from.
	members []member
}

// workPerByte is how much input an Encoder reads, at most, for each byte that it may write.
const workPerByte = 64

// Reset empties e, keeping its buffer.
func (e *Encoder) Reset(c *Config, end int) {
	e.Config, e.Buf, e.End = c, e.Buf[:0], end
	e.Truncated, e.Fault, e.work = false, nil, 0
	if len(e.members) > 0 {
		clear(e.members) // they point into the caller's values
		e.members = e.members[:0]
	}
}

// Raw appends JSON that the caller has left room for.
func (e *Encoder) Raw(json string) { e.Buf = append(e.Buf, json...) }

// Literal appends JSON if it fits.
func (e *Encoder) Literal(json string) bool {
	mark := len(e.Buf)
	e.Raw(json)
	return e.fits(mark)
}

// Int appends n.
func (e *Encoder) Int(n int64) bool {
	mark := len(e.Buf)
	e.Buf = strconv.AppendInt(e.Buf, n, 10)
	return e.fits(mark)
}

// Float appends f as JavaScript does: NaN and the infinities are null.
func (e *Encoder) Float(f float64) bool {
	mark := len(e.Buf)
	e.Buf = appendFloat(e.Buf, f, 64)
	return e.fits(mark)
}

func appendFloat(b []byte, f float64, bits int) []byte {
	low, high := 1e-6, 1e21
	if bits == 32 {
		low, high = float64(float32(low)), float64(float32(high))
	}
	switch abs := math.Abs(f); {
	case math.IsNaN(f) || math.IsInf(f, 0):
		return append(b, "null"...)
	case f == 0:
		return append(b, '0')
	case abs >= low && abs < high:
		return strconv.AppendFloat(b, f, 'f', -1, bits)
	}
	b = strconv.AppendFloat(b, f, 'e', -1, bits)
	if n := len(b); b[n-4] == 'e' && b[n-2] == '0' { // 1e-07 is spelt 1e-7
		b = append(b[:n-2], b[n-1])
	}
	return b
}

// fits reports whether Buf ends by End. If not, it removes what was appended since mark.
func (e *Encoder) fits(mark int) bool {
	return len(e.Buf) <= e.End || e.overflow(mark)
}

func (e *Encoder) overflow(mark int) bool {
	e.Buf = e.Buf[:mark]
	e.Truncated, e.full = true, true
	return false
}

func (e *Encoder) exhausted() bool { return e.work > workPerByte*max(e.End, DefaultLine) }

// Share calls write for each of n items. If they do not all fit, it begins again, and
// gives each an equal part of the room that is left, so that one large value does
// not take the room of later ones. An item for which write returns false is removed.
func (e *Encoder) Share(n int, write func(i int) bool) {
	const minShare = 256
	start, end, fits := len(e.Buf), e.End, true
	e.full = false
	for i := 0; i < n && fits; i++ {
		fits = write(i) && !e.full
	}
	if fits {
		return
	}
	e.Buf, e.work = e.Buf[:start], 0
	for i := 0; i < n && len(e.Buf) < end; i++ {
		mark, room := len(e.Buf), end-len(e.Buf)
		e.End = mark + max(room/(n-i), min(room, minShare))
		if !write(i) {
			e.Buf = e.Buf[:mark]
		}
	}
	e.End, e.Truncated = end, true
}
