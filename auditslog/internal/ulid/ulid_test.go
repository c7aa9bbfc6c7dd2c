package ulid

import (
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAnIDBeginsWithItsTime(t *testing.T) {
	for ms, want := range map[int64]string{0: "0000000000", 1: "0000000001", 32: "0000000010", 1 << 40: "0100000000", 1<<45 | 31<<20: "10000Z0000", 1<<48 - 1: "7ZZZZZZZZZ"} {
		assert.Regexp(t, "^"+want+"[0-9A-HJKMNP-TV-Z]{16}$", string(Append(nil, ms)))
	}
}

func TestIDsOfOneMillisecondAreUniqueAndInOrder(t *testing.T) {
	var lists [4][]string
	var wg sync.WaitGroup
	for i := range lists {
		wg.Go(func() {
			for range 2000 {
				lists[i] = append(lists[i], string(Append(nil, 7)))
				Append(nil, 8) // another clock's id, in between
			}
		})
	}
	wg.Wait()
	for _, ids := range lists {
		assert.True(t, slices.IsSorted(ids))
	}
	assert.Len(t, slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists[:]...)))), 4*2000)
}

func TestEveryLaterCharacterVaries(t *testing.T) {
	var seen [Len]string
	for ms := range int64(2000) {
		for i, c := range string(Append(nil, ms)) {
			if !strings.ContainsRune(seen[i], c) {
				seen[i] += string(c)
			}
		}
	}
	for i := 10; i < Len; i++ {
		assert.GreaterOrEqual(t, len(seen[i]), 16, "character %d", i) // one of them holds the bit that is left clear
	}
}
