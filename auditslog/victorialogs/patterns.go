package victorialogs

import (
	"regexp"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/pattern"
)

// anyText matches whole characters and escapes of one stored value, so that "CK" is not found within "%CK".
// The A stands apart for speed: the engine prints each expression, and Go's printer walks all of Unicode for
// a class that has both cases of every letter.
const anyText = `(?:[^%|'A]|%..|A)*`

// expression matches what [exact] makes of the texts that g matches, and perhaps empty text.
func expression(g pattern.Glob) string {
	parts := make([]string, len(g))
	for i, part := range g {
		parts[i] = regexp.QuoteMeta(escape(string(part)))
	}
	return "'?" + strings.Join(parts, anyText)
}

func fieldMatches(field string, g pattern.Glob) string {
	return field + ":* " + matches(field, "^"+expression(g)+"$")
}

func subjectMatches(glob string) string {
	return anyOf(subjectFields, func(field string) string { return fieldMatches(field, pattern.ParseGlob(glob)) })
}

func targetMatches(glob string) string {
	g := pattern.ParseGlob(glob)
	listed := func(id pattern.Glob) string { return matches("targetIds", `\|`+expression(id)+`\|`) }
	conditions := []string{fieldMatches("targetId", g), fieldMatches("target", g), listed(g)}
	split := func(kind, id pattern.Glob) {
		conditions = append(conditions, fieldMatches("targetType", kind)+" "+listed(id))
	}
	// The colon after the type may be any of the pattern's, or within any star.
	for i, part := range g {
		if i > 0 {
			split(slices.Concat(g[:i], pattern.Glob{nil}), slices.Concat(pattern.Glob{nil}, g[i:]))
		}
		for j, c := range part {
			if c == ':' {
				split(slices.Concat(g[:i], pattern.Glob{part[:j]}), slices.Concat(pattern.Glob{part[j+1:]}, g[i+1:]))
			}
		}
	}
	return or(conditions...)
}
