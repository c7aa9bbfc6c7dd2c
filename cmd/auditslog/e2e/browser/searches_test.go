package browser

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// searchesIn returns the filter of each audit.search in a file.
func searchesIn(t *testing.T, path string) (filters []string) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	search := regexp.MustCompile(`"action":"audit.search"(?:.*"searchFilter":\[(.*?)\])?`)
	for _, match := range search.FindAllSubmatch(text, -1) {
		filters = append(filters, string(match[1]))
	}
	return filters
}

func TestAQuestionOnThePageGivesOneEvent(t *testing.T) {
	own := filepath.Join(t.TempDir(), "web.log")
	b, s := newTab(t), serve(t, "--file", own, "--audit-searches", newFile(t, events(0, 240)))
	b.open(s.base + "?subject=u-1" + s.link[len(s.base):])
	b.shows("#total", "60 events")
	b.await(textsOf("select[name=action] option")+".includes('tool.invoke')", "true") // the facets have come
	b.click("button", "Older")
	b.click("button", "Newer")
	b.spans("r-237", "r-41")
	for _, view := range []string{"Overview", "Tools", "Groups", "Events"} {
		b.click("#tabs a", view)
	}
	b.click("#live")
	b.shows("#tail", "Watching for new events")
	assert.Equal(t, []string{`"subject=u-1"`}, searchesIn(t, own))

	b.choose("outcome", "Denied")
	b.click("#tabs a", "Overview") // which also asks for hints, as nothing matches
	b.shows(".state h2", "No events match")
	assert.Equal(t, []string{`"subject=u-1"`, `"outcome=denied","subject=u-1"`}, searchesIn(t, own))
}

func TestALiveTailDoesNotFeedOnItsOwnEvents(t *testing.T) {
	own, file := filepath.Join(t.TempDir(), "web.log"), newFile(t, "")
	b, s := newTab(t), serve(t, "--file", own, "--audit-searches", file)
	b.open(s.base + "?live=1&action=audit.search,tool" + s.link[len(s.base):])
	b.shows("#total", "1 event")
	// The total changes only when the page has read again, which it does for each event that arrives.
	for i, total := range []string{"2 events", "3 events"} {
		appendTo(t, file, events(3*i, 3*i+1))
		b.shows("#total", total)
	}
	assert.Equal(t, []string{`"action=audit.search,tool"`}, searchesIn(t, own))
}
