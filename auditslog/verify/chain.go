package verify

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"time"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/sink/seal"
)

// remembered is how many of the latest hashes are kept, to tell a repeated
// line from a different one with the same seq.
const remembered = 4096

// A chain is what is known of one chain so far.
type chain struct {
	Chain
	head    seal.Chain // as its last line claims
	headAt  Place
	writer  uint64 // a hash of its first line's service and replica
	framing framingRule
	// altHash is another hash that the next line may follow, after a line that
	// has been reported: one fault should give one problem.
	altHash    seal.Hash
	hasAltHash bool
	suspect    *Problem // about the head, if any
	repeats    *Problem // the run of repeated lines under way, if any
	firstAt    Place

	holes []*hole
	signing
}

// A hole is a run of sequence numbers that were skipped.
type hole struct {
	first, last  uint64
	before       Place  // the last line before it
	after        Place  // the line that came instead
	afterOpening bool   // that line is signed, as a file's first is
	late         uint64 // how many of the skipped lines came later
	firstLate    Place
	problem      *Problem // nil at the chain's beginning, which is judged last
}

// sealed takes the next sealed line.
//
// A line is due, early or late for its chain. One that is due is checked against the hash before it. One that is
// early leaves a hole, and the chain goes on from it. One that is late fills a hole or repeats a line. Only at the
// end is it known whether a hole means lines that were removed or lines that were reordered.
func (v *verifier) sealed(l *sealedLine) error {
	c := v.chains[l.Chain.ID]
	isDue := c != nil && l.Chain.Seq == c.head.Seq+1
	if !isDue && v.renumbered(l) {
		return nil
	}
	if c == nil {
		if len(v.order) == maxChains {
			return errTooManyChains
		}
		c = v.begin(l)
	}
	v.setLatest(c)
	v.checkFraming(&c.framing, l)
	v.compareSaved(c, l)
	switch next := c.head.Seq + 1; {
	case l.Chain.Seq == next:
		v.follow(c, l)
	case l.Chain.Seq > next:
		v.skip(c, l)
	default:
		v.behind(c, l)
	}
	isExtracted := v.extraction != nil && v.findings == 0 && v.extraction.add(l.bytes, l.Signed)
	if isExtracted && c.unsigned > 0 {
		c.extracted++
	}
	if v.checkpointBytes > maxCheckpointBytes {
		return errCheckpointsTooLarge
	}
	return nil
}

// setLatest changes the current chain, and sets the end time of the one before. To parse the time of every line
// would make a check much slower, and to keep the last line of every chain would take unbounded memory.
func (v *verifier) setLatest(c *chain) {
	if c != v.latest && len(v.latestLine) > 0 {
		v.latest.To, _ = timeAndWriter(v.latestLine)
		v.latestLine = v.latestLine[:0]
	}
	v.latest = c
}

func (v *verifier) begin(l *sealedLine) *chain {
	c := &chain{head: seal.Chain{ID: l.Chain.ID}}
	c.Chain = Chain{ID: l.Chain.ID.String(), FirstSeq: l.Chain.Seq, Beginning: Whole, Keys: []string{}, UnsignedSpans: []Span{}}
	c.firstAt = l.at
	c.From, c.writer = timeAndWriter(l.bytes)
	v.chains[l.Chain.ID], v.order = c, append(v.order, c)
	return c
}

// renumbered reports a line that is the latest chain's next one but for an
// edit to its chain id or sequence number.
func (v *verifier) renumbered(l *sealedLine) bool {
	c := v.latest
	if c == nil || len(l.bytes) > 64<<10 { // a better name for the problem is not worth hashing a huge line twice
		return false
	}
	if l.Signed {
		if l.Prev != c.head.Hash {
			return false
		}
	} else {
		end := bytes.LastIndex(l.bytes, []byte(`,"seal":`))
		expected := c.head
		expected.Append(nil, append(l.bytes[:end:end], '}'))
		if expected.Hash != l.Chain.Hash {
			return false
		}
	}
	l.Chain.ID, l.Chain.Seq = c.head.ID, c.head.Seq+1
	v.advance(c, l, v.fault(l, Edited, "the chain id or sequence number in the line's seal was changed"))
	return true
}

