// Package cluster keeps audit events in VictoriaLogs, one node or many, and reads them back over HTTP.
//
// A [Batch] turns events into the engine's rows, and a [Client] sends it and asks how much of it is stored.
// A [Source] answers questions with the same results as the files that the events came from.
//
// docs/cluster.md describes the rows. They are a stored format: a change to layout.go or escape.go that
// alters one needs a new layout number, and a reader for the old.
package cluster
