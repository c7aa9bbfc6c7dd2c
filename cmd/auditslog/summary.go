package main

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"auditslog.example/auditslog/trail"
	"auditslog.example/cmd/auditslog/internal/render"
)

var reportFormats = []string{"text", "json"}

const maxGroups = 2_000_000

type summaryCommand struct {
	filters    *filterFlags
	source     *sourceFlags
	format     string
	by, failOn []string
	maxSilence periodFlag
}

func newSummaryCommand() *cobra.Command {
	s := new(summaryCommand)
	cmd := &cobra.Command{
		Use:   "summary [flags] [PATH...]",
		Short: "Count audit events and point out bursts and gaps",
		Long: `Count audit events and point out bursts and gaps.

The report has totals by action, outcome and severity, the top subjects and
addresses, events over time, tool calls and policies, bursts of failed or
denied attempts, and the gaps and unclean stops that sinks have reported.

--by gives every group instead. A FIELD is action, outcome, severity, subject,
subject-label, subject-type, impersonator, workspace, target, request-id,
session, ip, user-agent, device-id, service, replica-id or detail.KEY.

` + filterHelp,
		Example: `  auditslog summary --since 24h audit.log
  auditslog summary --workspace acme --action tool,mcp /var/log/app
  auditslog summary --by ip --detail keyId=k-9 audit.log
  auditslog summary --since 1h --fail-on burst,gap,unclean,critical audit.log
  auditslog summary --since 24h --max-silence 30m --fail-on silent audit.log
  auditslog summary --format json audit.log | jq .bursts`,
		RunE: func(cmd *cobra.Command, paths []string) error { return s.run(cmd.Context(), paths) },
	}
	s.filters = addFilterFlags(cmd)
	cmd.Flags().StringVar(&s.format, "format", "text", "`FORMAT`: text, json or, with --by, csv")
	cmd.Flags().StringArrayVar(&s.by, "by", nil, "count every group of events that agree in `FIELD,…`")
	cmd.Flags().StringArrayVar(&s.failOn, "fail-on", nil, "exit 1 if there is an `ALARM,…`: burst, gap, unclean, critical or silent")
	cmd.Flags().Var(&s.maxSilence, "max-silence", "report each service and replica that wrote nothing for longer than this `TIME`")
	completeWith(cmd, "format", "text", "json", "csv")
	completeWith(cmd, "by", "action", "outcome", "subject", "workspace", "target", "session", "ip")
	completeWith(cmd, "fail-on", alarmNames()...)
	s.source = addSourceFlags(cmd)
	return cmd
}

func (s *summaryCommand) run(ctx context.Context, paths []string) error {
	if s.format == "csv" && len(s.by) == 0 {
		return usagef("--format: csv needs --by: without it, use text or json")
	}
	if err := checkFormat(s.format, "text", "json", "csv"); err != nil {
		return err
	}
	alarms, err := parseAlarms(s.failOn)
	if err != nil {
		return err
	}
	if err := s.checkSilenceFlags(alarms); err != nil {
		return err
	}
	filter, err := s.filters.filter()
	if err != nil {
		return err
	}
	opts := singleQueryOptions()
	opts.KeepPipes = s.maxSilence > 0
	source, err := s.source.open(paths, opts)
	if err != nil {
		return err
	}
	report := s.summarise
	if len(s.by) > 0 {
		report = s.group
	}
	summary, err := report(ctx, source, filter)
	if err != nil {
		return err
	}
	hint(ctx, source, paths, filter, summary.Lines)
	raised := checkAlarms(alarms, summary, filter)
	if err := console.incompleteInput(); err != nil {
		if raised != nil {
			notef("%v", raised)
		}
		return err
	}
	return raised
}

func (s *summaryCommand) checkSilenceFlags(alarms []alarm) error {
	failsOnSilence := slices.ContainsFunc(alarms, func(a alarm) bool { return a.name == "silent" })
	switch {
	case failsOnSilence && s.maxSilence == 0:
		return usagef("--fail-on silent needs --max-silence, such as 30m")
	case s.maxSilence > 0 && len(s.by) > 0:
		return usagef("--max-silence cannot go with --by, whose report has no place for it")
	}
	return nil
}

func (s *summaryCommand) summarise(ctx context.Context, source trail.Source, filter trail.Filter) (*trail.Summary, error) {
	summary, err := source.Summary(ctx, filter)
	if err == nil && s.maxSilence > 0 {
		console.rereading.Store(true)
		summary.Silences, err = trail.Silences(ctx, source, filter, time.Duration(s.maxSilence))
	}
	if errors.As(err, new(*trail.ParamError)) {
		return nil, usagef("--%w", err)
	}
	if err != nil {
		return nil, err
	}
	if s.format == "json" {
		return summary, ignoreClosedPipe(render.SummaryJSON(stdout{}, summary))
	}
	return summary, ignoreClosedPipe(render.Summary(stdout{}, summary, s.filters.screen()))
}

func (s *summaryCommand) group(ctx context.Context, source trail.Source, filter trail.Filter) (*trail.Summary, error) {
	b, err := trail.CountBy(ctx, source, filter, strings.Split(strings.Join(s.by, ","), ","), maxGroups)
	if errors.As(err, new(*trail.ParamError)) {
		return nil, usagef("--%w", err)
	}
	if err != nil {
		return nil, err
	}
	switch s.format {
	case "json":
		err = b.WriteJSON(stdout{})
	case "csv":
		err = b.WriteCSV(stdout{})
	default:
		err = render.Breakdown(stdout{}, b, s.filters.screen())
	}
	return b.Summary, ignoreClosedPipe(err)
}