// follow checks the line that was due.
func (v *verifier) follow(c *chain, l *sealedLine) {
	sum := l.Sum(c.head.Hash)
	fits := sum == l.Chain.Hash || c.hasAltHash && l.Sum(c.altHash) == l.Chain.Hash
	fitsOwnPrev := l.Signed && l.Sum(l.Prev) == l.Chain.Hash
	var p *Problem
	switch {
	case !fits && fitsOwnPrev:
		p = v.fault(l, Edited, "lines before this one were rewritten along with their hashes, after seq %d", c.SignedSeq)
	case !fits || l.Signed && !fitsOwnPrev:
		p = v.fault(l, Edited, "the line does not match its hash: it was changed, or the line before was and got a new hash")
	case l.Signed:
		p = v.signature(c, l)
	case l.Chain.Seq == 1:
		p = v.fault(l, Inserted, "a chain begins with a signed line, and this one is not")
	case c.stopped:
		p = v.fault(l, Inserted, "a line with no signature, after the writer had closed the trail")
	}
	v.advance(c, l, p)
	c.altHash, c.hasAltHash = sum, !fits
}

// skip deals with a line that comes before its turn.
func (v *verifier) skip(c *chain, l *sealedLine) {
	h := &hole{first: c.head.Seq + 1, last: l.Chain.Seq - 1, after: l.at, before: c.headAt, afterOpening: l.Signed}
	strayCanFillIt := v.strayPlace.File != "" && (h.first > 1 || v.stray != nil)
	switch {
	case h.first == h.last && strayCanFillIt:
		// The missing line is there, but no longer reads as a sealed one.
		edited := Problem{Kind: Edited, Place: v.strayPlace, Chain: c.ID, Seq: h.first, Detail: "a sealed line belongs here, and this one is damaged or has lost its seal"}
		if v.stray == nil || v.stray.more > 0 {
			v.problem(&edited)
		} else if v.stray.Kind != Reencoded {
			*v.stray = edited
		}
	case h.first == 1:
		c.holes = append(c.holes, h)
	case v.holes < maxListed:
		v.holes++
		h.problem = v.fault(l, Removed, "")
		c.holes = append(c.holes, h)
	default:
		v.findings++
		v.report.Omitted++
	}
	c.unsigned, c.extracted, c.stopped = 0, 0, false
	var p *Problem
	switch {
	case l.Signed && l.Sum(l.Prev) != l.Chain.Hash:
		p = v.fault(l, Edited, "the line does not match its hash")
	case l.Signed:
		p = v.signature(c, l)
	case h.first == 1 && v.opts.Excerpt:
		v.note(l.at, "not checked: the first line of an excerpt, unless it is signed, lacks the hash before it")
	}
	v.advance(c, l, p)
	if !l.Signed {
		c.unsigned = 0
	}
}

// behind deals with a line whose turn has passed.
func (v *verifier) behind(c *chain, l *sealedLine) {
	seq := l.Chain.Seq
	for _, h := range c.holes {
		isInHole, hasRoom := h.first <= seq && seq <= h.last, h.late <= h.last-h.first
		if isInHole && hasRoom {
			h.late++
			if h.late == 1 {
				h.firstLate = l.at
			}
			c.Events++
			return
		}
	}
	earlier, known := v.hashAt(c, seq)
	prev, knowsPrev := v.hashAt(c, seq-1)
	fits := knowsPrev && l.Sum(prev) == l.Chain.Hash
	differsFromEarlier := known && earlier != l.Chain.Hash || knowsPrev && !fits
	switch p := c.repeats; {
	case seq == c.head.Seq && c.suspect != nil && fits:
		// This is the genuine line, and the one before it is forged.
		c.suspect.Kind, c.suspect.Detail = Inserted, fmt.Sprintf("the line claims seq %d, which belongs to the next one", seq)
		c.Events--
		v.advance(c, l, nil)
	case differsFromEarlier:
		v.fault(l, Inserted, "two different lines claim seq %d: this one and an earlier one", seq)
		if seq == c.head.Seq {
			c.altHash, c.hasAltHash = l.Chain.Hash, true
		}
	case p != nil && p.Seq+uint64(p.more)+1 == seq:
		p.more++
	default:
		c.repeats = v.fault(l, Repeated, "seq %d has been seen before", seq)
	}
}

