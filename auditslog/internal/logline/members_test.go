package logline

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/jsonscan"
)

var knownNames = slices.Concat(slices.Sorted(maps.Keys(envelopeNames.fields)), slices.Sorted(maps.Keys(detailNames.fields)),
	[]string{"subject", "subject", "target", "details", "details", "type", "id", "ids", "label", "audit"})

// randomObject returns JSON that is mostly simple members, and otherwise near to them.
func randomObject(random *rand.Rand, depth int) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	rarely := func(choices ...string) string {
		if random.IntN(25) == 0 {
			return pick(choices...)
		}
		return ""
	}
	text := func() string {
		return strings.Repeat("x", random.IntN(1<<random.IntN(8))) + rarely(`\"`, `\\`, `\u0041`, "é", "\x7f", "\xff", ",", "}", ":") + pick("", "y")
	}
	var members []string
	for range random.IntN(12 >> depth) {
		name := pick(pick(knownNames...), pick(knownNames...), pick(knownNames...), pick(knownNames...)+text(), text())
		value := pick(`"`+text()+`"`, `"`+text()+`"`, "true", fmt.Sprint(random.Uint64()>>random.IntN(64))+rarely(".5", "e3"))
		if other := rarely("false", "null", "-1", "[]", `["a",1]`); other != "" {
			value = other
		}
		if depth < 3 && (slices.Contains([]string{"subject", "target", "details", "seal"}, name) && random.IntN(5) > 0 || random.IntN(20) == 0) {
			value = randomObject(random, depth+1)
		}
		members = append(members, rarely(" ")+`"`+name+`"`+rarely(" ")+":"+rarely(" ", "\t")+value+rarely(" ", "\r"))
	}
	return "{" + strings.Join(members, ",") + "}"
}

// requireSameParse parses text[:n] with the assembly and without. What follows it must make no difference.
func requireSameParse(t *testing.T, text []byte, n int) {
	var fast, slow Record
	end := fast.parse(text[:n])
	hasVectors = false
	want := slow.parse(text[:n:n])
	hasVectors = true
	fast.spans[other] = slow.spans[other] // nothing reads it
	if end != want || fast.spans != slow.spans || end > 0 && fast.literal != jsonscan.IsPlain(fast.Raw) {
		t.Fatalf("%q: got %d, %v, %v\nwant %d, %v", text[:n], end, fast.literal, fast.spans, want, slow.spans)
	}
}

func TestSimpleMembersAreReadAsAnyOthers(t *testing.T) {
	if !hasVectors {
		t.Skip("there is only one parser")
	}
	random := rand.New(rand.NewPCG(20, 4))
	for range 100_000 {
		text := []byte(randomObject(random, 0))
		n := len(text)
		text = slices.Clip(append(text, strings.Repeat(`,"id":1}`, 8)[:random.IntN(64)]...))
		switch at := 1 + random.IntN(n-1); random.IntN(4) {
		case 0:
			n = at
		case 1:
			const marks = "\"\\{}[],: \x00\x1f\x80/0:t"
			text[at] = marks[random.IntN(len(marks))]
		}
		requireSameParse(t, text, n)
	}
}

func FuzzSimpleMembers(f *testing.F) {
	if !hasVectors {
		f.Skip("there is only one parser")
	}
	random := rand.New(rand.NewPCG(20, 5))
	for range 20 {
		f.Add(randomObject(random, 0)[1:], uint8(0))
	}
	f.Fuzz(func(t *testing.T, members string, cut uint8) {
		requireSameParse(t, []byte("{"+members+strings.Repeat(`,"id":1}`, 8)), max(1+len(members)-int(cut), 1))
	})
}

func TestKnownNamesAreFoundInAnySlot(t *testing.T) {
	for name, field := range envelopeNames.fields {
		var r Record
		require.Positive(t, r.parse(fmt.Appendf(make([]byte, 0, 100), `{%q:"a"}`, name)))
		require.Equal(t, "a", string(r.Text(field)), name)
	}
}
