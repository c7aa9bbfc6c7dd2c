package trail

import (
	"sync"
	"time"
)

// A cache keeps what has been found out about versions of files. What is put in never changes. When it is
// full it drops entries at random, which keeps some use even if each question needs more than fits.
// A nil cache keeps nothing.
type cache struct {
	mu      sync.Mutex
	room    int // bytes
	entries map[cacheKey]cacheEntry
}

type cacheKey struct {
	version  version
	question string
}

type cacheEntry struct {
	value any
	size  int
}

func newCache(bytes int) *cache { return &cache{room: bytes, entries: map[cacheKey]cacheEntry{}} }

func (c *cache) get(key cacheKey) any {
	if c == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries[key].value
}

// put keeps a value of about so many bytes, unless the file, listed at the given time, could have changed unseen.
func (c *cache) put(key cacheKey, listed time.Time, value any, size int) {
	if c == nil || !key.version.isSettled(listed) {
		return
	}
	size += 256 + len(key.version.Path) + len(key.question)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.room += c.entries[key].size - size
	c.entries[key] = cacheEntry{value, size}
	for key, entry := range c.entries {
		if c.room >= 0 {
			break
		}
		delete(c.entries, key)
		c.room += entry.size
	}
}
