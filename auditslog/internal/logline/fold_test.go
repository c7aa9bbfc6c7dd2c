package logline

import (
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func TestFoldGivesLowerCase(t *testing.T) {
	for given, want := range map[string]string{
		"Auth.LOGIN": "auth.login", "ΟΔΟΣ": "οδοσ", "οδος": "οδοσ", "\u00b5s": "\u03bcs", "STRAẞE": "straße", "ǅ": "ǆ", "Ꭰ": "ꭰ",
		"İı\u212aſ": "İı\u212aſ", "日本\xff": "日本\ufffd",
	} {
		require.Equal(t, want, Fold(given))
	}
}

func TestFoldIsUnicodesSimpleFoldingButKeepsASCIIApart(t *testing.T) {
	fold := func(r rune) rune { return []rune(Fold(string(r)))[0] }
	for r := range unicode.MaxRune + 1 {
		if !utf8.ValidRune(r) {
			continue
		}
		folded, isASCII := fold(r), r < utf8.RuneSelf
		if isASCII != (folded < utf8.RuneSelf) {
			t.Fatalf("%U folds to %U, across the border of ASCII", r, folded)
		}
		isSameLetter := folded == r
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			isSameLetter = isSameLetter || other == folded
			bothBeyondASCII := !isASCII && other >= utf8.RuneSelf
			if bothBeyondASCII && fold(other) != folded {
				t.Fatalf("%U and %U are one letter, and fold to %U and %U", r, other, folded, fold(other))
			}
		}
		if !isSameLetter {
			t.Fatalf("%U folds to another letter, %U", r, folded)
		}
	}
}
