// Package docs has only tests. They hold the manual to the code.
package docs

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var repository = os.DirFS("..")

func read(t *testing.T, name string) string {
	text, err := fs.ReadFile(repository, name)
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r", "")
}

// pages returns the text of each page, by its path from the top of the repository.
func pages(t *testing.T) map[string]string {
	names, err := fs.Glob(repository, "docs/*.md")
	require.NoError(t, err)
	require.NotEmpty(t, names)
	texts := map[string]string{}
	for _, name := range append(names, "README.md") {
		texts[name] = read(t, name)
	}
	return texts
}

func matches(pattern, text string) [][]string {
	return regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1)
}

var (
	codeBlock   = regexp.MustCompile("(?s)```.*?```")
	notInAnchor = regexp.MustCompile(`[^\w -]`)
)

// leadsSomewhere reports whether the file exists and, if there is an anchor, has a heading for it.
func leadsSomewhere(t *testing.T, file, anchor string) bool {
	if _, err := fs.Stat(repository, file); err != nil || anchor == "" {
		return err == nil
	}
	return slices.ContainsFunc(matches(`(?m)^#+ (.*)`, codeBlock.ReplaceAllString(read(t, file), "")), func(heading []string) bool {
		return anchor == strings.ReplaceAll(strings.ToLower(notInAnchor.ReplaceAllString(heading[1], "")), " ", "-")
	})
}

func TestLinksLeadSomewhere(t *testing.T) {
	for page, text := range pages(t) {
		for _, m := range matches(`\]\(([^):#]*)(?:#([^)]*))?\)`, text) {
			file := page
			if m[1] != "" {
				file = path.Join(path.Dir(page), m[1])
			}
			assert.True(t, leadsSomewhere(t, file, m[2]), "%s has the link %s", page, m[0])
		}
	}
}

func TestPagesThatTheCodeNamesExist(t *testing.T) {
	require.NoError(t, fs.WalkDir(repository, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !slices.Contains([]string{".go", ".js", ".yaml"}, path.Ext(name)) {
			return err
		}
		for _, m := range matches(`(docs/\w+\.md)(?:#([\w-]+))?`, read(t, name)) {
			const usersPage = "docs/audit.md"
			assert.True(t, m[1] == usersPage || leadsSomewhere(t, m[1], m[2]), "%s names %s", name, m[0])
		}
		return nil
	}))
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	_, table, _ := strings.Cut(read(t, "README.md"), "\n## Manual\n")
	for page := range pages(t) {
		assert.True(t, page == "README.md" || strings.Contains(table, "]("+page+")"), "the README's table lacks %s", page)
	}
}

// The next two tests trust testdata/api.txt, which .ci/run holds to the built product.

func TestFlagsExist(t *testing.T) {
	api := read(t, "testdata/api.txt")
	ofOtherPrograms := []string{"--all", "--prefix", "--log"}
	for page, text := range pages(t) {
		for _, command := range matches(`\bauditslog ([a-z]+) ([^|\n`+"`"+`]*)`, text) {
			for _, flag := range matches(`--[a-z-]+`, command[2]) {
				assert.True(t, strings.Contains(api, "cli: auditslog "+command[1]+" "+flag[0]+"\n"), "%s: %s has no flag %s", page, command[1], flag[0])
			}
		}
		if page == "docs/secrets.md" {
			continue // it lists other programs' flags
		}
		for _, span := range matches("`[^`]+`", codeBlock.ReplaceAllString(text, "")) {
			for _, flag := range matches(`--[a-z-]*[a-z]\b[^-]`, span[0]) {
				name := flag[0][:len(flag[0])-1]
				assert.True(t, slices.Contains(ofOtherPrograms, name) || strings.Contains(api, " "+name+"\n"), "%s: no command has the flag %s", page, name)
			}
		}
	}
}

func TestGoNamesExist(t *testing.T) {
	// A name is known as package.Name, and a field or method as Type.Name.
	known, qualifiers := map[string]bool{}, map[string]bool{}
	for _, m := range matches(`(?m)^(?:\w+/)?(\w+): \w+ (?:\(\*?(\w+)[^)]*\) |(\w+)\.)?(\w+)`, read(t, "testdata/api.txt")) {
		qualifier := m[2] + m[3]
		if qualifier == "" {
			qualifier = m[1]
		}
		known[qualifier+"."+m[4]], qualifiers[qualifier] = true, qualifier != "http"
	}
	require.True(t, known["auditslog.Log"] && known["Options.MinLevel"] && known["Handler.Stats"])
	for page, text := range pages(t) {
		for _, m := range matches(`\b(\w+)\.([A-Z]\w*)`, text) {
			assert.True(t, !qualifiers[m[1]] || known[m[0]], "%s names %s", page, m[0])
		}
	}
}
