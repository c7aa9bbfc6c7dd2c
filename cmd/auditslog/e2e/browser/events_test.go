package browser

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-rod/rod/lib/input"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/cmd/auditslog/e2e/rig"
)

// export downloads a format through the menu, and returns the file.
func (b *tab) export(format string) string {
	dir := b.t.TempDir()
	wait := b.browser.Timeout(rig.Patience).WaitDownload(dir)
	b.click("#export")
	b.click("a.item", format)
	download := wait()
	require.NotNil(b.t, download)
	assert.Regexp(b.t, `^audit-\d+-\d+\.`, download.SuggestedFilename)
	text, err := os.ReadFile(filepath.Join(dir, download.GUID))
	require.NoError(b.t, err)
	return string(text)
}

func TestFiltersAreInTheURL(t *testing.T) {
	b, s := signedIn(t, newFile(t, events(0, 120)))
	b.choose("action", "tool.invoke")
	b.choose("outcome", "Denied")
	b.shows("td.request", "r-90 | r-60 | r-30 | r-0")
	b.click("td.subject a", "user2@example.com")
	b.shows("td.request", "r-90 | r-30")
	assert.Equal(t, "?action=tool.invoke&outcome=denied&subject=u-2", b.query())

	b.open(b.eval("location.href"))
	b.shows("td.request", "r-90 | r-30")
	b.shows("select.set option:checked, .chip bdi", "tool.invoke | Denied | u-2")
	b.click(".chip button")
	b.shows("#total", "4 events")
	b.eval("history.back()")
	b.shows("#total", "2 events")

	for _, c := range []struct {
		filter       func()
		query, total string
	}{
		{func() { b.click("td.request a", "r-118") }, "?request-id=r-118", "1 event"},
		{func() { b.click("td.address a", "192.0.2.3") }, "?ip=192.0.2.3", "24 events"},
		{func() { b.choose("workspace", "ws-1") }, "?workspace=ws-1", "60 events"},
		{func() { b.choose("severity", "Warning") }, "?severity=warning", "12 events"},
		{func() { b.choose("tool", "tool-1") }, "?detail=toolName=tool-1&detail=model=tool-1", "20 events"},
		{func() { b.choose("time", "Last 15 minutes") }, "?since=15m", "0 events"},
		{func() { b.submit("search", "R-11") }, "?text=R-11", "11 events"},
		{func() { b.choose("field", "Detail"); b.submit("search", "durationMs=9") }, "?detail=durationMs=9", "1 event"},
	} {
		b.click("button", "Clear filters")
		b.shows("#total", "120 events")
		c.filter()
		b.shows("#total", c.total)
		assert.Equal(t, c.query, b.query())
	}

	b.open(s.base)
	b.choose("time", "Date range…")
	b.eval(`[document.querySelector('[name=since]').value = '2026-03-01T12:10', document.querySelector('[name=until]').value = '2026-03-01T12:20']`)
	b.click("button", "Apply")
	b.spans("r-19", "r-10")
	assert.Equal(t, "?since=2026-03-01T12:10:00Z&until=2026-03-01T12:20:00Z", b.query())
	b.shows("tbody:first-of-type time", "2026-03-01 12:19:00")
}

func TestABarNarrowsTheRangeToItsOwnEvents(t *testing.T) {
	b, s := signedIn(t, newFile(t, events(0, 300)))
	b.click(`.bars [aria-label="2026-03-01 12:10 to 12:15: 5 events, 0 failed, 1 denied"]`)
	b.spans("r-14", "r-10")

	b.open(s.base + "?since=2026-03-01T12:03:00Z") // within the first bar
	b.click(`.bars [aria-label*=": 2 events"]`)
	b.shows("td.request", "r-4 | r-3")
}

func TestPagesHoldStillWhileEventsArrive(t *testing.T) {
	file := newFile(t, events(0, 120))
	b, _ := signedIn(t, file)
	b.spans("r-119", "r-70")
	b.shows(".pager :enabled", "Older")
	appendTo(t, file, events(120, 125))
	b.click(".pager button", "Older")
	b.spans("r-69", "r-20")
	b.click(".pager button", "Older")
	b.spans("r-19", "r-0")
	b.shows(".pager span, .pager :enabled", "Page 3 of 3 | Newest | Newer")

	b.open(b.eval("location.href"))
	b.click(".pager button", "Newer")
	b.spans("r-69", "r-20")
	b.click(".pager button", "Newest")
	b.spans("r-124", "r-75")
}

