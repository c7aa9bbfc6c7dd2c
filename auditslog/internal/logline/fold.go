package logline

import (
	"unicode"
	"unicode/utf8"
)

// Fold applies Unicode's simple case folding, for the comparisons that ignore case. The result is in lower
// case. A letter with several lower cases gets the usual one: Σ, σ and ς all become σ.
//
// No letter beyond ASCII folds into ASCII, because the prefilter looks for ASCII letters only in their two
// ASCII cases. So İ, ı, ſ and the Kelvin sign stay as they are. A byte that is not UTF-8 becomes U+FFFD.
func Fold(s string) string { return string(AppendFolded(nil, []byte(s))) }

// AppendFolded appends what [Fold] makes of s.
func AppendFolded(dst, s []byte) []byte {
	for i := 0; i < len(s); {
		if c := s[i]; c < utf8.RuneSelf {
			if c-'A' < 26 {
				c |= 0x20
			}
			dst = append(dst, c)
			i++
			continue
		}
		r, size := utf8.DecodeRune(s[i:])
		// The lower cases of a letter share one capital, which leads back to the usual one.
		if folded := unicode.ToLower(unicode.ToUpper(r)); folded >= utf8.RuneSelf {
			r = folded
		}
		dst = utf8.AppendRune(dst, r)
		i += size
	}
	return dst
}
