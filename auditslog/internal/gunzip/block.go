package gunzip

import "encoding/binary"

const (
	maxMatch = 258
	piece    = 16 // bytes of a match that are copied at once
)

// peek returns at least 57 bits of the input from pos on, which is enough for a whole match.
func (z *inflater) peek(pos uint) uint64 {
	return binary.LittleEndian.Uint64(z.in[pos/8:pos/8+8]) >> (pos % 8)
}

// take reads n bits. Past the end of the input they are zeros, which the caller must find out from z.pos.
func (z *inflater) take(n uint) uint {
	value := uint(z.peek(min(z.pos, z.end)) & (1<<n - 1))
	z.pos += n
	return value
}

func (z *inflater) blockHeader() error {
	start := z.pos
	z.lastBlock = z.take(1) == 1
	next, valid := (*inflater).compressedBlock, true
	switch z.take(2) {
	case 0:
		z.pos = (z.pos + 7) &^ 7
		next, z.stored = (*inflater).storedBlock, z.take(16)
		valid = z.stored^z.take(16) == 0xffff
	case 1:
		z.codes = fixedCodes()
	case 2:
		z.codes, valid = &z.dynamic, z.readCodes()
	default:
		valid = false
	}
	if z.pos > z.end {
		z.pos = start
		return errNeedInput
	}
	if !valid {
		return errCorrupt
	}
	z.next = next
	return nil
}

func (z *inflater) endBlock() {
	z.next = (*inflater).blockHeader
	if z.lastBlock {
		z.next = (*inflater).trailer
	}
}

var codeLengthOrder = [...]byte{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}

// readCodes reads a block's own codes, and reports whether they are valid.
func (z *inflater) readCodes() bool {
	symbols := 257 + z.take(5)
	total := symbols + 1 + z.take(5)
	var ofLengths [len(codeLengthOrder)]byte
	for _, symbol := range codeLengthOrder[:4+z.take(4)] {
		ofLengths[symbol] = byte(z.take(3))
	}
	lengthCode := &z.dynamic.distances // until that is read
	if symbols > 286 || total-symbols > 30 || !lengthCode.set(ofLengths[:], codeLengths[:]) {
		return false
	}
	lengths := make([]byte, 0, 512)
	for uint(len(lengths)) < total && z.pos <= z.end {
		e := lengthCode.lookUp(z.peek(z.pos))
		z.pos += e.bits()
		length, times := byte(e>>16), uint(1)
		switch {
		case e&literal == 0, length == 16 && len(lengths) == 0:
			return false
		case length == 16:
			length, times = lengths[len(lengths)-1], 3+z.take(2)
		case length == 17:
			length, times = 0, 3+z.take(3)
		case length == 18:
			length, times = 0, 11+z.take(7)
		}
		for range times {
			lengths = append(lengths, length)
		}
	}
	return uint(len(lengths)) == total &&
		z.dynamic.symbols.set(lengths[:symbols], literalsAndLengths[:]) && z.dynamic.distances.set(lengths[symbols:], distances[:])
}

func (z *inflater) storedBlock() error {
	n := uint(copy(z.out[z.written:min(z.written+z.stored, outSize)], z.rest()))
	z.written, z.pos, z.stored = z.written+n, z.pos+8*n, z.stored-n
	if z.stored == 0 {
		z.endBlock()
	} else if n == 0 {
		return errNeedInput
	}
	return nil
}

// compressedBlock decodes until the block ends or the output is full.
func (z *inflater) compressedBlock() error {
	for {
		z.decodeCommon()
		if z.written >= outSize {
			return nil
		}
		if ended, err := z.decodeOne(); ended || err != nil {
			return err
		}
	}
}

// decodeOne decodes any one symbol, and reports whether it ends the block.
func (z *inflater) decodeOne() (ended bool, err error) {
	input := z.peek(z.pos)
	e := z.codes.symbols.lookUp(input)
	pos, length, distance := z.pos+e.bits(), e.value(input), uint(0)
	if e&match != 0 {
		input >>= e.bits()
		e = z.codes.distances.lookUp(input)
		pos, distance = pos+e.bits(), e.value(input)
	}
	switch {
	case pos > z.end:
		return false, errNeedInput
	case e&literal != 0:
		z.out[z.written] = byte(e >> 16)
		z.written++
	case e&match != 0 && distance <= z.written-z.floor:
		// Where the match overlaps itself, each copy doubles what the next can take.
		for from, end := z.written-distance, z.written+length; z.written < end; {
			z.written += uint(copy(z.out[z.written:end], z.out[from:z.written]))
		}
	case e&endOfBlock != 0:
		z.endBlock()
	default:
		return false, errCorrupt
	}
	z.pos = pos
	return e&endOfBlock != 0, nil
}

// decodeCommon is [inflater.decodeOne] in a loop without calls. It stops at the first symbol that is near the end
// of a buffer, has a long code, or is neither a literal nor a valid match from at least a piece away.
func (z *inflater) decodeCommon() {
	const mask = 1<<quickBits - 1
	c, pos, written := z.codes, z.pos, z.written
	for pos+64 <= z.end && written < outSize {
		input := z.peek(pos)
		e := c.symbols.quick[input&mask]
		if e&literal != 0 {
			// The input has enough bits for five quick codes.
			for n := 0; n < 5 && e&literal != 0; n++ {
				z.out[written] = byte(e >> 16)
				written++
				pos += e.bits()
				input >>= e.bits()
				e = c.symbols.quick[input&mask]
			}
			continue
		}
		rest := input >> e.bits()
		d := c.distances.quick[rest&mask]
		length, distance := e.value(input), d.value(rest)
		if e&d&match == 0 || distance < piece || distance > written-z.floor {
			break
		}
		pos += e.bits() + d.bits()
		end := written + length
		for {
			*(*[piece]byte)(z.out[written : written+piece]) = [piece]byte(z.out[written-distance : written-distance+piece])
			written += piece
			if written >= end {
				break
			}
		}
		written = end
	}
	z.pos, z.written = pos, written
}
