// Package audittest holds a service's tests to its audit events.
//
// [CheckDocs] is the drift test: it fails when the table of actions in a
// Markdown file and the catalogue in the code disagree. [CheckReleased] fails
// when a name or type that has been released changes. [CheckSchema] keeps a
// JSON Schema of the catalogue's lines, for the people who parse them.
//
//	func TestDocDrift(t *testing.T) { audittest.CheckDocs(t, Catalog, "../docs/audit.md") }
//
// With AUDITSLOG_UPDATE=1 in the environment, each brings its file up to date first.
// It keeps the file's encoding and line endings.
//
// In a table of actions, each Action cell begins with a name, and the columns may
// come in any order. CheckDocs ignores tables in code blocks and comments. It also
// ignores a table with other columns that only repeats documented actions, such
// as a table of alerts.
//
// A [Recorder] lets a test assert that an event was, or was not, emitted, and
// with [Recorder.CheckRoutes], that no route changes something without one.
package audittest
