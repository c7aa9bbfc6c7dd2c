// Package auditslog turns a service's sensitive operations into one JSON line
// each, marked audit:true, through the [log/slog] logger that it already has.
//
// # Wrap the logger
//
// A [Handler] writes audit events to a writer, and passes all other records to
// the handler that it wraps:
//
//	out := sink.Stdout()
//	defer out.Close()
//	opts := &auditslog.Options{MinLevel: slog.LevelInfo}
//	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(out, nil), out, opts))
//
// That MinLevel keeps disabled Debug calls cheap, and gives up audit events
// made by plain Debug calls.
//
// # Emit events
//
// Who is acting, and for which request, travels in the context: see
// [WithSubject], [WithWorkspace] and [WithRequestID], or package audithttp.
// An event names the actor of the context that it was logged with.
// It is then an action, an outcome and some details:
//
//	auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"))
//
// [Log] never fails its caller. [Commit] returns an error unless the line was
// stored, for operations that must not go ahead unrecorded. [AuditAction.Attr]
// makes an event of a plain slog call, and any record with the attribute
// "audit", true becomes a free-form line, for what fits no action.
//
// # Define actions
//
// Package actions has the common ones. A service adds its own to a [Catalog],
// each with the typed keys that it takes, and holds its docs to that catalogue
// with package audittest.
//
// # Secrets
//
// A detail that its action does not declare is not written, and a key cannot be
// declared under a secret's name. Inside objects and free-form lines, the value
// under a secret's name, or in a field tagged audit:"secret", becomes "[redacted]". In every string, credentials of
// known forms are cut out; [Options.SecretPrefixes] adds the service's own.
// Whatever a value is or does, the result is one valid line of bounded size.
//
// # Among other handlers
//
// [Log] and [Commit] send one record through the logger, whatever its level.
// Each [Handler] that the record reaches writes it once, with the context fields
// and declared details that wrappers added. The caller's own subject, impersonator
// and details win. Other handlers see only what all the Handlers would write.
// Details are read at the call, so a queue writes them as they were.
//
// A handler in front may drop the record, queue it or panic. If the record has
// reached no Handler when the call ends, the logger's one Handler writes it, with
// the context fields gained so far but no added details. (If the logger is a
// [slog.MultiHandler] with other handlers, those fields may be theirs, and do not count.)
// If the logger has several, none is chosen: the first counts the event as failed.
// Log's record is still written if it arrives later.
//
// Handlers are found through Enabled and WithAttrs, so a wrapper should pass those
// calls on. If none is found, other handlers see what all the Handlers in the
// process would write. A Handler that is not found while another is may read the
// details only when the record reaches it. If the logger has no Handler, it gets
// a redacted record marked audit:true, Commit returns an error, and standard error
// gets one notice.
//
// With [Options.OptOut], other handlers still see an event's action and outcome if
// only a wrapper knows the subject, or if some Handler keeps the event. Beside a
// handler that is enabled for every level, an opted-out event is not sent at all,
// so a wrapper cannot add an impersonator to it.
//
// A Handler may wrap slog's built-in handler directly and become the default.
// Ordinary records then keep the log package's format, and go to the output that
// the log package had when [NewHandler] was called.
package auditslog
