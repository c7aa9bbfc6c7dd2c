package main

import (
	"github.com/spf13/cobra"

	"auditslog.example/auditslog/trail"
	"auditslog.example/cmd/auditslog/internal/cluster"
)

// sourceFlags choose where a command's events come from.
type sourceFlags struct {
	cmd     *cobra.Command
	from    string
	cluster *clusterFlags
}

// addSourceFlags gives a command the flags that choose its source.
func addSourceFlags(cmd *cobra.Command) *sourceFlags {
	s := &sourceFlags{cmd: cmd}
	cmd.Flags().StringVar(&s.from, "from", "", "read the VictoriaLogs cluster at `URL`, to which ship has sent events, in place of paths")
	s.cluster = addClusterFlags(cmd)
	return s
}

// open returns the source that the flags and the command's paths name.
func (s *sourceFlags) open(paths []string, opts *trail.Options) (trail.Source, error) {
	if !s.cmd.Flags().Changed("from") {
		if *s.cluster != (clusterFlags{}) {
			return nil, usagef("the --cluster flags need --from URL")
		}
		return openFiles(paths, opts)
	}
	if len(paths) > 0 {
		return nil, usagef("--from takes the place of paths: give one or the other")
	}
	connect, err := s.cluster.connector()
	if err != nil {
		return nil, err
	}
	client, err := connect("--from", s.from)
	if err != nil {
		return nil, err
	}
	onWarning := console.warning
	if opts != nil && opts.OnWarning != nil {
		onWarning = opts.OnWarning
	}
	return cluster.NewSource(client, cluster.SourceOptions{OnWarning: onWarning}), nil
}
