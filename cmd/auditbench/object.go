package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

// A keySettings is a small struct, as a service would pass one.
type keySettings struct {
	Name      string `json:"name"`
	Owner     string `json:"owner"`
	Region    string `json:"region"`
	RateLimit int    `json:"rateLimit"`
	Enabled   bool   `json:"enabled"`
}

var (
	oldSettings = keySettings{Name: "nightly", Owner: "dana@example.com", Region: "eu-west-1", RateLimit: 600, Enabled: true}
	newSettings = keySettings{Name: "nightly", Owner: "dana@example.com", Region: "eu-west-2", RateLimit: 1200, Enabled: true}

	updateKey = auditslog.NewCatalog().Define(auditslog.Definition{
		Name: "key.update", Details: []auditslog.Field{actions.Before, actions.After},
	})
)

func objects(b *bench) error {
	const msg = "audit key.update success"
	ctx := context.Background()
	ours := func(detail func() slog.Attr) emitter {
		return func(w io.Writer) func() {
			logger, ctx := auditLogger(w), requestContext()
			return func() { auditslog.Log(ctx, logger, updateKey, auditslog.Success, detail()) }
		}
	}
	who := func() slog.Attr {
		return slog.GroupAttrs("subject", slog.String("type", subject.Type), slog.String("id", subject.ID), slog.String("label", subject.Label))
	}
	unbound := func(w io.Writer) func() {
		logger := slog.New(slog.NewJSONHandler(w, nil))
		return func() {
			logger.LogAttrs(ctx, slog.LevelInfo, msg, slog.Bool("audit", true), slog.String("action", "key.update"), slog.String("outcome", "success"),
				slog.String("requestId", requestID), who(), slog.String("workspaceId", workspace), slog.GroupAttrs("details", slog.Any("after", newSettings)))
		}
	}
	bound := func(details func() slog.Attr) emitter {
		return func(w io.Writer) func() {
			logger := slog.New(slog.NewJSONHandler(w, nil)).With("requestId", requestID, who(), "workspaceId", workspace)
			return func() {
				logger.LogAttrs(ctx, slog.LevelInfo, msg, slog.Bool("audit", true), slog.String("action", "key.update"), slog.String("outcome", "success"), details())
			}
		}
	}
	ourStruct := ours(func() slog.Attr { return actions.After.Is(newSettings) })
	ourChanges := ours(func() slog.Attr { return auditslog.Changes(oldSettings, newSettings) })
	boundStruct := bound(func() slog.Attr { return slog.GroupAttrs("details", slog.Any("after", newSettings)) })
	boundPair := bound(func() slog.Attr {
		return slog.GroupAttrs("details", slog.Any("before", oldSettings), slog.Any("after", newSettings))
	})
	if err := cmp.Or(sameLine(ourStruct, unbound), sameLine(ourStruct, boundStruct)); err != nil {
		return fmt.Errorf("a struct: %w", err)
	}
	r, err := b.compare(101, b.size(5_000), repeat("", ourStruct(noop{})), repeat("slog's JSON handler", unbound(noop{})),
		repeat("slog's JSON handler, fields bound", boundStruct(noop{})),
		repeat("", ourChanges(noop{})), repeat("the same, writing both structs whole", boundPair(noop{})))
	if err != nil {
		return err
	}
	b.versus("`Log` with a struct of five fields", r[0], r[1], atMost(0.5))
	b.versus("the same", r[0], r[2], noTarget)
	b.versus("`Log` with the `Changes` between two of them", r[3], r[4], atMost(1.3))
	return nil
}
