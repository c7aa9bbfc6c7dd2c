package victorialogs

import (
	"regexp"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/trail"
)

// text is short and from few pieces, so that two values often overlap.
func text(most int) *rapid.Generator[string] {
	pieces := strings.Fields(`a A c C k K f 1 0 . - % %CK ' " \ * | = / ( ) é É 日 σ ς Σ s ſ [`)
	pieces = append(pieces, " ", "\n", "\x00", "\xff", "\xc3", "\ufffd")
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, most), func(s []string) string { return strings.Join(s, "") })
}

func TestExactValuesSurvive(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := text(8).Draw(t, "s")
		require.Equal(t, s, fromExact(exact(s)))
		require.True(t, utf8.ValidString(exact(s)))
		require.NotRegexp(t, `^[-.0-9]|["\\*|=\x00-\x1f]`, exact(s))
	})
}

func TestEscapingKeepsWhatIsPartOfWhat(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := text(12).Draw(t, "whole")
		for _, part := range rapid.SliceOfN(text(2), 20, 20).Draw(t, "parts") {
			require.Equal(t, strings.Contains(logline.Fold(whole), logline.Fold(part)), regexp.MustCompile(anyCase(part)).MatchString(lowered(whole)))
			require.Equal(t, strings.HasPrefix(whole, part+"/"), strings.HasPrefix(exact(whole), exact(part+"/")))
		}
	})
}

func TestFilterTextOnlyEverFillsALiteral(t *testing.T) {
	literal := regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)
	shape := func(v string) string {
		one := []string{"x:" + v + "x"} // the ends that have a meaning of their own are fixed
		return literal.ReplaceAllString(selection{}.withLists(trail.Filter{
			Scope: one[0], Actions: []string{"*" + v}, Outcomes: one, Severities: one, Subjects: one, Workspaces: one,
			Targets: one, RequestIDs: one, IPs: one, Text: one, Details: []trail.Detail{{Key: v, Value: v}},
		}).conditions, "L")
	}
	require.True(t, strings.HasPrefix(shape(""), " (workspace:=L or workspace:=L*) ("), shape(""))
	noSigma := strings.NewReplacer("σ", "", "ς", "", "Σ", "") // which is looked for by another kind of filter
	rapid.Check(t, func(t *rapid.T) { require.Equal(t, shape(""), shape(noSigma.Replace(text(8).Draw(t, "v")))) })
}

func TestPairsAreDistinctAndBounded(t *testing.T) {
	long := strings.Repeat("x", 100)
	seen := map[string]bool{}
	for _, p := range [][2]string{{"a=b", "c"}, {"a", "b=c"}, {"a", ""}, {"", "a"}, {long, "1"}, {long, "2"}, {"a", long}} {
		stored := pair(p[0], p[1])
		require.LessOrEqual(t, len(stored), maxPair)
		require.False(t, seen[stored], stored)
		seen[stored] = true
	}
}

func TestEachLetterIsFoundInEveryCaseThatFoldsToIt(t *testing.T) {
	for r := range unicode.MaxRune + 1 {
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			asked, stored := string(r), string(other)
			found := regexp.MustCompile("^" + anyCase(asked) + "$").MatchString(lowered(stored))
			require.Equal(t, logline.Fold(asked) == logline.Fold(stored), found, "%U and %U", r, other)
		}
	}
}

func TestRowsHoldLowerCaseAndNotFoldedText(t *testing.T) {
	require.Equal(t, "οδοσ οδος \u00b5 ſ İ \u212a k \ufffd", lowered("ΟΔΟΣ οδος \u00b5 ſ İ \u212a K \xff"))
}
