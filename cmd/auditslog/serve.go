package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/auditweb"
	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/verify"
	"auditslog.example/sink"
)

type serveCommand struct {
	source   *sourceFlags
	endpoint endpoint

	tokensFile   string
	file, key    string
	pubs         []string
	check        verify.Options
	pseudonymKey string
	maxScans     int

	auditSearches bool
	maxSilence    periodFlag
}

func newServeCommand() *cobra.Command {
	s := new(serveCommand)
	cmd := &cobra.Command{
		Use:   "serve [flags] PATH...",
		Short: "Serve a trail as a web page and an HTTP API",
		Long: `Serve a trail as a web page and an HTTP API.

Reading always needs a token. Without --tokens, one is made for this run, and
the link that is printed signs in with it. The tokens file is a JSON array:

  [{"name": "ops",  "token": "...", "workspace": "*",    "access": "read"},
   {"name": "acme", "token": "...", "workspace": "acme", "access": "read"},
   {"name": "bot",  "token": "...", "workspace": "acme", "access": "write"}]

A token sees its workspace and the scopes below it. API clients send it as
"Authorization: Bearer TOKEN"; the routes are described at /api/openapi.yaml.

With --file, write tokens can POST /api/tool-calls, and sign-ins, refusals and
exports are audited. --audit-searches adds who searched for what. That file is
served along with the paths.`,
		Example: `  auditslog serve audit.log
  auditslog serve --pub audit.pub --tokens tokens.json /var/log/audit
  auditslog serve --tokens tokens.json --file web.log audit.log
  auditslog serve --listen :8443 --tls-cert cert.pem --tls-key key.pem --tokens tokens.json audit.log`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			return s.run(cmd.Context(), paths, cmd.Flags().Changed("from"))
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&s.endpoint.address, "listen", "127.0.0.1:8470", "the `ADDR` to listen on; port 0 picks a free one")
	flags.StringVar(&s.tokensFile, "tokens", "", "accept the tokens in this JSON `FILE`")
	flags.StringVar(&s.endpoint.certFile, "tls-cert", "", "serve TLS with the PEM certificate chain in `FILE`")
	flags.StringVar(&s.endpoint.keyFile, "tls-key", "", "the certificate's private key `FILE`")
	flags.StringVar(&s.file, "file", "", "write tool calls and the server's own audit events to `PATH`")
	flags.BoolVar(&s.auditSearches, "audit-searches", false, "also write each search to --file, with its reader")
	flags.StringVar(&s.key, "key", "", "seal --file with the private key in `FILE`")
	flags.StringArrayVar(&s.pubs, "pub", nil, "show whether the trail verifies with the public key in `FILE`; may be repeated")
	flags.BoolVar(&s.check.Excerpt, "excerpt", false, "with --pub, accept a trail whose beginning is missing")
	flags.BoolVar(&s.check.Unordered, "unordered", false, "with --pub, accept lines in any order, and identical copies")
	flags.StringVar(&s.pseudonymKey, "pseudonym-key", "", "filters also match the pseudonyms made with the key in `FILE`")
	flags.Var(&s.maxSilence, "max-silence", "have summaries name each replica that wrote nothing for over `TIME`")
	flags.IntVar(&s.maxScans, "max-scans", 4, "run at most `N` queries at once, and as many exports")
	completeWith(cmd, "listen")
	s.source = addSourceFlags(cmd)
	return cmd
}

func (s *serveCommand) checkUsage(paths []string, remote bool) error {
	switch {
	case len(paths) == 0 && s.file == "" && !remote:
		return usagef("no input: give a file or a directory")
	case s.file == "-":
		return usagef("--file takes a path, such as web.log")
	case s.key != "" && s.file == "":
		return usagef("--key seals the file that --file names, and there is none")
	case s.auditSearches && s.file == "":
		return usagef("--audit-searches writes to the file that --file names, and there is none")
	case s.check.Unordered && len(s.pubs) == 0:
		return usagef("--unordered needs --pub")
	case s.check.Excerpt && len(s.pubs) == 0:
		return usagef("--excerpt needs --pub")
	case len(s.pubs) > 0 && len(paths) == 0 && s.key == "" && !remote:
		return usagef("--pub has nothing to verify: give a path, or seal --file with --key")
	case s.maxScans < 1:
		return usagef("--max-scans must be at least 1")
	}
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			return usagef("%s can be read only once, and serve reads for each request: save it to a file", path)
		}
	}
	return nil
}

