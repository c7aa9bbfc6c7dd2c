package trail

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// This file keeps the contents of rotated files in [Options.CacheDir], one cache file for each trail.
// It only saves time, so a failure to read or write one is not reported.

const (
	cacheSuffix = ".spans"
	cacheLife   = 30 * 24 * time.Hour
)

type savedContents struct {
	Version  version
	Contents contents
}

// program identifies the running program, since another may find other events in the same file, or
// write its cache files in another way.
var program = sync.OnceValue(func() string {
	path, _ := os.Executable() // without it Stat fails
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(info.Size(), info.ModTime().UnixNano())
})

// cachePath returns "" if there is to be no cache file.
func (s *snapshot) cachePath(files []*file) string {
	const costOfOpening, leastCost = 16 << 10, 256 << 10 // in bytes read
	var cost int64
	for _, f := range files {
		cost += costOfOpening + f.info.Size()
	}
	if cost < leastCost || s.opts.CacheDir == "" || program() == "" {
		return ""
	}
	name := sha256.Sum256(fmt.Appendf(nil, "%s %q %q", program(), files[0].trail, s.opts.Unwrap))
	return filepath.Join(s.opts.CacheDir, fmt.Sprintf("%x%s", name[:16], cacheSuffix))
}

func loadContents(path string) map[version]contents {
	var saved []savedContents
	if text, err := os.ReadFile(path); err != nil || json.Unmarshal(text, &saved) != nil {
		return nil
	}
	known := map[version]contents{}
	for _, c := range saved {
		known[c.Version] = c.Contents
	}
	return known
}

// saveContents also removes the cache files that have not been written for a long time.
func (s *snapshot) saveContents(path string, files []*file) {
	if path == "" || os.MkdirAll(s.opts.CacheDir, 0o700) != nil {
		return
	}
	entries, _ := os.ReadDir(s.opts.CacheDir)
	for _, e := range entries {
		if info, err := e.Info(); err == nil && filepath.Ext(e.Name()) == cacheSuffix && time.Since(info.ModTime()) > cacheLife {
			_ = os.Remove(filepath.Join(s.opts.CacheDir, e.Name()))
		}
	}
	var saved []savedContents
	for _, f := range files {
		if v := f.version(); v.isSettled(s.listed) {
			saved = append(saved, savedContents{v, f.contents})
		}
	}
	text, _ := json.Marshal(saved)      // these types always encode
	_ = os.WriteFile(path, text, 0o600) // a reader that meets half of it finds no JSON
}
