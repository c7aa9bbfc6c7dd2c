//go:build !purego

package logline

// simpleMembers is [Record.member] for a run of the members that most lines consist of. Such a member has no white
// space and no text but ASCII without escapes. Its value is a string, true, a positive whole number or, for a
// name with inner names, an object of such members.
//
// It begins with the member at b[i], and returns the start of the first that is not simple. If no comma follows
// a simple member it returns that one's end, and true. It may look at b's spare capacity, but never depends on it.
// It needs hasVectors.
//
//go:noescape
func simpleMembers(spans *[fieldCount]span, b []byte, i int, known *names) (next int, ended bool)
