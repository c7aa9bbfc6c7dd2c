package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/auditweb"
)

// An endpoint is where and how serve listens.
type endpoint struct {
	address           string
	certFile, keyFile string
	tls               *tls.Config // set by listen
}

func (e *endpoint) listen() (net.Listener, error) {
	if (e.certFile == "") != (e.keyFile == "") {
		return nil, usagef("--tls-cert and --tls-key go together")
	}
	if _, _, err := net.SplitHostPort(e.address); err != nil {
		return nil, usagef("--listen: %q is not accepted: use HOST:PORT, such as 127.0.0.1:8470, or :PORT for every interface", e.address)
	}
	if e.certFile != "" {
		certificate, err := tls.LoadX509KeyPair(e.certFile, e.keyFile)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		e.tls = &tls.Config{Certificates: []tls.Certificate{certificate}}
	}
	listener, err := net.Listen("tcp", e.address)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	e.warnIfExposed(listener.Addr().(*net.TCPAddr), warnf)
	return listener, nil
}

func (e *endpoint) warnIfExposed(at *net.TCPAddr, warnf func(string, ...any)) {
	if e.tls == nil && !at.IP.IsLoopback() {
		warnf("%s is beyond loopback and has no TLS, so tokens and events cross the network in the clear: "+
			"use --tls-cert and --tls-key, or a proxy that ends TLS", e.address)
	}
}

// url keeps the host as it was given, since a certificate may name it.
func (e *endpoint) url(listener net.Listener) string {
	at := listener.Addr().(*net.TCPAddr)
	host, _, _ := net.SplitHostPort(e.address) // listen has checked it
	if at.IP.IsUnspecified() {
		host = "localhost"
	}
	scheme := "http"
	if e.tls != nil {
		scheme = "https"
	}
	return scheme + "://" + net.JoinHostPort(host, strconv.Itoa(at.Port)) + "/"
}

// serve runs until ctx is done, and then gives the requests that are under way a few seconds.
func (e *endpoint) serve(ctx context.Context, listener net.Listener, handler *auditweb.Handler) error {
	// The handler sets the deadlines for bodies and responses, which a live tail or an export would outlast.
	server := &http.Server{
		Handler: handler, TLSConfig: e.tls, ErrorLog: log.New(serverLog{}, "", 0),
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
	}
	failed := make(chan error, 1)
	go func() {
		if e.tls != nil {
			failed <- server.ServeTLS(listener, "", "")
		} else {
			failed <- server.Serve(listener)
		}
	}()
	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	handler.Close()
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		server.Close()
	}
	return err
}

type serverLog struct{}

func (serverLog) Write(line []byte) (int, error) {
	warnf("%s", strings.TrimPrefix(string(line), "http: "))
	return len(line), nil
}
