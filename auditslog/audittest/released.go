package audittest

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"auditslog.example/auditslog"
)

const releasedHeading = "# Released audit actions, and their keys with types. Stored events and saved queries rely on every line."

// CheckReleased fails the test if an action or key listed in the file at path
// has left the catalogue, or has another type. The file has a line "action" for
// each action, and a line "action key type" for each of its keys; # begins a comment.
//
// Additions to the catalogue pass. With AUDITSLOG_UPDATE=1 they are appended to
// the file, which is created if need be. No line is ever removed for you.
func CheckReleased(t testing.TB, catalog *auditslog.Catalog, path string) {
	t.Helper()
	file, err := readText(path)
	if err != nil {
		t.Errorf("audittest: %v (to create the file, %s)", err, updateHint)
		return
	}
	// types has each action with no type, and each "action key" with that key's.
	types := map[string]string{}
	var names []string
	for _, a := range catalog.Actions() {
		names, types[a.String()] = append(names, a.String()), ""
		for _, f := range a.Definition().Details {
			name := a.String() + " " + f.Name()
			names, types[name] = append(names, name), f.Type()
		}
	}

	listed := map[string]bool{}
	for n, line := range file.lines {
		line, _, _ = strings.Cut(line, "#")
		if words := strings.Fields(line); len(words) > 0 {
			listed[strings.Join(words[:min(len(words), 2)], " ")] = true
			if err := stillHolds(words, types); err != nil {
				t.Errorf("%s:%d: %v", path, n+1, err)
			}
		}
	}

	names = slices.DeleteFunc(names, func(name string) bool { return listed[name] })
	switch {
	case updating():
		lines := slices.Clone(file.lines)
		if len(lines) == 0 {
			lines = []string{releasedHeading}
		}
		for _, name := range names {
			lines = append(lines, strings.TrimSpace(name+" "+types[name]))
		}
		if err := file.replace(lines); err != nil {
			t.Errorf("audittest: %v", err)
		}
	case len(listed) == 0:
		t.Errorf("%s:1: the list is empty, so it protects nothing; to fill it, %s", path, updateHint)
	case len(names) > 0:
		t.Logf("%s does not yet list %s; to add them, %s", path, strings.Join(names, ", "), updateHint)
	}
}

func stillHolds(words []string, types map[string]string) error {
	if len(words) != 1 && len(words) != 3 {
		return fmt.Errorf(`cannot read %q: a line is "action" or "action key type"`, strings.Join(words, " "))
	}
	action := words[0]
	if _, ok := types[action]; !ok {
		return fmt.Errorf("released action %s was removed or renamed: define it again, with ReplacedBy if another has taken over", action)
	}
	if len(words) == 1 {
		return nil
	}
	key, was := words[1], words[2]
	switch is, ok := types[action+" "+key]; {
	case !ok:
		return fmt.Errorf("released key %s of %s was removed or renamed: keep it in Details, beside any new one", key, action)
	case is != was:
		return fmt.Errorf("released key %s of %s was retyped from %s to %s: keep it, and add a key with a new name", key, action, was, is)
	}
	return nil
}