func (v *verifier) advance(c *chain, l *sealedLine, suspect *Problem) {
	c.head, c.headAt, v.latestLine = l.Chain, l.at, append(v.latestLine[:0], l.bytes...)
	c.suspect, c.hasAltHash, c.repeats = suspect, false, nil
	*v.recentSlot(l.Chain.ID, l.Chain.Seq) = l.Chain
	c.Events++
	if !l.Signed {
		c.unsigned++
		if c.unsigned == 1 {
			c.unsignedAt = l.at
		}
		c.Closed, c.stopped = false, false
	}
}

// recentSlot returns the place of a line's hash, which a later line may have taken.
func (v *verifier) recentSlot(id seal.ID, seq uint64) *seal.Chain {
	return &v.recent[(binary.LittleEndian.Uint64(id[:])+seq)%remembered]
}

func (v *verifier) hashAt(c *chain, seq uint64) (seal.Hash, bool) {
	if r := v.recentSlot(c.head.ID, seq); r.ID == c.head.ID && r.Seq == seq {
		return r.Hash, true
	}
	return seal.Hash{}, seq == 0
}

func (v *verifier) finishChain(c *chain) {
	c.LastSeq, c.UnsignedTail = c.head.Seq, c.unsigned
	for _, h := range c.holes {
		v.reportHole(c, h)
	}
	if c.SignedSeq == 0 && len(v.report.Problems) == 0 {
		v.problem(&Problem{Kind: NotSigned, Place: c.firstAt, Chain: c.ID, Seq: c.FirstSeq, Detail: "no line of this chain is signed, so anyone could have written it"})
	}
	if c.rotated && c.unsigned == 0 {
		v.note(c.headAt, fmt.Sprintf("chain %s ends at a rotation: unless its writer crashed just then, a later file is not in the input", c.ID))
	}
}

// reportHole says what a hole means, now that all lines are in.
func (v *verifier) reportHole(c *chain, h *hole) {
	size := h.last - h.first + 1
	p := h.problem
	if p == nil {
		c.Beginning = Unknown
		if h.last <= v.cleaned[c.ID] {
			c.Beginning = Retained
		}
		// Nothing ties an unsigned first line to the hash that it claims.
		isExplained := c.Beginning == Retained && h.afterOpening || v.opts.Excerpt
		if h.late == 0 && isExplained {
			return
		}
		p = v.problem(&Problem{Kind: MissingBeginning, Place: h.after, Chain: c.ID, Seq: h.last + 1})
	}
	switch {
	case h.late > 0:
		p.Kind, p.Detail = Reordered, fmt.Sprintf("this line stands before %s that it should follow", count(h.late, "line"))
		if h.firstLate.File != "" {
			p.Detail += ", from " + h.firstLate.String()
		}
		if h.firstLate.File != h.after.File {
			p.Detail += "; files of one chain are to be named oldest first"
		}
		if h.late < size && h.first > 1 {
			p.Detail += fmt.Sprintf("; %d more of %s are missing", size-h.late, seqs(h.first, h.last))
		}
	case p.Kind == MissingBeginning && c.Beginning == Retained:
		p.Kind, p.Detail = Inserted, "what retention leaves begins with a signed line, and this one is not; to check a part of a trail, use --excerpt"
	case p.Kind == MissingBeginning:
		p.Detail = fmt.Sprintf("no signed compliance.cleanup accounts for %s; to check a part of a trail, use --excerpt", seqs(v.cleaned[c.ID]+1, h.last))
	case h.before.File != h.after.File && h.afterOpening && size > 1:
		p.Kind, p.Detail = MissingFile, fmt.Sprintf("%s (%s) should lie between %s and this file", count(size, "line"), seqs(h.first, h.last), h.before.File)
	default:
		p.Detail = fmt.Sprintf("%s (%s) should come before this one", count(size, "line"), seqs(h.first, h.last))
	}
}

func timeAndWriter(line []byte) (time.Time, uint64) {
	var r logline.Record
	if !r.Parse(line) {
		return time.Time{}, 0
	}
	return logline.TimeOf(r.Time), maphash.Comparable(hashSeed, [2]string{string(r.Value(logline.Service)), string(r.Value(logline.ReplicaID))})
}
