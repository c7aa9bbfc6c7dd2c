package verify

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"

	"auditslog.example/sink/seal"
)

// These limits keep memory below 200 MB.
const (
	maxChains = 40_000
	// maxCheckpointBytes is for the chains' last signed lines together, and again for the saved ones.
	maxCheckpointBytes = 40 << 20
)

var (
	errTooManyChains       = errors.New("the input has more than 40,000 chains, which is the limit; verify it in parts")
	errCheckpointsTooLarge = errors.New("the checkpoints take more than 40 MiB, which is the limit; verify the input in parts")
)

// maxListed bounds the problems, and the notes, that a report holds.
const maxListed = 1000

// A verifier is given lines in the order in which they were written, those of
// several chains perhaps interleaved.
type verifier struct {
	opts       Options
	keys       map[seal.ID]ed25519.PublicKey
	saved      map[position][]*saved
	savedOrder []*saved
	report     Report

	findings   int         // problems, listed or not
	extraction *extraction // nil unless an extract is being made

	isAside bool // it checks a file beside a trail, for another verifier

	// takeSealed is the sealed method, or a sorter in front of it.
	takeSealed    func(*sealedLine) error
	sawSeal       bool
	lastChain     seal.ID         // of the last sealed line in the input
	trails        map[string]bool // by their active files
	unreadable    *Problem        // about the last file that could not be read in full
	unreadableErr error

	jq          *jqView
	file        *jqFile // of the last sealed line
	fileFraming framingRule
	hidden      *Problem // the last of that kind
	hiddenAt    Place    // the last line that it counts
	notedPacked bool

	parsedBy  map[string]string // by file: the store that has parsed its sealed lines
	reencoded map[string]bool   // those files that have an edited line among the problems

	chains          map[seal.ID]*chain
	order           []*chain
	cleaned         map[string]uint64   // by chain id: the last line that retention has deleted
	unknownKeys     map[[2]seal.ID]bool // the chains and keys that have been reported
	recent          []seal.Chain        // the hashes of recent lines; see recentSlot
	holes           int                 // within chains
	checkpointBytes int
	latest          *chain // of the last sealed line
	latestLine      []byte // that chain's head

	// stray is the problem with an unsealed or damaged line since the last sealed
	// one. If a line turns out to be missing there, it is that line, edited.
	stray       *Problem
	strayPlace  Place // of that line, or of a torn one, which has no problem
	beforeSeals int   // audit lines with no seal that an excerpt begins with
}

func newVerifier(opts Options, checkpoints []sealedLine) *verifier {
	v := &verifier{
		opts: opts, keys: make(map[seal.ID]ed25519.PublicKey), chains: make(map[seal.ID]*chain), cleaned: make(map[string]uint64),
		parsedBy: make(map[string]string), reencoded: make(map[string]bool),
		trails: make(map[string]bool), unknownKeys: make(map[[2]seal.ID]bool), recent: make([]seal.Chain, remembered),
		report: newReport(), jq: &jqView{extract: extractScanner{digest: sha256.New()}},
	}
	for _, key := range opts.Keys {
		v.keys[seal.KeyID(key)] = key
	}
	v.loadSaved(checkpoints)
	return v
}

// problem lists p, if there is room. In a file that a store has parsed, one problem stands for all edited lines.
func (v *verifier) problem(p *Problem) *Problem {
	v.findings++
	if store := v.parsedBy[p.File]; p.Kind == Edited && store != "" {
		p.Kind, p.Detail = Reencoded, store+" has parsed these lines, and they no longer have the bytes that were sealed. "+
			"They can be searched, but an edit cannot be told from the re-encoding: verify an export that keeps each line as a string, or the sink's files"
		if v.reencoded[p.File] {
			return p
		}
		v.reencoded[p.File] = true
	}
	if len(v.report.Problems) < maxListed {
		v.report.Problems = append(v.report.Problems, p)
	} else {
		v.report.Omitted++
	}
	return p
}

func (v *verifier) note(at Place, detail string) {
	if len(v.report.Notes) < maxListed {
		v.report.Notes = append(v.report.Notes, Note{at, detail})
	} else {
		v.report.Omitted++
	}
}

// A sealedLine is a line, its parsed seal and where it stands.
type sealedLine struct {
	seal.Seal
	at      Place
	bytes   []byte
	framing framing
}

func (v *verifier) fault(l *sealedLine, kind Kind, format string, args ...any) *Problem {
	return v.problem(&Problem{Kind: kind, Place: l.at, Chain: l.Chain.ID.String(), Seq: l.Chain.Seq, Detail: fmt.Sprintf(format, args...)})
}

func (v *verifier) finish() *Report {
	r := &v.report
	v.setLatest(nil)
	var framings [bare + 1]bool
	for _, c := range v.order {
		v.finishChain(c)
		framings[c.framing.best] = true
		r.Chains = append(r.Chains, &c.Chain)
		r.Events += c.Events
		r.Signed += c.signedLines
		if !c.From.IsZero() && (r.From.IsZero() || c.From.Before(r.From)) {
			r.From = c.From
		}
		if c.To.After(r.To) {
			r.To = c.To
		}
	}
	r.Unsigned = r.Events - r.Signed
	v.finishSaved()
	findPauses(v.order)
	if framings[bare] && (framings[inline] || framings[wrapped]) {
		v.note(Place{}, "some chains are wrapped or prefixed and others are not, so jq sees only a part of the events")
	}
	for _, p := range r.Problems {
		if p.more > 0 {
			p.Detail += fmt.Sprintf(", and %d more after it", p.more)
		}
		if p.Kind == NotSealed && len(v.order) > 0 {
			p.Detail += "; if it dates from before sealing began, check the rest with --excerpt"
		}
	}
	if v.beforeSeals > 0 {
		v.note(Place{}, fmt.Sprintf("not checked: %s with no seal, before the first sealed one", count(v.beforeSeals, "audit line")))
	}
	if len(v.order) == 0 && len(r.Problems) == 0 {
		v.problem(&Problem{Kind: NotSealed, Detail: "the input has no sealed audit line, so there is nothing to verify"})
	}
	r.OK = len(r.Problems) == 0
	if r.Signed == 0 && v.holes > 0 {
		r.Notes = append(r.Notes, Note{Detail: "if this is an extract, its last line, the signed statement, is missing or damaged"})
	}
	report := *r // a copy, so that the verifier can be freed
	return &report
}
