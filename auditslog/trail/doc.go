// Package trail reads, filters and summarises written audit events. The files are the store: there is no
// database and no import step.
//
// [Open] names the files, and the [Source] that it returns answers questions about them:
//
//	files, err := trail.Open([]string{"/var/log/app/audit.log"}, nil)
//	if err != nil { ... }
//	q := trail.Query{Filter: trail.Filter{Actions: []string{"auth"}, Outcomes: []string{"denied"}}, Newest: true, Limit: 20}
//	for e, err := range files.Search(ctx, q) {
//		if err != nil { ... }
//		fmt.Println(e.Time, e.Subject.ID, e.Action)
//	}
//
// # Input
//
// An event is a JSON object with a top-level "audit":true. Other lines are passed over. Events may be
// wrapped by Docker, a CRI runtime or the journal, follow a prefix from an orchestrator or syslog, or be
// in a log store's export. They may be compressed, archived, or encoded as UTF-16 or UTF-32. A damaged audit
// line is skipped with a [Warning]. docs/input.md lists the formats and the limits.
//
// Where a store has moved time or msg out of a parsed line, they are put back.
//
// # Order
//
// Events are ordered by time, wherever they stand in their files. See [Cursor] for ties. A filtered search
// gives the same events as filtering an unfiltered one, whatever the files' names and however the clock moved.
//
// # Other uses
//
// [Parse] reads one line. [Files.Lines] and [Files.Tail] give the lines in file order, to check or to copy
// them. [NewWriter] exports events, and [Writer.WriteSearch] a whole search.
package trail
