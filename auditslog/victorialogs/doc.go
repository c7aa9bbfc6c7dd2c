// Package victorialogs copies audit trails to VictoriaLogs, one node or many,
// and reads them back. It does what "auditslog ship" and --from do.
//
// A [Client] is a [trail.Source] that gives the same results as the files that
// were shipped, so it can be searched, verified or served as the web page:
//
//	cluster, err := victorialogs.Open("http://logs:9428", nil)
//	page, err := auditweb.New(cluster, authorizer, nil)
//
// Beside each writer, [Client.Ship] sends every event at least once:
//
//	result, err := cluster.Ship(ctx, []string{"audit.log"}, &victorialogs.ShipOptions{Follow: true})
//
// docs/cluster.md describes the delivery and the limits, and docs/formats.md
// the stored rows.
package victorialogs
