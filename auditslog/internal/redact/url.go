package redact

import "strings"

// longestUser bounds the look back from a colon to the "://" before a user name.
const longestUser = 512

func inURL(c byte) bool { return c > ' ' && c != '"' }

// userinfo returns the secret part of "scheme://user:password@host",
// "scheme://token@host" or "user:password@tcp(host)", given a colon in it.
func userinfo(s string, colon int, partial bool) (start, end int) {
	start = colon + 1
	if strings.HasPrefix(s[start:], "//") {
		start += 2
		end = skip(s, start, isWord)
		if rest := s[end:]; end-start >= 20 && looksRandom(s[start:end]) &&
			(strings.HasPrefix(rest, "@") || strings.HasPrefix(rest, ":@") || strings.HasPrefix(rest, ":x-oauth-basic@")) {
			return start, end
		}
		return 0, 0
	}

	if !followsScheme(s, colon) {
		near := s[:min(len(s), start+longestUser)]
		return start, start + strings.Index(near[start:skip(near, start, inURL)], "@tcp(")
	}
	rest := s[start:skip(s, start, inURL)]
	authority := len(rest)
	if n := strings.IndexAny(rest, "/?#"); n >= 0 {
		authority = n
	}
	if at := strings.LastIndexByte(rest[:authority], '@'); at >= 0 {
		return start, start + at
	}
	if port := skip(rest, 0, isDigit); port > 0 && (port == len(rest) || !isAlnum(rest[port])) && authority < longestUser {
		return 0, 0
	}
	// No port, so a password that holds an unescaped '/', '?' or '#', if an '@' follows.
	if at := strings.IndexByte(rest, '@'); at >= 0 {
		return start, start + at
	}
	if partial && start+len(rest) == len(s) {
		return start, len(s)
	}
	return 0, 0
}

// followsScheme reports whether only a user or host name lies between "://" and the colon.
func followsScheme(s string, colon int) bool {
	for i := colon - 1; i >= 0 && colon-i <= longestUser; i-- {
		switch c := s[i]; {
		case c == '/':
			return strings.HasSuffix(s[:i], ":/")
		case !inURL(c) || c == ':' || c == '[' || c == '?' || c == '#':
			return false
		}
	}
	return false
}
