package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"auditslog.example/auditslog/trail"
	"auditslog.example/cmd/auditslog/internal/render"
)

var searchFormats = []string{"jsonl", "table", "csv", "ecs", "ocsf"}

type searchCommand struct {
	filters *filterFlags
	source  *sourceFlags
	query   trail.Query
	count   bool
	follow  bool
	full    bool
	format  string

	found int64  // lines that match, as far as is known
	lost  string // what the table was last said to leave out
}

func newSearchCommand() *cobra.Command {
	s := new(searchCommand)
	cmd := &cobra.Command{
		Use:   "search [flags] [PATH...]",
		Short: "Find audit events, follow them or export them",
		Long: `Find audit events, follow them or export them.

Events from all paths are merged by time, oldest first. In a pipe each comes
out as its original line. On a terminal they form a table.

` + filterHelp,
		Example: `  auditslog search --subject dana@example.com --since 7d audit.log
  auditslog search --action auth --outcome failure,denied --newest --limit 20 /var/log/app
  auditslog search --workspace acme --workspace 'acme/*' --format csv audit.log > acme.csv
  auditslog search --not-action auth --ip 198.51.100.0/24 --tz local --since yesterday audit.log
  auditslog search --follow --since now --severity critical audit.log
  docker compose logs | auditslog search --request-id 01JB7`,
		RunE: func(cmd *cobra.Command, paths []string) error { return ignoreClosedPipe(s.run(cmd.Context(), paths)) },
	}
	s.filters = addFilterFlags(cmd)
	flags := cmd.Flags()
	flags.IntVarP(&s.query.Limit, "limit", "n", 0, "stop after `N` events (0 is all)")
	flags.IntVar(&s.query.Offset, "offset", 0, "pass over the first `N` events")
	flags.BoolVar(&s.query.Newest, "newest", false, "newest first")
	flags.BoolVar(&s.query.Copies, "copies", false, "also show the lines that repeat an event with an id, which verify needs")
	flags.BoolVarP(&s.count, "count", "c", false, "print only the number of lines that would be shown")
	flags.BoolVarP(&s.follow, "follow", "f", false, "after the events so far, wait for more")
	flags.StringVar(&s.format, "format", "", "`FORMAT`: jsonl, table, csv, ecs or ocsf (default table on a terminal, else jsonl)")
	flags.BoolVar(&s.full, "full", false, "in a table, cut nothing and leave out no column")
	completeWith(cmd, "format", searchFormats...)
	s.source = addSourceFlags(cmd)
	return cmd
}

func (s *searchCommand) check() (err error) {
	switch {
	case s.query.Limit < 0:
		return usagef("--limit: %d is not accepted: use 0 or more", s.query.Limit)
	case s.query.Offset < 0:
		return usagef("--offset: %d is not accepted: use 0 or more", s.query.Offset)
	case s.follow && (s.query.Newest || s.count || s.query.Offset > 0):
		return usagef("--follow has no end, so it cannot be used with --newest, --count or --offset")
	case s.follow && s.query.Copies:
		return usagef("--copies cannot be used with --follow")
	case s.format != "":
		if err := checkFormat(s.format, searchFormats...); err != nil {
			return err
		}
	}
	s.query.Filter, err = s.filters.filter()
	return err
}

func (s *searchCommand) run(ctx context.Context, paths []string) error {
	if err := s.check(); err != nil {
		return err
	}
	opts := singleQueryOptions()
	if s.follow { // it looks at the same files again and again, and has no end to make progress towards
		opts.NoCache, opts.OnProgress = false, nil
	} else if !s.count {
		opts.Stdin = hintingStdin{}
	}
	source, err := s.source.open(paths, opts)
	if err != nil {
		return err
	}
	out, err := s.writer()
	switch {
	case err != nil:
	case s.count:
		err = s.printCount(ctx, source)
	case s.follow:
		defer s.noteLost(out)
		return s.printLive(ctx, source, out)
	default:
		err = s.print(ctx, source, out)
	}
	if err != nil {
		return err
	}
	s.noteLost(out)
	if s.count || s.query.Offset == 0 && (s.query.Limit == 0 || s.found < int64(s.query.Limit)) {
		hint(ctx, source, paths, s.query.Filter, s.found)
	}
	return console.incompleteInput()
}

