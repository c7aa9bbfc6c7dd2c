package listing

import (
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
)

// OfArchive lists an archive's files as [OfPaths] would list the directory that was packed. Paths have
// slashes. Dirs has the directories with entries of their own, and links the target of each link without content.
//
// A hidden directory is left out if it was packed along with its parent, and read if it was named on purpose, as in
// "tar c home/.pm2/logs". Then the archive has no entry for it, or nothing visible beside it.
func OfArchive(paths []string, dirs map[string]bool, links map[string]string) *Listing {
	hasVisible := map[string]bool{}
	for _, p := range paths {
		for ; p != "." && !NeverLog(path.Base(p)); p = path.Dir(p) {
			hasVisible[path.Dir(p)] = true
		}
	}
	isLeftOut := func(file string) bool {
		for dir := path.Dir(file); dir != "."; dir = path.Dir(dir) {
			parent, lacksEntry := path.Dir(dir), len(dirs) > 0 && !dirs[dir]
			cameAlong := dirs[parent] || hasVisible[parent] && !lacksEntry
			if NeverLog(path.Base(dir)) && cameAlong {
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
			l.dirs[dir] = newDirectory(dir+"/", dir, kinds[dir])
		}
		if !isLeftOut(p) {
			f := l.dirs[dir].file(path.Base(p))
			f.Path, listed[p], listed[dir] = p, true, true
			l.add(f)
		}
	}
	for _, link := range slices.Sorted(maps.Keys(links)) {
		if !isLeftOut(link) && !listed[links[link]] {
			l.links = append(l.links, Omission{link, errPackedLink})
		}
	}
	l.sort()
	return l
}
