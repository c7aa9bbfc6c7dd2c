package verify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"auditslog.example/auditslog/trail"
	"auditslog.example/sink/seal"
)

// A Checkpoint is a sealed line that was kept out of an intruder's reach.
type Checkpoint struct {
	Place
	Line []byte
}

// ReadCheckpoints reads the sealed lines in the files at paths, however they
// are wrapped. It fails if a file has none, or a damaged one.
func ReadCheckpoints(ctx context.Context, paths ...string) ([]Checkpoint, error) {
	var all []Checkpoint
	for _, path := range paths {
		// As standard input, the file does not bring along others of like names.
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		found, err := readCheckpoints(ctx, f)
		f.Close()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		all = append(all, found...)
	}
	return all, nil
}

func readCheckpoints(ctx context.Context, f *os.File) (found []Checkpoint, err error) {
	files, err := trail.Open(nil, &trail.Options{Stdin: f, NoCache: true})
	if err != nil {
		return nil, err
	}
	for line, err := range files.Lines(ctx) {
		if err != nil {
			return nil, err
		}
		if line.Err != nil {
			return nil, fmt.Errorf("line %d: %w", line.Number, line.Err)
		}
		if _, ok := seal.Parse(line.Bytes); ok {
			found = append(found, Checkpoint{Place{f.Name(), line.Number}, bytes.Clone(line.Bytes)})
		}
	}
	if len(found) == 0 {
		return nil, errors.New("no checkpoint in it; expected an audit.checkpoint line, as written by --save-checkpoint")
	}
	return found, nil
}

// A position is a line's place in its chain.
type position struct {
	chain seal.ID
	seq   uint64
}

type saved struct {
	link
	seen bool
}

func (v *verifier) loadSaved() {
	v.saved = make(map[position][]*saved)
	for _, c := range v.opts.Saved {
		s, ok := seal.Parse(c.Line)
		l := link{s, c.Place, c.Line}
		switch key, known := v.keys[s.Key]; {
		case !ok:
			v.problem(&Problem{Kind: NotSealed, Place: c.Place, Detail: "the saved checkpoint has no seal"})
		case s.Signed && !known:
			v.fault(&l, WrongKey, "the saved checkpoint is signed by key %s, which is not among the public keys given (%s)", s.Key, v.keyIDs())
		case s.Signed && !s.SignedBy(key):
			v.fault(&l, Edited, "the saved checkpoint is not as key %s signed it", s.Key)
		default:
			at, entry := position{s.Chain.ID, s.Chain.Seq}, &saved{link: l}
			v.saved[at], v.savedOrder = append(v.saved[at], entry), append(v.savedOrder, entry)
		}
	}
}

func (v *verifier) compareSaved(c *chain, l *link) {
	if len(v.saved) == 0 {
		return
	}
	for _, s := range v.saved[position{l.Chain.ID, l.Chain.Seq}] {
		if s.seen = true; s.Chain.Hash == l.Chain.Hash {
			c.SavedSeq = max(c.SavedSeq, l.Chain.Seq)
		} else {
			v.fault(l, RolledBack, "this is not the line that %s saved as seq %d: the trail was cut back and has grown again, or was rewritten", s.at, l.Chain.Seq)
		}
	}
}

// finishSaved deals with the saved checkpoints that the input did not hold.
func (v *verifier) finishSaved() {
	reported := make(map[seal.ID]bool)
	for _, s := range slices.Backward(v.savedOrder) {
		id, seq := s.Chain.ID, s.Chain.Seq
		if s.seen || reported[id] {
			continue
		}
		reported[id] = true
		switch c := v.chains[id]; {
		case c != nil && seq > c.LastSeq:
			v.problem(&Problem{
				Kind: Truncated, Place: c.headAt, Chain: c.ID, Seq: c.LastSeq,
				Detail: fmt.Sprintf("the chain ends here, at seq %d, but %s shows that it had reached seq %d", c.LastSeq, s.at, seq),
			})
		case c == nil && seq > v.cleaned[id.String()]:
			v.fault(&s.link, Truncated, "the saved checkpoint is of chain %s, of which the input has no line", id)
		default: // before the chain's beginning or in a hole, which have been judged
			reported[id] = false
			v.note(s.at, fmt.Sprintf("the saved checkpoint, seq %d of chain %s, is in a part that the input does not hold", seq, id))
		}
	}
}
