package gunzip

import (
	"math/bits"
	"sync"
)

const (
	maxCodeBits = 15
	quickBits   = 10
)

// An entry is what a code stands for. From the lowest bit, it has the length of the code with its extra bits (8),
// that of the code alone (4), its kind (4), and the value to which the extra bits are added (16).
type entry uint32

// The kinds of entry. One of no kind is invalid.
const (
	literal entry = 0x1000 << iota
	match         // a length or a distance
	endOfBlock
	longCode // the code has more than quickBits
)

func (e entry) bits() uint { return uint(e) & 63 }

// value takes the input that begins with e's code.
func (e entry) value(input uint64) uint {
	return uint(e>>16) + uint(input&(1<<e.bits()-1)>>(e>>8&15))
}

// The meaning of each symbol of the three alphabets, as an entry without its code's length.
var literalsAndLengths, distances, codeLengths = alphabets()

func alphabets() (symbols [288]entry, distances [32]entry, codeLengths [19]entry) {
	for i := range entry(256) {
		symbols[i] = i<<16 | literal
	}
	symbols[256] = endOfBlock
	ranges := func(entries []entry, base entry, perSize int) {
		for i := range entries {
			extra := entry(max(i/perSize-1, 0))
			entries[i] = base<<16 | match | extra
			base += 1 << extra
		}
	}
	ranges(symbols[257:285], 3, 4)
	symbols[285] = maxMatch<<16 | match
	ranges(distances[:30], 1, 2)
	copy(codeLengths[:], symbols[:])
	return symbols, distances, codeLengths
}

// A code is a canonical Huffman code.
type code struct {
	quick   [1 << quickBits]entry   // by the next bits of the input
	count   [maxCodeBits + 1]uint16 // of the codes of each length
	entries [288]entry              // in the order of their codes
}

// codes are those of one block.
type codes struct{ symbols, distances code }

// set makes the code in which each symbol has the given length, and reports whether there is one. As in
// zlib, a code may be incomplete only if it is empty or a single bit.
func (c *code) set(lengths []byte, alphabet []entry) bool {
	clear(c.count[:])
	for _, n := range lengths {
		c.count[n]++
	}
	var place [maxCodeBits + 1]int
	total, room := 0, 1<<maxCodeBits
	for n := 1; n <= maxCodeBits; n++ {
		place[n] = total
		total += int(c.count[n])
		room -= int(c.count[n]) << (maxCodeBits - n)
	}
	if room != 0 && (total > 1 || total != int(c.count[1])) {
		return false
	}
	for symbol, n := range lengths {
		if n > 0 {
			c.entries[place[n]] = alphabet[symbol] + entry(n)<<8 + entry(n)
			place[n]++
		}
	}
	// The table doubles with each length, which repeats the shorter codes for every value of the new bit.
	c.quick[0] = longCode
	entries, next := c.entries[:total], uint16(0)
	for n := 1; n <= quickBits; n++ {
		copy(c.quick[1<<(n-1):1<<n], c.quick[:])
		for _, e := range entries[:c.count[n]] {
			c.quick[bits.Reverse16(next)>>(16-n)] = e
			next++
		}
		entries, next = entries[c.count[n]:], next<<1
	}
	return true
}

// lookUp returns the entry of the code with which input begins.
func (c *code) lookUp(input uint64) entry {
	if e := c.quick[input%(1<<quickBits)]; e&longCode == 0 {
		return e
	}
	return c.search(input)
}

// search is lookUp, a bit at a time.
func (c *code) search(input uint64) entry {
	before, rank := 0, 0 // the shorter codes, and this one's place among those of its length
	for _, count := range c.count[1:] {
		rank, input = rank<<1|int(input&1), input>>1
		if rank < int(count) {
			return c.entries[before+rank]
		}
		before, rank = before+int(count), rank-int(count)
	}
	return 1 // a bit that is no code
}

var fixedCodes = sync.OnceValue(func() *codes {
	var lengths []byte
	for _, run := range [...]struct{ symbols, bits byte }{{144, 8}, {112, 9}, {24, 7}, {8, 8}, {32, 5}} {
		for range run.symbols {
			lengths = append(lengths, run.bits)
		}
	}
	c := new(codes)
	c.symbols.set(lengths[:288], literalsAndLengths[:])
	c.distances.set(lengths[288:], distances[:])
	return c
})
