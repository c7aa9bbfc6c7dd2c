package seal

import (
	"bytes"
	"crypto/ed25519"
)

// maxSeq is the last integer that every JSON reader holds exactly.
const maxSeq = 1<<53 - 1

// A Seal is what a line says about its place in a chain. None of it is to be
// believed until [Seal.Sum] and [Seal.SignedBy] bear it out.
type Seal struct {
	// Chain is the state of the chain after this line. A writer goes on from it.
	Chain Chain
	// Signed reports whether the line has a signature, and with it Key and Prev.
	Signed bool
	// Key is the [KeyID] of the signer.
	Key ID
	// Prev is the hash of the line before.
	Prev Hash

	sig     [ed25519.SignatureSize]byte
	covered []byte
}

// Parse reads the seal at the end of line, which may have a line ending. It
// reports false unless the seal is spelled exactly as a [Chain] writes it.
// The result refers to line's bytes.
func Parse(line []byte) (s Seal, ok bool) {
	for n := len(line); n > 0 && (line[n-1] == '\n' || line[n-1] == '\r'); n-- {
		line = line[:n-1]
	}
	r := backward(line)
	if !r.text(ending) {
		return Seal{}, false
	}
	if signed := r; signed.hex(s.sig[:]) && signed.text(sigField) {
		r, s.Signed = signed, true
	}
	if !r.hex(s.Chain.Hash[:]) || !r.text(hashField) {
		return Seal{}, false
	}
	s.covered = r
	if s.Signed {
		ok = r.text(`"`) && r.hex(s.Prev[:]) && r.text(prevField) && r.hex(s.Key[:]) && r.text(versionField)
		if !ok {
			return Seal{}, false
		}
	}
	if !r.number(&s.Chain.Seq) || !r.text(seqField) || !r.hex(s.Chain.ID[:]) || !r.text(chainField) {
		return Seal{}, false
	}
	return s, true
}

// Sum returns the hash that the line must carry if it follows the line whose
// hash is prev.
func (s *Seal) Sum(prev Hash) Hash { return link(prev, s.covered) }

// SignedBy reports whether the holder of key signed exactly this line.
func (s *Seal) SignedBy(key ed25519.PublicKey) bool {
	return s.Signed && len(key) == ed25519.PublicKeySize &&
		s.Sum(s.Prev) == s.Chain.Hash && ed25519.Verify(key, s.Chain.message(), s.sig[:])
}

// backward consumes a line from its end, where nothing that an event holds
// can be taken for the seal.
type backward []byte

func (r *backward) text(s string) bool {
	n := len(*r) - len(s)
	if n < 0 || string((*r)[n:]) != s {
		return false
	}
	*r = (*r)[:n]
	return true
}

// nibbles maps a lower-case hex digit to its value, and all else to 0xff. To
// accept upper case would give one seal two spellings.
var nibbles = func() (t [256]byte) {
	copy(t[:], bytes.Repeat([]byte{0xff}, len(t)))
	for i, c := range "0123456789abcdef" {
		t[c] = byte(i)
	}
	return t
}()

func (r *backward) hex(dst []byte) bool {
	n := len(*r) - 2*len(dst)
	if n < 0 {
		return false
	}
	src := (*r)[n:]
	for i := range dst {
		hi, lo := nibbles[src[2*i]], nibbles[src[2*i+1]]
		if hi|lo > 0xf {
			return false
		}
		dst[i] = hi<<4 | lo
	}
	*r = (*r)[:n]
	return true
}

func (r *backward) number(dst *uint64) bool {
	const maxDigits = 16
	b := *r
	n := len(b)
	for n > 0 && len(b)-n <= maxDigits && '0' <= b[n-1] && b[n-1] <= '9' {
		n--
	}
	if n == len(b) || b[n] == '0' {
		return false
	}
	var v uint64
	for _, c := range b[n:] {
		v = v*10 + uint64(c-'0')
	}
	*dst, *r = v, b[:n]
	return v <= maxSeq
}
