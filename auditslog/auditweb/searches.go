package auditweb

import (
	"crypto/sha256"
	"fmt"
	"sync"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/scope"
)

var (
	// searchFilter is a list so that each value is redacted alone. In one string, a value such as
	// password=" would hide all that follows it.
	searchFilter = auditslog.StringsKey("searchFilter", auditslog.MaxLen(maxQuery))

	// auditSearch is not in [Catalog], where a new action would fail the drift tests of services that include it.
	auditSearch = auditslog.NewCatalog().Define(auditslog.Definition{
		Name: "audit.search", Trigger: "The trail is read through the page or the API",
		Details: []auditslog.Field{searchFilter},
	})
)

// recordSearch returns nil once the request's question has its event, if [Options.AuditSearches] asks for one.
//
// A question is a reader and a filter. The page makes many requests for one: the events, their next pages, the
// summary, a live tail. The first request commits the event, and the others share it. This is also why a tail does
// not feed on its own events: the page reads again for each event that arrives, but that writes no new one.
func (h *Handler) recordSearch(x *exchange) error {
	if !h.opts.AuditSearches {
		return nil
	}
	record := func() error {
		terms := h.describeFilter(x.filter)
		if len(terms) == 0 {
			return h.commit(x.r.Context(), auditSearch, auditslog.Success)
		}
		return h.commit(x.r.Context(), auditSearch, auditslog.Success, searchFilter.Is(terms))
	}
	reader := readerOf(x)
	key := digestOf(reader + "?" + x.filter.Encode())
	// The page fills its drop-downs from the facets of the whole trail, whatever its filter is.
	fillsDropDowns := x.route == "GET /api/facets" && len(x.filter) == 0
	return h.questions.ask(digestOf(reader), key, fillsDropDowns, time.Now(), record)
}

// readerOf returns text that differs whenever events would name a different reader.
func readerOf(x *exchange) string {
	s := scope.Of(x.r.Context())
	var impersonator scope.Subject
	if s.Impersonator != nil {
		impersonator = *s.Impersonator
	}
	return fmt.Sprintf("%q", []any{s.Subject, impersonator, s.Workspace, s.Client().IP, s.Client().SessionHash})
}

// A digest stands for a reader or a question. Its size does not depend on what the client sent.
type digest = [sha256.Size]byte

func digestOf(text string) digest { return sha256.Sum256([]byte(text)) }

// questions are those that have been recorded lately. Forgetting one is safe: it is then recorded again.
type questions struct {
	mu     sync.Mutex
	byKey  map[digest]*question
	latest map[digest]*question // by reader
}

type question struct {
	first, last time.Time    // when it was asked
	record      func() error // commits the event on the first call; later calls wait for that and get its result
	failed      bool
}

// covers reports whether q's event also stands for a request that is made now.
func (q *question) covers(now time.Time) bool {
	return q != nil && !q.failed && now.Sub(q.last) < questionPause && now.Sub(q.first) < questionLifetime
}

// ask calls record, unless the question has an event already. With anyQuestion, the event of the reader's latest
// question will do too.
func (s *questions) ask(reader, key digest, anyQuestion bool, now time.Time, record func() error) error {
	s.mu.Lock()
	q := s.byKey[key]
	if anyQuestion && s.latest[reader].covers(now) {
		q = s.latest[reader]
	}
	if !q.covers(now) {
		if s.byKey == nil || len(s.byKey) >= maxQuestions {
			s.byKey, s.latest = map[digest]*question{}, map[digest]*question{}
		}
		q = &question{first: now, record: sync.OnceValue(record)}
		s.byKey[key] = q
	}
	q.last, s.latest[reader] = now, q
	s.mu.Unlock()

	err := q.record()
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		q.failed = true
	}
	return err
}
