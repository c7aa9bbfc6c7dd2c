package coverage

import (
	"cmp"
	"slices"
	"strings"
)

// Routes are patterns as a router has them, such as "POST /search" or
// "/hooks/{id}", or the full names of gRPC methods.
type Routes []string

// Match reports whether c's route is one of these. One without a method stands
// for all methods. If c's route is not known, its path is matched against each.
// Of a route that ends in a slash, "/v1/{$}" matches that path and none below it.
func (routes Routes) Match(c Call) bool {
	_, own := splitRoute(c.Route)
	return slices.ContainsFunc(routes, func(route string) bool {
		method, pattern := splitRoute(route)
		switch {
		case route == c.Method:
			return true
		case pattern == "" || method != "" && method != c.Method:
			return false
		case own != "":
			return pattern == own || pattern == own+"{$}" && matchPath(pattern, c.Path)
		}
		return matchPath(pattern, c.Path)
	})
}

// String names the call as [Routes] would, by its path if its route is not known.
func (c Call) String() string {
	_, pattern := splitRoute(c.Route)
	return strings.TrimSpace(c.Method + " " + cmp.Or(pattern, c.Path))
}

// IsSubtree reports whether a pattern may stand for all the paths below it, as "/v1/", "/v1/*" and "/v1/{rest...}" do.
func IsSubtree(pattern string) bool {
	slash := strings.LastIndexByte(pattern, '/')
	last := pattern[slash+1:]
	return slash >= 0 && (last == "" || isRest(last))
}

// isRest reports whether a pattern's segment matches all that follows.
func isRest(segment string) bool {
	return strings.HasPrefix(segment, "*") || strings.HasSuffix(segment, "...}")
}

func splitRoute(route string) (method, pattern string) {
	if words := strings.Fields(route); len(words) == 2 {
		return words[0], words[1]
	}
	return "", route
}

// matchPath knows the wildcards of the common routers: {id} and :id for one
// segment, and {rest...} and *rest for all that follow. A pattern that ends in
// a slash does not match the paths below it, which may be other routes.
func matchPath(pattern, path string) bool {
	wanted, segments := strings.Split(strings.TrimSuffix(pattern, "{$}"), "/"), strings.Split(path, "/")
	for i, want := range wanted {
		switch {
		case i == len(segments):
			return false
		case isRest(want):
			return true
		case want != segments[i] && !strings.HasPrefix(want, "{") && !strings.HasPrefix(want, ":"):
			return false
		}
	}
	return len(wanted) == len(segments)
}
