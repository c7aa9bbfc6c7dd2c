// Package auditweb serves an audit trail over HTTP: a JSON API, and a page for
// people who answer "who did that?" without a shell.
//
// Give [New] a source of events and an [Authorizer], and mount the result under
// any prefix:
//
//	files, err := trail.Open([]string{"audit.log"}, nil)
//	if err != nil { ... }
//	audit, err := auditweb.New(files, auditweb.AuthorizerFunc(authorize), nil)
//	if err != nil { ... }
//	defer audit.Close()
//	mux.Handle("/audit/", http.StripPrefix("/audit", audit))
//
// # Access
//
// Every API request goes to the Authorizer, whose [Grant] says who is asking,
// what they may do and in which workspace. A service with its own sessions
// writes an [AuthorizerFunc]; one without can use [Tokens]. The page's own
// files and the API's description hold no events, and are served to anyone.
//
// # Mounting it
//
//   - Call [Handler.Close] before http.Server.Shutdown, which would otherwise wait for live tails.
//   - Middleware that wraps the ResponseWriter needs an Unwrap method, for the
//     live tail and for the limits on slow clients.
//   - If you give trail.Open an OnWarning, set Strict too. A file that cannot be
//     read in full is then still an error.
//   - Behind audithttp.Middleware, events get its request id and client address.
//     Otherwise they get the peer's address, which may be a proxy's.
//
// # Writing
//
// Nothing updates or deletes an event. Given [Options.Logger], the handler
// takes tool calls from programs in any language, and audits exports, sign-ins
// and the requests that it refuses. [Options.AuditSearches] adds searches.
//
// The routes are described at api/openapi.yaml, and their limits in docs/web.md.
package auditweb
