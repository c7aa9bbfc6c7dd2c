package trail

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A visit is what a page asks, and how many bytes that read.
type visit struct {
	page    []*Event
	totals  *Totals
	summary *Summary
	facets  *Facets
}

func visitTo(t *testing.T, source Source, f Filter, afterEach func()) (v visit) {
	var err error
	v.page = collect(t, source.Search(t.Context(), Query{Filter: f, Newest: true, Limit: 20}))
	afterEach()
	v.totals, err = source.Count(t.Context(), f)
	assert.NoError(t, err)
	afterEach()
	v.summary, err = source.Summary(t.Context(), f)
	assert.NoError(t, err)
	afterEach()
	v.facets, err = source.Facets(t.Context(), f)
	assert.NoError(t, err)
	afterEach()
	return v
}

// settle waits until the files that have just been written are old enough to be cached.
func settle() { time.Sleep(25 * time.Millisecond) }

func TestARepeatVisitReadsOnlyTheFilesThatItMust(t *testing.T) {
	dir := t.TempDir()
	for i := range 4 {
		write(t, dir, rotatedName((i+1)*hour)+".gz", series("", i*hour, 1000, 200)...)
	}
	active := series("active", 4*hour, 1, 50)
	files := open(t, write(t, dir, "audit.log", active...))
	bytesRead := func(f Filter) (n int) {
		settle()
		visitTo(t, files, f, func() { n, files.read = n+int(files.read), 0 })
		return n
	}
	size := len(text(active))
	require.Greater(t, bytesRead(Filter{}), 4*size)
	require.Equal(t, size, bytesRead(Filter{}), "the page of events")
	require.Equal(t, 4*size, bytesRead(Filter{Since: at(-hour), Until: at(9 * hour)}), "a period that has all of each rotated file")
}

func TestRememberedAnswersEqualFreshOnes(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(3, 4))
	path := write(t, dir, "audit.log")
	files, now := open(t, path), 0
	var rotated []string
	events := func() (lines []string) {
		for range 1 + random.IntN(30) {
			now += random.IntN(20_000)
			lines = append(lines, line(now, fmt.Sprint(now), fmt.Sprintf(`"outcome":%q,"subject":{"id":"u-%d"},"workspaceId":"w%d"`,
				[...]string{success, denied}[random.IntN(2)], random.IntN(2), random.IntN(2))))
		}
		return lines
	}
	for range 150 {
		switch step := random.IntN(12); {
		case step < 2:
			now++
			rotated = append(rotated, filepath.Join(dir, rotatedName(now)))
			require.NoError(t, os.Rename(path, rotated[len(rotated)-1]))
			write(t, dir, "audit.log")
		case step == 2 && len(rotated) > 0:
			require.NoError(t, os.Remove(rotated[0]))
			rotated = rotated[1:]
		case step == 3: // truncated and written again
			write(t, dir, "audit.log", events()...)
		case step == 4: // a line arrives in two writes
			whole := text(events())
			appendTo(t, path, whole[:len(whole)-9])
			visitTo(t, files, Filter{}, func() {})
			appendTo(t, path, whole[len(whole)-9:])
		default:
			appendTo(t, path, text(events()))
		}
		if random.IntN(3) == 0 {
			settle()
		}
		f := [...]Filter{{}, {}, {Scope: "w1"}, {Since: at(random.IntN(now + 1))}, {Until: at(random.IntN(now + 1))}}[random.IntN(5)]
		fresh, err := Open([]string{path}, &Options{NoCache: true})
		require.NoError(t, err)
		want := visitTo(t, fresh, f, func() {})
		var together sync.WaitGroup
		for range 2 {
			together.Go(func() { assert.Equal(t, want, visitTo(t, files, f, func() {})) })
		}
		if together.Wait(); t.Failed() {
			return
		}
	}
}

func TestTheCacheStaysWithinItsRoom(t *testing.T) {
	c := newCache(25_000)
	key := func(n int) cacheKey { return cacheKey{version: version{Path: "audit.log", Size: int64(n)}} }
	for n := range 10 {
		c.put(key(n), time.Now(), n, 10_000)
	}
	require.Len(t, c.entries, 2)
	for k, entry := range c.entries {
		require.EqualValues(t, k.version.Size, entry.value)
	}
	justChanged := cacheKey{version: version{Path: "audit.log", Modified: time.Now().UnixNano()}}
	c.put(justChanged, time.Unix(0, justChanged.version.Modified), 1, 0)
	require.Nil(t, c.get(justChanged))
}
