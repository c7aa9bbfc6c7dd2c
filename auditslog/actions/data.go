package actions

import "auditslog.example/auditslog"

// Sensitive data. These actions are not in [Catalog]. Their targets are the records, if those are few.
var (
	DataRead = later.Define(auditslog.Definition{
		Name: "data.read", Trigger: "Sensitive data is read", Target: "record",
		Details: []auditslog.Field{Dataset, Records, Reason},
	})
	DataExport = later.Define(auditslog.Definition{
		Name: "data.export", Trigger: "Data leaves the service in bulk", Target: "record",
		Details: []auditslog.Field{Dataset, Records, Format, Reason},
	})
	DataImport = later.Define(auditslog.Definition{
		Name: "data.import", Trigger: "Data enters the service in bulk", Target: "record",
		Details: []auditslog.Field{Dataset, Records, Format, Reason},
	})
)