func TestARowOpensToItsJSONAndChanges(t *testing.T) {
	const line = `{"level":"ERROR","time":"2026-03-01T13:00:00+01:00","audit":true,"action":"policy.set","outcome":"success","count":3,` +
		`"details":{"before":{"cap":{"n":9007199254740993},"gone":[1,"a"],"same":1},"after":{"cap":{"n":"5"},"same":1,"new":null}}}`
	b, _ := signedIn(t, newFile(t, line+"\n"))
	b.shows(".event :is(time, .severity, .times)", "2026-03-01 12:00:00 | critical | ×3")
	b.click("td.action")
	assert.Equal(t, line, strings.Join(strings.Fields(b.eval(textsOf(".opened pre"))), ""))
	b.shows(".changes tbody :is(th, td)", `cap.n | 9007199254740993 | "5" | gone | [1, "a"] | – | same | 1 | 1 | new | – | null`)
	b.shows(".changes del", `9007199254740993 | [1, "a"]`)
	b.click(".opener")
	b.await(countOf(".opened"), "0")
}

func TestAnExportHasEveryPageAndIsAudited(t *testing.T) {
	b, s := signedIn(t, "--file", filepath.Join(t.TempDir(), "web.log"), newFile(t, events(0, 300)))
	b.choose("action", "tool.invoke")
	b.click(".pager button", "Older")
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(b.export("CSV"), "\uFEFF"))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 1+100)
	assert.Contains(t, rows[1], "r-297")
	assert.Contains(t, rows[100], "r-0")

	b.open(s.base + "?action=audit.export")
	b.shows(".gist, td.subject", "csv · action=tool.invoke | admin")
}

func TestTheLiveTail(t *testing.T) {
	file := newFile(t, "")
	b, s := signedIn(t, file)
	b.shows(".state h2", "No events yet")
	b.open(s.base + "?workspace=ws-1")
	b.click("#live")
	appendTo(t, file, events(0, 4))
	b.shows("td.request", "r-2 | r-0")
	b.shows("#total", "2 events")

	b.click("td.action")
	appendTo(t, file, events(4, 6))
	b.shows("td.request", "r-4 | r-2 | r-0")
	b.shows(".open td.request", "r-2")
	b.click(".open td.action")
	appendTo(t, file, events(6, 1000))
	b.spans("r-998", "r-900")
	b.shows("#total, .pager :enabled", "500 events | Older")

	s.Signal(syscall.SIGTERM)
	assert.Zero(t, s.Wait())
	b.shows("#tail", "Reconnecting. The server cannot be reached.")
}

func TestErrorsSayWhatToDo(t *testing.T) {
	file := newFile(t, events(-600_000, -599_999)+events(0, 5))
	b, s := signedIn(t, file)
	b.open(s.base + "?outcome=fine&action=tool")
	b.shows("[role=alert] p", `outcome: "fine" is not accepted: use success, failure or denied`)
	b.click("button", "Remove it")
	assert.Equal(t, "?action=tool", b.query())
	b.click("#tabs a", "Overview")
	b.shows("[role=alert] h2", "That range is too long")
	b.click("button", "Show the last year")
	b.await(countOf("[role=alert]"), "0")

	cut := strings.TrimSuffix(file, ".log") + "-2026-03-01T11-00-00.000.log.gz"
	require.NoError(t, os.WriteFile(cut, []byte("\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03\x4b"), 0o600))
	b.open(s.base)
	b.shows("[role=alert] h2, #total", "The events could not be loaded")
	s.AwaitStderr(filepath.Base(cut))
	require.NoError(t, os.Remove(cut))
	b.click("button", "Try again")
	b.shows("#total", "6 events")

	s.Kill()
	b.choose("outcome", "Denied")
	b.shows("[role=alert] p", "The server cannot be reached.")
}

// tabTo presses Tab until an element that matches has the focus, which must then show.
func (b *tab) tabTo(selector string) {
	b.t.Helper()
	for range 40 {
		require.NoError(b.t, b.page.Keyboard.Type(input.Tab))
		if b.eval(fmt.Sprintf("document.activeElement.matches(%q)", selector)) == "true" {
			assert.Equal(b.t, "solid", b.eval("getComputedStyle(document.activeElement).outlineStyle"))
			return
		}
	}
	b.t.Fatalf("Tab does not reach %s", selector)
}

func TestItWorksByKeyboard(t *testing.T) {
	b, _ := signedIn(t, newFile(t, events(0, 300)))
	focus := "document.activeElement.name || document.activeElement.id || document.activeElement.textContent"
	b.tabTo("[name=outcome]")
	b.press(input.ArrowDown)
	b.shows("#total", "270 events")
	assert.Equal(t, "outcome", b.eval(focus))

	b.tabTo(".bars button")
	b.press(input.Home, input.ArrowRight)
	b.shows(".tip > b", "2026-03-01 12:05 to 12:10")
	b.press(input.Enter)
	b.spans("r-9", "r-5")

	b.tabTo("#export")
	b.press(input.Enter, input.Tab)
	assert.Equal(t, "CSVfor a spreadsheet", b.eval(focus))
	b.press(input.Escape)
	assert.Equal(t, "export", b.eval(focus))

	b.tabTo(".opener")
	b.press(input.Space)
	b.shows(".open td.request", "r-9")
	b.tabTo("td.request a")
	b.press(input.Enter)
	b.shows("#total", "1 event")
	assert.Equal(t, "view", b.eval(focus))
}
