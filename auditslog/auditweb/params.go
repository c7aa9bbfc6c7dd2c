package auditweb

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/scope"
	"auditslog.example/auditslog/trail"
)

// params are a request's query parameters that are not filters. Each has one value, which is not empty.
type params map[string]string

// parseQuery splits the query into the route's own parameters and a filter. Every filter that reaches
// the source is made here, where it is confined to the grant's workspace.
func (h *Handler) parseQuery(x *exchange, own ...string) (params, trail.Filter, error) {
	values, err := splitQuery(x.r.URL.RawQuery)
	if err != nil {
		return nil, trail.Filter{}, err
	}
	p := params{}
	for _, name := range own {
		switch given := values[name]; {
		case len(given) > 1:
			return nil, trail.Filter{}, badParameter(name, "it is given more than once")
		case slices.Contains(given, ""):
			return nil, trail.Filter{}, badParameter(name, "the value is empty")
		case len(given) == 1:
			p[name] = given[0]
			delete(values, name)
		}
	}
	filter, err := trail.ParseFilter(values, time.Now())
	if err != nil {
		return nil, trail.Filter{}, err
	}
	if len(filter.Actions) > maxFilterValues {
		return nil, trail.Filter{}, badParameter("action", "it has more than %d values", maxFilterValues)
	}
	excluded := 0
	for _, not := range filter.Not {
		excluded += len(not.Actions)
	}
	if excluded > maxFilterValues {
		return nil, trail.Filter{}, badParameter("not-action", "it has more than %d values", maxFilterValues)
	}
	for _, key := range h.opts.PseudonymKeys {
		filter = filter.WithPseudonyms(key)
	}
	filter.Scope = x.grant.tenant()
	x.filter = values
	return p, filter, nil
}

// splitQuery is [url.ParseQuery] with limits, and with errors that name the parameter. Request.URL.Query
// would drop a malformed filter, and so widen the search. It replaces a session's id with its hash.
func splitQuery(query string) (url.Values, error) {
	if len(query) > maxQuery {
		return nil, &problem{status: http.StatusRequestURITooLong, Message: fmt.Sprintf("the query is longer than %d bytes", maxQuery)}
	}
	values := url.Values{}
	for pair := range strings.SplitSeq(query, "&") {
		if pair == "" {
			continue
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			return nil, badParameter(rawName, "it is not URL-encoded: write %% as %%25")
		}
		if name == "session" || name == "not-session" { // the id is a credential, and a query may be recorded
			value = scope.SessionToFind(value)
		}
		values.Add(name, value)
		if len(values[name]) > maxFilterValues {
			return nil, badParameter(name, "it has more than %d values", maxFilterValues)
		}
	}
	return values, nil
}

// number returns a whole number from least to most, or 0 if the parameter is absent.
func (p params) number(name string, least, most int) (int, error) {
	text, given := p[name]
	n, err := strconv.Atoi(text)
	if given && (err != nil || n < least || n > most) {
		return 0, badParameter(name, "%q is not accepted: use a whole number from %d to %d", text, least, most)
	}
	return n, nil
}

// choice returns one of the accepted values, which is the first if the parameter is absent.
func (p params) choice(name string, accepted ...string) (string, error) {
	text, given := p[name]
	if !given {
		return accepted[0], nil
	}
	if last := len(accepted) - 1; !slices.Contains(accepted, text) {
		return "", badParameter(name, "%q is not accepted: use %s or %s", text, strings.Join(accepted[:last], ", "), accepted[last])
	}
	return text, nil
}

func parseCursor(name, text string) (trail.Cursor, error) {
	cursor, err := trail.ParseCursor(text)
	if err != nil {
		return "", badParameter(name, "%v", err)
	}
	return cursor, nil
}
