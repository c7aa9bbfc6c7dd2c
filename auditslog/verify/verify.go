package verify

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"time"

	"auditslog.example/auditslog/trail"
)

// Options say what a trail is checked against.
type Options struct {
	// Keys are the public keys that may have signed. See [ReadKeys].
	Keys []ed25519.PublicKey
	// Checkpoints names files of sealed lines that were kept elsewhere, and
	// that the trail must still hold.
	Checkpoints []string
	// SaveCheckpoints names the file that gets each chain's last signed line,
	// if the check passes. An existing file is replaced only if it is also in
	// Checkpoints and holds nothing but signed lines.
	SaveCheckpoints string
	// RetireAfter is how long the log is sure to keep a line. A chain that is
	// gone from the input is no problem once its checkpoint is older than that.
	// Zero means never.
	RetireAfter time.Duration
	// Excerpt accepts input whose beginning is missing or predates sealing.
	Excerpt bool
	// Unordered accepts lines in any order, and identical copies, as a log
	// collector delivers them. Beyond 16 MiB it sorts them in a temporary file.
	Unordered bool
}

// Run reads all of source and reports on it. What is wrong with the trail is
// in the report; an error means that the check could not be made. If source is
// one file that [Extract] wrote, Run checks that, and sets [Report.Extract].
//
// Files are checked in the order of their lines. Any other source gives its
// events by time, which is only nearly the order of their chains, so they are
// sorted first; such a source cannot show that lines were reordered.
//
// Memory is bounded. Input with more than 40,000 chains is refused.
func Run(ctx context.Context, source trail.Source, opts Options) (*Report, error) {
	return runCheck(ctx, source, opts, nil)
}

// runCheck also gives the events to x, unless that is nil.
func runCheck(ctx context.Context, source trail.Source, opts Options, x *extraction) (*Report, error) {
	if len(opts.Keys) == 0 {
		return nil, errors.New("no public key to verify with")
	}
	saved, err := readCheckpoints(ctx, opts.Checkpoints)
	if err != nil {
		return nil, fmt.Errorf("reading checkpoints: %w", err)
	}
	if err := checkSaveTarget(opts.SaveCheckpoints, saved); err != nil {
		return nil, fmt.Errorf("saving checkpoints: %w", err)
	}
	report, err := checkSource(ctx, source, opts, saved, x)
	if err != nil {
		return nil, err
	}
	if !opts.Unordered && onlyDisordered(report) {
		report.Notes = append(report.Notes, Note{Detail: "lines are out of order or repeated, so not all could be checked; if a collector or an export delivered them, use --unordered"})
	}
	if report.OK && opts.SaveCheckpoints != "" {
		if err := saveCheckpoints(opts.SaveCheckpoints, report.Chains); err != nil {
			return nil, fmt.Errorf("saving checkpoints: %w", err)
		}
	}
	return report, nil
}

// maxAttempts is how often a check begins, if files vanish under it.
const maxAttempts = 5

func checkSource(ctx context.Context, source trail.Source, opts Options, saved []sealedLine, x *extraction) (*Report, error) {
	for attempt := 1; ; attempt++ {
		if x != nil {
			x.reset()
		}
		v := newVerifier(opts, saved)
		v.extraction = x
		report, err := v.read(ctx, source)
		if !errors.Is(err, errVanished) || attempt == maxAttempts {
			return report, err
		}
	}
}

// onlyDisordered reports whether there are problems, and Options.Unordered might explain them all.
func onlyDisordered(r *Report) bool {
	isOther := func(p *Problem) bool { return p.Kind != Reordered && p.Kind != Repeated }
	return !r.OK && !slices.ContainsFunc(r.Problems, isOther)
}
