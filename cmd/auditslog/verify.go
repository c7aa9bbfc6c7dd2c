package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"auditslog.example/cmd/auditslog/internal/verify"
	"auditslog.example/sink/seal"
)

func init() { register(newVerifyCommand) }

var verifyFormats = []string{"text", "json"}

type verifyCommand struct {
	source      *sourceFlags
	pubs        []string
	checkpoints []string
	save        string
	excerpt     bool
	format      string
}

func newVerifyCommand() *cobra.Command {
	v := new(verifyCommand)
	cmd := &cobra.Command{
		Use:   "verify --pub FILE [flags] [PATH...]",
		Short: "Prove a sealed trail whole, from its public key",
		Long: `Prove a sealed trail whole, from its public key.

It exits 1, naming file, line and kind, if a line was edited, removed, repeated,
reordered or inserted, if a file or the beginning is missing, if the key is
wrong, or if the input is not sealed. Otherwise it says what was proven.

A trail that was cut off at its end looks like one whose writer crashed. To
catch that, keep a checkpoint where the writer's host cannot reach it, and give
it to the next check.`,
		Example: `  auditslog verify --pub audit.pub audit.log
  auditslog verify --pub old.pub --pub new.pub --format json /var/log/audit
  auditslog verify --pub audit.pub --checkpoint last --save-checkpoint last audit.log
  kubectl logs --since 1h -l app=api --tail -1 | auditslog verify --pub audit.pub --excerpt`,
		RunE: func(cmd *cobra.Command, paths []string) error { return v.run(cmd.Context(), paths) },
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&v.pubs, "pub", nil, "a public key `FILE`; repeat it for each key that has signed")
	flags.StringArrayVar(&v.checkpoints, "checkpoint", nil, "a `FILE` of saved checkpoints that the trail must still hold; may be repeated")
	flags.StringVar(&v.save, "save-checkpoint", "", "if the check passes, write each chain's latest checkpoint to `FILE`")
	flags.BoolVar(&v.excerpt, "excerpt", false, "accept input whose beginning is missing, or is from before sealing began")
	flags.StringVar(&v.format, "format", "text", "`FORMAT`: text or json")
	completeWith(cmd, "format", verifyFormats...)
	v.source = addSourceFlags(cmd)
	return cmd
}

func (v *verifyCommand) run(ctx context.Context, paths []string) error {
	if len(v.pubs) == 0 {
		return usagef("--pub is required: give the NAME.pub file that keygen wrote")
	}
	if err := checkFormat(v.format, verifyFormats...); err != nil {
		return err
	}
	keys, err := verify.ReadKeys(v.pubs...)
	if err != nil {
		return fmt.Errorf("--pub: %w", err)
	}
	saved, err := verify.ReadCheckpoints(ctx, v.checkpoints...)
	if err != nil {
		return fmt.Errorf("--checkpoint: %w", err)
	}
	if err := v.checkSaveTarget(saved); err != nil {
		return fmt.Errorf("--save-checkpoint: %w", err)
	}
	source, err := v.source.open(paths, oneQuestion())
	if err != nil {
		return err
	}
	report, err := verify.Run(ctx, source, verify.Options{Keys: keys, Saved: saved, Excerpt: v.excerpt})
	if err != nil {
		return err
	}
	if report.OK && v.save != "" {
		if err := replaceFile(v.save, report.Checkpoints()); err != nil {
			return fmt.Errorf("--save-checkpoint: %w", err)
		}
	}
	if err := ignoreClosedPipe(v.print(report)); err != nil || report.OK {
		return err
	}
	return checkFailed{}
}

// checkSaveTarget refuses to replace a file that is not given as --checkpoint,
// or that holds more than signed lines. It would be either evidence that this
// check has not been held to, or, after a slip on the command line, a trail.
func (v *verifyCommand) checkSaveTarget(saved []verify.Checkpoint) error {
	if v.save == "" {
		return nil
	}
	target, err := os.Stat(v.save)
	if errors.Is(err, fs.ErrNotExist) || err == nil && target.Mode().IsRegular() && target.Size() == 0 {
		return nil
	}
	if err != nil {
		return err
	}
	for _, path := range v.checkpoints {
		if given, err := os.Stat(path); err != nil || !os.SameFile(given, target) || !target.Mode().IsRegular() {
			continue
		}
		for _, c := range saved {
			if s, _ := seal.Parse(c.Line); c.File == path && !s.Signed {
				return fmt.Errorf("%s is an event and no checkpoint, and would be lost; save to another file", c.Place)
			}
		}
		return nil
	}
	return fmt.Errorf("%s exists; to check against it and then replace it, give it as --checkpoint too", v.save)
}

func (v *verifyCommand) print(report *verify.Report) error {
	if v.format == "text" {
		_, err := io.WriteString(results{}, report.Text())
		return err
	}
	out := json.NewEncoder(results{})
	out.SetIndent("", "  ")
	return out.Encode(report)
}

// replaceFile leaves either the old content or the new, whenever it is stopped.
func replaceFile(path string, content []byte) error {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(content)
	if err := cmp.Or(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}
