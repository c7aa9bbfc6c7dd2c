package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/auditenv"
	"auditslog.example/auditslog/verify"
	"auditslog.example/sink"
)

type recordCommand struct {
	file, key string
	drain     time.Duration
	opts      sink.FileOptions

	service, replica string
}

func newRecordCommand() *cobra.Command {
	r := &recordCommand{drain: 3 * time.Second}
	cmd := &cobra.Command{
		Use:   "record --file PATH [flags]",
		Short: "Put a program's audit lines into rotating files",
		Long: `Put a program's audit lines into rotating files.

Each line of standard input that is a JSON object with a top-level "audit":true
goes to the file, sealed if there is a key. All other lines go on to standard
output, unchanged.

SIGHUP reopens the file, for logrotate. After SIGTERM or SIGINT it reads on
until the input ends or --drain has passed; a second signal ends that wait.

A SIZE is bytes, or a number with KB, MB, GB (powers of 1000) or KiB, MiB, GiB
(powers of 1024). A TIME is like 90d, 12h or 1h30m.`,
		Example: `  service | auditslog record --file audit.log
  service | auditslog record --file audit.log --max-size 100MB --max-age 90d --compress
  service | auditslog record --file audit.log --rotate-every 1d --key audit.key`,
		RunE: func(_ *cobra.Command, args []string) error { return r.run(args) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&r.file, "file", "", "the `PATH` of the active file")
	set := func(name string) func(string) error {
		return func(text string) error { return auditenv.SetFileOption(&r.opts, name, text) }
	}
	option := func(name, usage string) { flags.Func(name, usage, set(name)) }
	option("max-size", "rotate to keep files within this `SIZE` (default 100MiB)")
	option("rotate-every", "also rotate at each multiple of this `TIME`, in UTC")
	flags.BoolFunc("compress", "gzip rotated files", set("compress"))
	option("max-age", "delete files that were rotated more than this `TIME` ago")
	option("max-files", "keep at most `N` rotated files")
	option("max-total-size", "delete the oldest files beyond this total `SIZE`")
	option("mode", "the files' permissions, in `OCTAL` (default 600)")
	flags.StringVar(&r.key, "key", "", "seal the trail with the private key in `FILE`")
	option("checkpoint-interval", "sign sealed lines within this `TIME` (default 5s)")
	option("lock-wait", "wait this `TIME` for another writer to close the file, as in a rolling restart")
	option("heartbeat", "write audit.heartbeat after this `TIME` without an event")
	flags.StringVar(&r.service, "service", "", "the service's `NAME`, for record's own events and lines that have none")
	flags.StringVar(&r.replica, "replica", "", "the replica's `ID`, for the same lines")
	flags.Var((*periodFlag)(&r.drain), "drain", "read on for this `TIME` after SIGTERM")
	return cmd
}

var wordStart = regexp.MustCompile(`\B[A-Z]`)

// inFlagNames puts the sink's complaint about its options in terms of flags, which are named after them.
func inFlagNames(err error) error {
	var options interface {
		Explain(func(option string) string) string
	}
	if !errors.As(err, &options) {
		return err
	}
	return errors.New(options.Explain(func(option string) string {
		return "--" + strings.ToLower(wordStart.ReplaceAllString(option, "-$0"))
	}))
}

func (r *recordCommand) run(args []string) (err error) {
	switch {
	case len(args) > 1 || len(args) == 1 && args[0] != "-":
		return usagef("record reads standard input and takes no path: the file to write goes after --file")
	case r.file == "" || r.file == "-":
		return usagef("--file is required: give the path to write, such as audit.log")
	}
	if r.key != "" {
		if r.opts.Key, err = verify.ReadPrivateKey(r.key); err != nil {
			return fmt.Errorf("--key: %w", err)
		}
	}
	if target, err := os.Stat(r.file); err == nil && target.Mode().IsRegular() {
		for _, f := range []*os.File{os.Stdin, os.Stdout} {
			if info, err := f.Stat(); err == nil && os.SameFile(info, target) {
				return usagef("%s is also standard input or output", r.file)
			}
		}
	}

	hangups, stops := make(chan os.Signal, 1), make(chan os.Signal, 2)
	signal.Notify(hangups, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, os.Interrupt)
	out, err := sink.OpenFile(r.file, &r.opts)
	if err != nil {
		return inFlagNames(err)
	}
	warn := func(err error) { warnf("%v", err) }
	auditslog.NewHandler(slog.DiscardHandler, out, &auditslog.Options{OnError: warn, Service: r.service, ReplicaID: r.replica})

	go func() {
		for range hangups {
			if err := out.Reopen(); err != nil && !errors.Is(err, os.ErrClosed) {
				warn(err)
			}
		}
	}()
	drained := make(chan struct{})
	go func() {
		<-stops
		select {
		case <-stops:
		case <-time.After(r.drain):
		}
		close(drained)
	}()

	s := &splitter{audit: out, sealing: r.opts.Key != nil, others: newRelay(os.Stdout, drained)}
	s.writer = writerNames{service: r.service, replica: r.replica, heartbeats: r.opts.Heartbeat > 0}
	err = s.run(os.Stdin, drained)
	return errors.Join(err, out.Close())
}
