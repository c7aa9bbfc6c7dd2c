// Auditdemo is a small HTTP service that audits what it does. With no flags it
// sends itself a few requests, prints the lines that they cause, and exits.
// It takes the AUDITSLOG_ variables of docs/settings.md.
//
// This file wires up the logger and the middleware, and service.go has the
// routes. Accounts are made up and held in memory.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/auditenv"
	"auditslog.example/auditslog/audithttp"
)

func main() {
	file := flag.String("file", "", "write audit lines to rotating files at this `path`, as AUDITSLOG_FILE does")
	listen := flag.String("listen", "", "serve on this `address`, such as 127.0.0.1:8080, until interrupted")
	flag.Parse()
	if err := run(*file, *listen); err != nil {
		fmt.Fprintln(os.Stderr, "auditdemo:", err)
		os.Exit(1)
	}
}

func run(file, listen string) (err error) {
	if file != "" {
		if err := os.Setenv("AUDITSLOG_FILE", file); err != nil {
			return err
		}
	}
	noLog := &auditslog.SubjectSet{}
	audit, err := auditenv.Open(&auditenv.Options{
		Handler: slog.NewJSONHandler(os.Stdout, nil),
		Audit: auditslog.Options{
			SecretPrefixes: []string{tokenPrefix},
			PseudonymKey:   []byte(os.Getenv("AUDITDEMO_PSEUDONYM_KEY")),
			OptOut:         noLog.Contains,
		},
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, audit.Close()) }()
	logger := audit.Logger

	mux := newService(logger, noLog).routes()
	crossOrigin := http.NewCrossOriginProtection()
	crossOrigin.SetDenyHandler(audithttp.CSRFRejected(logger))
	audited := audithttp.Middleware(logger, &audithttp.Options{Route: audithttp.MuxRoute(mux)})

	return serve(logger, listen, audited(crossOrigin.Handler(mux)))
}

// serve runs until interrupted or, with no address, until the tour is over.
func serve(logger *slog.Logger, address string, handler http.Handler) error {
	listener, err := net.Listen("tcp", cmp.Or(address, "127.0.0.1:0"))
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	logger.Info("listening", "address", listener.Addr().String())
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()

	if address == "" {
		err = tour("http://" + listener.Addr().String())
	} else {
		select {
		case err = <-failed:
		case <-ctx.Done():
		}
	}
	logger.Info("shutting down")
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return errors.Join(err, server.Shutdown(ctx))
}
