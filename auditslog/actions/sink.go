package actions

import "auditslog.example/auditslog"

// The details of what sinks write about themselves. Times are RFC 3339.
var (
	// Files is how many files retention deletes.
	Files = auditslog.IntKey("files")
	// Bytes is their size on disk.
	Bytes = auditslog.IntKey("bytes")
	// Oldest is when the oldest of them was rotated.
	Oldest = auditslog.StringKey("oldest")
	// Newest is when the newest of them was rotated.
	Newest = auditslog.StringKey("newest")
	// Chain is the id of the sealed chain that they end in.
	Chain = auditslog.StringKey("chain")
	// ThroughSeq is the sequence number of their last sealed line.
	ThroughSeq = auditslog.IntKey("throughSeq")

	// Previous is how the last run ended: none, clean or unclean.
	Previous = auditslog.StringKey("previous")
	// Torn says that the last run's last line had no newline.
	Torn = auditslog.BoolKey("torn")
	// Unsigned is how many sealed lines the last run left without a signature.
	Unsigned = auditslog.IntKey("unsigned")

	// Lost is how many lines a sink lost, ordinary ones included.
	Lost = auditslog.IntKey("lost")
	// LostEvents is how many of them were audit events, where that is known.
	LostEvents = auditslog.IntKey("lostEvents")
	// From is when the first was lost.
	From = auditslog.StringKey("from")
	// To is when the last was lost.
	To = auditslog.StringKey("to")
)

// What sinks write about themselves.
var (
	ComplianceCleanup = Catalog.Define(auditslog.Definition{
		Name: "compliance.cleanup", Trigger: "Retention deletes files",
		Notes:   "Written by the file sink, before the deletion. In a sealed trail it accounts for `chain` up to `throughSeq`.",
		Details: []auditslog.Field{Files, Bytes, Oldest, Newest, Chain, ThroughSeq, Reason},
	})
	AuditStart = Catalog.Define(auditslog.Definition{
		Name: "audit.start", Trigger: "A file sink, or a stream with heartbeats, opens",
		Notes:   "`previous` says how the last run ended: `none`, `clean` or `unclean`. `torn` and `unsigned` say what it left.",
		Details: []auditslog.Field{Previous, Torn, Unsigned, Reason},
	})
	AuditStop = Catalog.Define(auditslog.Definition{
		Name: "audit.stop", Trigger: "A file sink, or a stream with heartbeats, closes",
		Details: []auditslog.Field{Reason},
	})
	AuditGap = Catalog.Define(auditslog.Definition{
		Name: "audit.gap", Trigger: "A sink recovers after losing lines",
		Notes:   "Outcome `failure`. `lost` counts every line, `lostEvents` the audit events among them.",
		Details: []auditslog.Field{Lost, LostEvents, From, To, Reason},
	})
	// AuditHeartbeat is not in [Catalog].
	AuditHeartbeat = later.Define(auditslog.Definition{
		Name: "audit.heartbeat", Trigger: "A sink has written no event for its `Heartbeat`",
		Details: []auditslog.Field{Reason},
	})
	AuditCheckpoint = Catalog.Define(auditslog.Definition{
		Name: "audit.checkpoint", Trigger: "A sealed sink signs its chain",
		Notes:   "The signature is in `seal`. `reason` is `open`, `interval`, `rotate` or `close`.",
		Details: []auditslog.Field{Reason},
	})
)
