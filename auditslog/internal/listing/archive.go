package listing

import (
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
)

// OfArchive lists an archive's files as [OfPaths] would list the directory that was packed. Paths have
// slashes. Links has the target of each link that has no content in the archive.
//
// An archive's paths may begin above that directory, as in home/dana/.pm2/logs/app.log. So a hidden
// directory is left out only if there is something visible beside it.
func OfArchive(paths []string, links map[string]string) *Listing {
	hasVisible := map[string]bool{}
	for _, p := range paths {
		for ; p != "." && !Hidden(path.Base(p)); p = path.Dir(p) {
			hasVisible[path.Dir(p)] = true
		}
	}
	isLeftOut := func(file string) bool {
		for dir := path.Dir(file); dir != "."; dir = path.Dir(dir) {
			if NeverLog(path.Base(dir)) && hasVisible[path.Dir(dir)] {
				return true
			}
		}
		return NeverLog(path.Base(file))
	}
	kinds := map[string]map[string]fs.FileMode{}
	for _, p := range paths {
		if kinds[path.Dir(p)] == nil {
			kinds[path.Dir(p)] = map[string]fs.FileMode{}
		}
		kinds[path.Dir(p)][path.Base(p)] = 0
	}
	l, listed := newListing(), map[string]bool{}
	byElement := func(a, b string) int { return slices.Compare(strings.Split(a, "/"), strings.Split(b, "/")) }
	for _, p := range slices.SortedFunc(slices.Values(paths), byElement) {
		dir := path.Dir(p)
		if l.dirs[dir] == nil {
			l.dirs[dir] = newDirectory(dir, dir, kinds[dir])
		}
		if !isLeftOut(p) {
			f := l.dirs[dir].file(path.Base(p))
			f.Path, listed[p], listed[dir] = p, true, true
			l.add(f)
		}
	}
	for _, link := range slices.Sorted(maps.Keys(links)) {
		if !isLeftOut(link) && !listed[links[link]] {
			l.links = append(l.links, Omission{link, errBrokenLink})
		}
	}
	l.sort()
	return l
}
