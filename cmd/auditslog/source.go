package main

import (
	"github.com/spf13/cobra"

	"auditslog.example/auditslog/trail"
)

// sourceFlags choose where a command's events come from.
type sourceFlags struct{}

// addSourceFlags gives a command the flags that choose its source.
func addSourceFlags(*cobra.Command) *sourceFlags { return &sourceFlags{} }

// open returns the source that the flags and the command's paths name.
func (*sourceFlags) open(paths []string, opts *trail.Options) (trail.Source, error) {
	return openFiles(paths, opts)
}
