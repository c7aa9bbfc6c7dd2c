package auditweb

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"auditslog.example/auditslog"
)

// describeFilter returns a filter as an event records it: a "name=value" for each value, in order of name.
// The values are not URL-encoded, so that redaction sees a credential that was searched for.
func (h *Handler) describeFilter(filter url.Values) (terms []string) {
	for _, name := range slices.Sorted(maps.Keys(filter)) {
		for _, value := range filter[name] {
			if keys := h.opts.PseudonymKeys; len(keys) > 0 {
				value = pseudonymise(name, value, keys[0])
			}
			// Redaction ends a bare secret at a space, and a quoted one at its quote.
			if key, text, _ := strings.Cut(value, "="); strings.HasSuffix(name, "detail") && strings.Contains(text, " ") {
				value = key + "=" + strconv.Quote(text)
			}
			if name == "session" { // redaction would take session=… for a cookie, and hide it
				terms = append(terms, "session-hash="+value)
			} else {
				terms = append(terms, name+"="+value)
			}
		}
	}
	return terms
}

// pseudonymise replaces a value that trail.Filter.WithPseudonyms looks up. Recording it in the clear
// would put into the trail a name that it was written to keep out.
func pseudonymise(name, value string, key []byte) string {
	base := strings.TrimPrefix(strings.TrimPrefix(name, "not-"), "and-")
	if !slices.Contains([]string{"subject", "ip", "target", "text", "detail"}, base) {
		return value
	}
	prefix := ""
	if base == "detail" {
		prefix = value[:strings.IndexByte(value, '=')+1]
	}
	personal := value[len(prefix):]
	if strings.HasPrefix(personal, "hmac:") {
		return value
	}
	return prefix + auditslog.Pseudonym(key, personal)
}
