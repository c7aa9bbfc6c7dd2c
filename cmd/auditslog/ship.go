package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"auditslog.example/auditslog/victorialogs"
)

// finishGrace is how long, beyond --settle, a follower that is told to stop has to send and confirm the rest.
const finishGrace = 10 * time.Second

type shipCommand struct {
	to      string
	cluster *clusterFlags
	opts    victorialogs.ShipOptions
}

func newShipCommand() *cobra.Command {
	s := new(shipCommand)
	cmd := &cobra.Command{
		Use:   "ship --to URL [flags] PATH...",
		Short: "Copy a trail to a VictoriaLogs cluster",
		Long: `Copy a trail to a VictoriaLogs cluster, where --from can read it.

Each event is sent at least once. The saved position moves only when the cluster
has been asked for the events and has kept them for the time of --settle. So a
second run sends nothing new, and a kill or an outage loses nothing. Events that
are sent twice are counted once.

With --follow, SIGINT or SIGTERM ships what is left and then exits.`,
		Example: `  auditslog ship --to http://localhost:9428 audit.log
  auditslog ship --to https://logs.example.com --cluster-credentials token --follow /var/log/app
  auditslog search --from http://localhost:9428 --outcome denied --since 24h`,
		RunE: s.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&s.to, "to", "", "the cluster's `URL`")
	flags.BoolVarP(&s.opts.Follow, "follow", "f", false, "after the events so far, wait for more")
	flags.StringVar(&s.opts.Position, "position", "", "keep the position in `FILE` (default a hidden file in or beside the first path)")
	flags.StringVar(&s.opts.Origin, "origin", "", "this host's `NAME` in the cluster (default its name at the first run)")
	flags.StringVar(&s.opts.ConfirmAt, "confirm-at", "", "the `URL` that answers queries, if --to only takes inserts")
	flags.DurationVar(&s.opts.Settle, "settle", victorialogs.DefaultSettle, "the `TIME` that the engine may need to put events on disk")
	flags.DurationVar(&s.opts.Timeout, "timeout", 0, "give up after this `TIME` without progress; 0 is never (default 2m, or never with --follow)")
	flags.BoolVar(&s.opts.SkipRefused, "skip-refused", false, "pass over events that the engine discards, with a warning, instead of stopping")
	addUnwrapFlag(cmd, &s.opts.Unwrap)
	s.cluster = addClusterFlags(cmd)
	return cmd
}

func (s *shipCommand) run(cmd *cobra.Command, paths []string) error {
	opts := s.opts
	switch {
	case s.to == "":
		return usagef("--to is required: give the cluster's URL, such as http://localhost:9428")
	case len(paths) == 0:
		return usagef("no input: give a sink's file, or a directory")
	case opts.Settle < 0 || opts.Timeout < 0:
		return usagef("--settle and --timeout cannot be negative")
	}
	client, err := s.cluster.open("--to", s.to, console.warning)
	if err != nil {
		return err
	}
	if !opts.Follow && !cmd.Flags().Changed("timeout") {
		opts.Timeout = 2 * time.Minute
	}
	if opts.Settle > 0 {
		opts.OnSent = func() { notef("sent; waiting %v (--settle) to confirm that the cluster keeps the events", opts.Settle) }
	} else {
		opts.Settle = -1 // zero would mean the default
	}

	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	if opts.Follow {
		finish, stop := untilSignal(ctx)
		defer stop()
		opts.Finish = finish.Done()
		defer context.AfterFunc(finish, func() {
			notef("shipping what is left; a second signal stops at once")
			time.AfterFunc(opts.Settle+finishGrace, cancel)
		})()
	}
	result, err := client.Ship(ctx, paths, &opts)
	if result.Shipped+result.Refused > 0 {
		notef("%s", describeShipped(result))
	} else if err == nil {
		notef("%s: there are none after the position in %s", describeShipped(result), result.Position)
	}
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("stopped before %s had confirmed every event; the next run sends the rest", client)
	} else if err != nil {
		return err
	}
	return console.incompleteInput()
}

func describeShipped(r victorialogs.ShipResult) string {
	text := fmt.Sprintf("shipped %d events", r.Shipped)
	if r.Shipped == 1 {
		text = "shipped 1 event"
	}
	if r.Refused > 0 {
		text += fmt.Sprintf(", and skipped %d that the cluster refused", r.Refused)
	}
	return text
}
