package browser

import (
	"bytes"
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/go-rod/rod/lib/proto"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var shots = flag.String("shots", "", "write a screenshot of each state into this `directory`")

// unreadable lists the text whose contrast with its background is below WCAG's 4.5 to 1.
const unreadable = `(() => {
	const channels = (colour) => colour.match(/[\d.]+/g).map(Number);
	const light = (colour) => channels(colour).slice(0, 3).map((c) => c / 255).map((c) => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
		.reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
	const behind = (n) => channels(getComputedStyle(n).backgroundColor)[3] === 0 ? behind(n.parentElement) : getComputedStyle(n).backgroundColor;
	return [...document.querySelectorAll('body *')].filter((n) => n.checkVisibility() && [...n.childNodes].some((c) => c.data?.trim())).filter((n) => {
		const ratio = light(getComputedStyle(n).color) / light(behind(n));
		return Math.max(ratio, 1 / ratio) < 4.5;
	}).map((n) => n.textContent).slice(0, 5);
})()`

// unnamed lists the controls that a screen reader would have no name for.
const unnamed = `[...document.querySelectorAll('a, button, input, select, summary')]
	.filter((n) => !(n.ariaLabel || n.labels?.length || !n.matches('input, select') && n.textContent.trim())).map((n) => n.outerHTML)`

func (b *tab) shoot(name string) {
	if *shots != "" {
		require.NoError(b.t, b.page.Mouse.MoveTo(proto.Point{}))
		png, err := b.page.Screenshot(false, nil)
		require.NoError(b.t, err)
		require.NoError(b.t, os.WriteFile(filepath.Join(*shots, name+".png"), png, 0o600))
	}
}

// inspect looks at the page as it is, in each size and colour scheme.
func (b *tab) inspect(name string) {
	for _, look := range []struct {
		name, scheme  string
		width, height int
	}{{"narrow", "light", 360, 1400}, {"medium", "dark", 860, 1000}, {"dark", "dark", 1440, 1000}, {"light", "light", 1440, 1000}} {
		b.resize(look.width, look.height)
		b.scheme(look.scheme)
		b.eval("scrollTo(0, 0)")
		b.shoot(name + "-" + look.name)
		assert.Equal(b.t, "true", b.eval("document.documentElement.scrollWidth <= document.documentElement.clientWidth"), "%s, %s, scrolls sideways", name, look.name)
		assert.Empty(b.t, b.eval(unreadable), "%s, %s", name, look.name)
		assert.Equal(b.t, look.scheme, b.eval(`getComputedStyle(document.body).color.match(/\d+/) < 128 ? 'light' : 'dark'`))
	}
	assert.Empty(b.t, b.eval(unnamed), name)
}

func TestEveryStateFitsAndCanBeRead(t *testing.T) {
	trail, pub := writeStory(t)
	b, s := newTab(t), serve(t, "--pub", pub, trail)
	b.open(s.base + "#token=wrong")
	b.inspect("sign-in")

	b.open(s.base + "?since=24h" + s.link[len(s.base):])
	b.shows("#verification summary", "Trail verified")
	b.click("#export")
	b.inspect("events")
	b.click(".action", "policy.set")
	b.inspect("row")
	b.resize(1440, 1190)
	b.shoot("readme")

	b.click("#tabs a", "Overview")
	b.click("#verification summary")
	b.inspect("overview")
	b.click("#tabs a", "Tools")
	b.inspect("tools")
	b.click("#tabs a", "Overview")
	b.click(".findings a", "from 203.0.113.66")
	b.shows("#total", "84 events")
	require.NoError(t, b.find(".bars button:enabled").Focus())
	b.inspect("burst")

	b.open(s.base + "?live=1&subject=nobody")
	b.shows(".state h2", "No events match")
	b.inspect("empty")
	b.open(s.base + "?since=yesterday")
	b.inspect("error")

	text, err := os.ReadFile(trail)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(trail, bytes.Replace(text, []byte("203.0.113.66"), []byte("203.0.113.67"), 1), 0o600))
	b.open(serve(t, "--pub", pub, trail).link)
	b.shows("#verification summary", "Verification failed")
	b.click("#verification summary")
	assert.Regexp(t, `audit.log:\d+: edited`, b.eval(textsOf(".problems li")))
	b.inspect("tampered")
}
