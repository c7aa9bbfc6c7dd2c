package seal

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"strconv"
)

// The text between a seal's values, in the order in which it is written.
const (
	chainField   = `,"seal":{"chain":"`
	seqField     = `","seq":`
	versionField = `,"v":1,"key":"`
	prevField    = `","prev":"`
	hashField    = `,"hash":"`
	sigField     = `","sig":"`
	ending       = `"}}`
)

// A Hash is the SHA-256 that ties a line to all the lines before it.
type Hash [sha256.Size]byte

// An ID names a chain or a key.
type ID [8]byte

// String returns the 16 hex digits that stand for id in a line.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// A Chain is the state of a chain after one of its lines.
//
// It is a plain value. A writer copies it before a write that may fail, and
// puts the copy back if the line did not get out.
type Chain struct {
	ID   ID
	Seq  uint64 // of the last line; 0 before the first
	Hash Hash   // of the last line; zero before the first
}

// NewChain returns an empty chain with a random id.
func NewChain() Chain {
	var c Chain
	rand.Read(c.ID[:])
	return c
}

// Append makes object the chain's next line, and appends it to dst with its
// seal and a newline. The object is JSON on one line, has at least one field,
// and ends with its closing brace; Append panics if it does not end so.
func (c *Chain) Append(dst, object []byte) []byte {
	start := len(dst)
	dst = c.begin(dst, object)
	dst = c.advance(dst, start)
	return append(dst, ending+"\n"...)
}

// AppendSigned is like [Chain.Append], and signs the line with key.
func (c *Chain) AppendSigned(dst, object []byte, key ed25519.PrivateKey) []byte {
	start := len(dst)
	keyID := KeyID(key.Public().(ed25519.PublicKey))
	dst = c.begin(dst, object)
	dst = appendHex(append(dst, versionField...), keyID[:])
	dst = appendHex(append(dst, prevField...), c.Hash[:])
	dst = c.advance(append(dst, '"'), start)
	dst = appendHex(append(dst, sigField...), ed25519.Sign(key, c.message()))
	return append(dst, ending+"\n"...)
}

// begin appends the previous hash, then object and its seal as far as the
// sequence number. One run of bytes hashes faster than two.
func (c *Chain) begin(dst, object []byte) []byte {
	if len(object) == 0 || object[len(object)-1] != '}' {
		panic("seal: the line does not end with the closing brace of a JSON object")
	}
	dst = append(append(dst, c.Hash[:]...), object[:len(object)-1]...)
	dst = appendHex(append(dst, chainField...), c.ID[:])
	return strconv.AppendUint(append(dst, seqField...), c.Seq+1, 10)
}

// advance hashes dst[start:], takes the previous hash out of it again, and
// appends the new one.
func (c *Chain) advance(dst []byte, start int) []byte {
	c.Seq++
	c.Hash = sha256.Sum256(dst[start:])
	dst = append(dst[:start], dst[start+len(c.Hash):]...)
	return appendHex(append(dst, hashField...), c.Hash[:])
}

// appendHex is hex.AppendEncode for a multiple of four bytes, four at a time.
func appendHex(dst, src []byte) []byte {
	const ones = 0x0101010101010101
	for ; len(src) >= 4; src = src[4:] {
		v := uint64(binary.BigEndian.Uint32(src))
		v = (v | v<<16) & 0x0000ffff0000ffff
		v = (v | v<<8) & 0x00ff00ff00ff00ff
		v = (v | v<<4) & (0x0f * ones) // a nibble in each byte
		letters := (v + 6*ones) >> 4 & ones
		dst = binary.BigEndian.AppendUint64(dst, v+'0'*ones+letters*('a'-'0'-10))
	}
	return dst
}

// message returns what a signature is made over. Its first line keeps the
// signature from meaning anything to another protocol that uses the same key.
func (c *Chain) message() []byte {
	m := hex.AppendEncode([]byte("auditslog seal 1\n"), c.ID[:])
	m = strconv.AppendUint(append(m, '\n'), c.Seq, 10)
	m = hex.AppendEncode(append(m, '\n'), c.Hash[:])
	return append(m, '\n')
}

func link(prev Hash, covered []byte) (sum Hash) {
	h := sha256.New()
	h.Write(prev[:])
	h.Write(covered)
	h.Sum(sum[:0])
	return sum
}