func (s *serveCommand) run(ctx context.Context, paths []string, remote bool) (err error) {
	if err := s.checkUsage(paths, remote); err != nil {
		return err
	}
	access, err := loadAccess(s.tokensFile, s.file != "")
	if err != nil {
		return fmt.Errorf("--tokens: %w", err)
	}
	opts := &auditweb.Options{
		AuditSearches: s.auditSearches, MaxSilence: time.Duration(s.maxSilence), MaxScans: s.maxScans,
		OnError: func(err error) { warnf("%v", err) },
	}
	opts.PseudonymKeys, err = readPseudonymKeys(s.pseudonymKey)
	if err != nil {
		return err
	}
	check := s.check
	check.Keys, err = verify.ReadKeys(s.pubs...)
	if err != nil {
		return fmt.Errorf("--pub: %w", err)
	}
	ctx, stop := untilSignal(ctx)
	defer stop()
	listener, err := s.endpoint.listen()
	if err != nil {
		return err
	}
	defer listener.Close()

	served, sealed := paths, paths
	if s.file != "" {
		out, openErr := s.openFile()
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, out.Close()) }()
		opts.Logger = slog.New(auditslog.NewHandler(nil, out, &auditslog.Options{OnError: opts.OnError}))
		if !remote {
			served = append(slices.Clip(paths), s.file)
			if s.key != "" {
				sealed = served
			}
		}
	}
	tuneCollector()
	reading := &trail.Options{Strict: true, OnWarning: warnOfDamage}
	source, err := s.source.open(served, reading)
	if err != nil {
		return err
	}
	// The server's own events would look like a silent service, or hide one that has no name.
	if servesOwnFileToo := len(paths) > 0 && len(served) > len(paths); servesOwnFileToo {
		if opts.SilenceSource, err = s.source.open(paths, reading); err != nil {
			return err
		}
	}
	if len(check.Keys) > 0 {
		checked, err := s.source.open(sealed, &trail.Options{Strict: true, NoCache: true, OnWarning: warnOfDamage})
		if err != nil {
			return err
		}
		opts.Verify = verify.ForPage(checked, check)
		if len(sealed) < len(served) {
			opts.Verify = withNote(opts.Verify, "The server's own events are not sealed, and this check says nothing about them. Seal them with --key.")
		}
	}
	handler, err := auditweb.New(source, access.authorizer, opts)
	if err != nil {
		return err
	}
	access.announce(s.endpoint.url(listener))
	return s.endpoint.serve(ctx, listener, handler)
}

type pageCheck = func(context.Context) (auditweb.Verification, error)

func withNote(check pageCheck, note string) pageCheck {
	return func(ctx context.Context) (auditweb.Verification, error) {
		v, err := check(ctx)
		v.Notes = append(v.Notes, note)
		return v, err
	}
}

func (s *serveCommand) openFile() (_ *sink.File, err error) {
	var opts sink.FileOptions
	if s.key != "" {
		opts.Key, err = verify.ReadPrivateKey(s.key)
		if err != nil {
			return nil, fmt.Errorf("--key: %w", err)
		}
	}
	out, err := sink.OpenFile(s.file, &opts)
	if err != nil {
		return nil, fmt.Errorf("--file: %w", err)
	}
	return out, nil
}

// warnOfDamage leaves out the hint that there are no events, which would come with every request.
func warnOfDamage(w trail.Warning) {
	if !errors.Is(w.Err, trail.ErrNoEvents) {
		console.warning(w)
	}
}
