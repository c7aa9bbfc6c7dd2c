package victorialogs

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"auditslog.example/auditslog/internal/logline"
)

// A filter ignores case by [logline.Fold], but the fields text and actionKey hold lower case, which is not
// the same. A few letters have several lower cases: ΟΔΟΣ is stored as οδοσ, and οδος as it is. So a query
// names each of them, as in οδο[σς].

// lowerCase is the lower case of layout 1. İ and the Kelvin sign, whose lower case is ASCII, stay as they are.
func lowerCase(r rune) rune {
	lower := unicode.ToLower(r)
	if r >= utf8.RuneSelf && lower < utf8.RuneSelf {
		return r
	}
	return lower
}

// lowered is how the fields text and actionKey hold s.
func lowered(s string) string { return escape(strings.Map(lowerCase, s)) }

// anyCase returns a regular expression for what [lowered] makes of the texts that fold to the same as s.
func anyCase(s string) string {
	var expression strings.Builder
	for _, r := range regexp.QuoteMeta(lowered(s)) {
		letter := string(r)
		forms := letter
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			isOtherLowerCase := r >= utf8.RuneSelf && lowerCase(other) == other && logline.Fold(string(other)) == logline.Fold(letter)
			if isOtherLowerCase {
				forms += string(other)
			}
		}
		if forms != letter {
			forms = "[" + forms + "]"
		}
		expression.WriteString(forms)
	}
	return expression.String()
}

// hasOneLowerCase reports whether s can be looked for as plain text, which is quicker than by [anyCase].
func hasOneLowerCase(s string) bool { return !strings.Contains(anyCase(s), "[") }
