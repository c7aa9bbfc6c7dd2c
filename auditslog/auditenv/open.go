// Package auditenv sets up auditing from environment variables.
//
//	audit, err := auditenv.Open(nil)
//	if err != nil {
//		return err
//	}
//	defer audit.Close()
//	auditslog.Log(ctx, audit.Logger, actions.AuthLogin, auditslog.OutcomeOf(err), auditslog.Target(name))
//
// With nothing set, events go to standard output. This sends them to sealed, rotating files:
//
//	AUDITSLOG_FILE=audit.log AUDITSLOG_KEY=audit.key AUDITSLOG_MAX_AGE=90d ./service
//
// docs/settings.md lists the variables. One that is empty counts as not set.
package auditenv

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"auditslog.example/auditslog"
	"auditslog.example/sink"
)

// Options are the settings that a service makes in code. Nil options are good defaults.
type Options struct {
	// Handler is the service's present handler. It gets the records that are not
	// audit events. The default is the handler of [slog.Default].
	Handler slog.Handler
	// NewHandler takes the place of Handler for one that writes to standard output.
	// It is given the writer to use. Two writers of one pipe can splice each other's long lines.
	NewHandler func(stdout io.Writer) slog.Handler

	// Audit has the audit handler's options. An AUDITSLOG_ variable overrides the option
	// that it stands for, or for OptOut adds to it. MinLevel is [slog.LevelInfo] unless it is set.
	Audit auditslog.Options
}

// An Audit is a logger and the sink that it writes events to.
type Audit struct {
	// Logger takes both audit events and ordinary records.
	Logger *slog.Logger

	handler *auditslog.Handler
	out     output
}

type output interface {
	auditslog.Sink
	io.Closer
}

// Open reads the AUDITSLOG_ variables, and opens the sink that they describe.
//
// It fails if a variable has a bad value or would have no effect, and the error names each such
// variable. One with an unknown name may be meant for another release, so that only goes to OnError.
func Open(opts *Options) (*Audit, error) {
	opts = cmp.Or(opts, new(Options))
	if opts.Handler != nil && opts.NewHandler != nil {
		return nil, errors.New("auditenv: set only one of Options.Handler and Options.NewHandler")
	}
	report := opts.Audit.OnError
	if report == nil {
		report = auditslog.Reporter{}.Error
	}
	for _, err := range unknownVariables(os.Environ()) {
		report(fmt.Errorf("auditenv: %w", err))
	}

	s, err := readSettings(opts.Audit)
	if err != nil {
		return nil, fmt.Errorf("auditenv: %w", err)
	}
	out, err := s.open()
	if err != nil {
		return nil, fmt.Errorf("auditenv: %w", inVariableNames(err))
	}

	next := cmp.Or(opts.Handler, slog.Default().Handler())
	switch {
	case opts.NewHandler == nil:
	case s.path == "":
		next = opts.NewHandler(out)
	default:
		next = opts.NewHandler(os.Stdout)
	}
	handler := auditslog.NewHandler(next, out, &s.handler)
	return &Audit{Logger: slog.New(handler), handler: handler, out: out}, nil
}

func (s *settings) open() (output, error) {
	if s.path == "" {
		return sink.NewStream(os.Stdout, &sink.StreamOptions{
			Key: s.file.Key, CheckpointInterval: s.file.CheckpointInterval, Heartbeat: s.file.Heartbeat,
		})
	}
	file, err := sink.OpenFile(s.path, &s.file)
	if err != nil {
		return nil, fmt.Errorf("%sFILE: %w", prefix, err)
	}
	return file, nil
}

// Close writes what is still held, and closes the sink. Make sure that it runs at shutdown:
// [os.Exit] and an unhandled SIGTERM skip deferred calls. Later calls return nil.
func (a *Audit) Close() error { return a.out.Close() }

// Stats returns the counts of events since Open, for the service's metrics.
func (a *Audit) Stats() auditslog.Stats { return a.handler.Stats() }
