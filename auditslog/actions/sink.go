package actions

import "auditslog.example/auditslog"

// The details of what sinks write about themselves. Times are RFC 3339.
var (
	Files    = auditslog.IntKey("files")
	Bytes    = auditslog.IntKey("bytes")
	Oldest   = auditslog.StringKey("oldest")
	Newest   = auditslog.StringKey("newest")
	Previous = auditslog.StringKey("previous")
	Lost     = auditslog.IntKey("lost")
	From     = auditslog.StringKey("from")
	To       = auditslog.StringKey("to")
)

// What sinks write about themselves.
var (
	ComplianceCleanup = Catalog.Define(auditslog.Definition{
		Name: "compliance.cleanup", Trigger: "Retention deletes files",
		Notes:   "Written by the file sink.",
		Details: []auditslog.Field{Files, Bytes, Oldest, Newest, Reason},
	})
	AuditStart = Catalog.Define(auditslog.Definition{
		Name: "audit.start", Trigger: "A file sink opens",
		Notes:   "`previous` says how the last run ended: `none`, `clean` or `unclean`.",
		Details: []auditslog.Field{Previous, Reason},
	})
	AuditStop = Catalog.Define(auditslog.Definition{
		Name: "audit.stop", Trigger: "A file sink closes",
		Details: []auditslog.Field{Reason},
	})
	AuditGap = Catalog.Define(auditslog.Definition{
		Name: "audit.gap", Trigger: "A sink recovers after losing lines",
		Details: []auditslog.Field{Lost, From, To, Reason},
	})
	AuditCheckpoint = Catalog.Define(auditslog.Definition{
		Name: "audit.checkpoint", Trigger: "A sealed sink signs its chain",
		Details: []auditslog.Field{Reason},
	})
)
