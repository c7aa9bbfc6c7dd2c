package main

import (
	"context"
	"fmt"

	"auditslog.example/auditslog/auditweb"
	"auditslog.example/auditslog/trail"
	"auditslog.example/cmd/auditslog/internal/verify"
)

// verifyForPage returns an [auditweb.Options.Verify] that runs the check of the verify command.
func verifyForPage(source trail.Source, opts verify.Options) func(context.Context) (auditweb.Verification, error) {
	return func(ctx context.Context) (auditweb.Verification, error) {
		report, err := verify.Run(ctx, source, opts)
		if err != nil {
			return auditweb.Verification{}, err
		}
		v := auditweb.Verification{
			OK: report.OK, Signed: report.Signed, Unsigned: report.Unsigned,
			Problems: firstFew(report.Problems), Notes: firstFew(report.Notes),
		}
		excerpt := false
		for _, c := range report.Chains {
			if excerpt = excerpt || c.Beginning == verify.Unknown; c.SignedAt.After(v.SignedAt) {
				v.SignedAt = c.SignedAt
			}
		}
		if excerpt && report.OK {
			v.Notes = append(v.Notes, "This is an excerpt: nothing is proven about the events before it.")
		}
		return v, nil
	}
}

func firstFew[T fmt.Stringer](findings []T) (lines []string) {
	const few = 20
	for _, f := range findings[:min(len(findings), few)] {
		lines = append(lines, f.String())
	}
	if len(findings) > few {
		lines = append(lines, "There are more: run auditslog verify to see them.")
	}
	return lines
}