// noteLost says what a table has left out to fit the terminal, unless it has said so.
func (s *searchCommand) noteLost(out eventWriter) {
	if table, ok := out.(*render.Table); ok && table.Lost() != s.lost {
		s.lost = table.Lost()
		notef("%s", s.lost)
	}
}

func (s *searchCommand) printCount(ctx context.Context, source trail.Source) error {
	totals, err := source.Count(ctx, s.query.Filter)
	if err != nil {
		return err
	}
	n := totals.Lines
	s.found = n
	if s.query.Copies {
		n += totals.Copies
	} else if totals.MayHaveCopies {
		warnf(render.MayHaveCopies)
	}
	n = max(n-int64(s.query.Offset), 0)
	if s.query.Limit > 0 {
		n = min(n, int64(s.query.Limit))
	}
	_, err = fmt.Fprintln(stdout{}, n)
	return err
}

type eventWriter interface {
	Write(*trail.Event) error
	Flush() error
}

func (s *searchCommand) writer() (eventWriter, error) {
	screen := s.filters.screen()
	switch {
	case s.format == "table" || s.format == "" && screen.Terminal:
		return render.NewTable(stdout{}, screen, s.full), nil
	case s.format == "jsonl" && screen.Terminal:
		return render.NewSafeLines(stdout{}), nil
	case s.format == "":
		return trail.NewWriter(stdout{}, "jsonl")
	}
	return trail.NewWriter(stdout{}, s.format)
}

func (s *searchCommand) print(ctx context.Context, source trail.Source, out eventWriter) (err error) {
	s.found, err = writeSearch(ctx, source, s.query, out)
	if err != nil {
		if s.found > 0 {
			_ = out.Flush() // what was found still goes out; the error to report is the first
		}
		return err
	}
	if s.found == 0 && render.ScreenOf(os.Stdout).Terminal {
		notef("no events match")
	}
	return out.Flush()
}

// writeSearch is [trail.Writer.WriteSearch] for any writer.
func writeSearch(ctx context.Context, source trail.Source, q trail.Query, out eventWriter) (n int64, err error) {
	if w, ok := out.(*trail.Writer); ok {
		return w.WriteSearch(ctx, source, q)
	}
	for e, err := range source.Search(ctx, q) {
		if err == nil {
			err = out.Write(e)
		}
		if err != nil {
			return n, err
		}
		n++
	}
	return n, nil
}

// flushDelay is how long a followed event may wait for others to be written with it.
const flushDelay = 20 * time.Millisecond

// printLive follows the source until a signal, the limit or the end of a pipe.
func (s *searchCommand) printLive(ctx context.Context, source trail.Source, out eventWriter) error {
	ctx, stop := untilSignal(ctx)
	defer stop()
	events := make(chan *trail.Event, 4)
	var failure error
	go func() {
		defer close(events)
		for e, err := range source.Follow(ctx, s.query.Filter, "") {
			failure = err
			if err != nil {
				return
			}
			select {
			case events <- e:
			case <-ctx.Done():
				return
			}
		}
	}()
	var due <-chan time.Time
	for printed := 0; printed == 0 || printed != s.query.Limit; {
		var err error
		select {
		case <-due:
			due, err = nil, out.Flush()
			s.noteLost(out)
		case e, ok := <-events:
			if !ok {
				if errors.Is(failure, context.Canceled) {
					failure = nil
				}
				return cmp.Or(out.Flush(), failure)
			}
			printed, err = printed+1, out.Write(e)
			if due == nil {
				due = time.After(flushDelay)
			}
		}
		if err != nil {
			return err
		}
	}
	return out.Flush()
}
