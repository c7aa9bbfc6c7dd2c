package browser

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/input"
	"github.com/go-rod/rod/lib/proto"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/cmd/auditslog/e2e/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }

// A tab is a page in a browser of its own. The test fails if the page throws, breaks its content
// security policy, opens a dialog or asks another host for anything.
type tab struct {
	t       *testing.T
	browser *rod.Browser
	page    *rod.Page

	mu       sync.Mutex
	requests []*proto.NetworkRequest
	faults   []string
}

func launch(t *testing.T) *rod.Browser {
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update",
		"--disable-sync", "--disable-dev-shm-usage", "--hide-scrollbars", "--lang=en-US", "--remote-debugging-port=0", "--user-data-dir=" + t.TempDir(),
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // or it does not start as root
	}
	chromium := rig.Start(t, exec.Command(rig.Tool(t, "chromium"), append(args, "about:blank")...))
	chromium.AwaitStderr("DevTools listening on")
	browser := rod.New().NoDefaultDevice().ControlURL(regexp.MustCompile(`ws://\S+`).FindString(chromium.Stderr.String()))
	require.NoError(t, browser.Connect())
	t.Cleanup(func() {
		_ = browser.Close() // the answer may be cut off by the exit
		chromium.Wait()
	})
	return browser
}

func newTab(t *testing.T) *tab {
	b := &tab{t: t, browser: launch(t)}
	var err error
	b.page, err = b.browser.Page(proto.TargetCreateTarget{})
	require.NoError(t, err)
	// The page shows UTC wherever its reader is.
	require.NoError(t, proto.EmulationSetTimezoneOverride{TimezoneID: "America/Los_Angeles"}.Call(b.page))
	b.resize(1440, 900)
	go b.page.EachEvent(
		func(e *proto.RuntimeExceptionThrown) {
			b.fault("exception: " + e.ExceptionDetails.Exception.Description)
		},
		func(e *proto.LogEntryAdded) {
			if e.Entry.Source != proto.LogLogEntrySourceNetwork && e.Entry.Level == proto.LogLogEntryLevelError {
				b.fault(e.Entry.Text)
			}
		},
		func(e *proto.PageJavascriptDialogOpening) { b.fault("dialog: " + e.Message) },
		func(e *proto.NetworkRequestWillBeSent) {
			if u, err := url.Parse(e.Request.URL); err != nil || u.Scheme != "data" && u.Hostname() != "127.0.0.1" {
				b.fault("outside request: " + e.Request.URL)
			}
			b.mu.Lock()
			defer b.mu.Unlock()
			b.requests = append(b.requests, e.Request)
		},
	)()
	t.Cleanup(func() { assert.Empty(t, b.takeFaults()) })
	return b
}

func (b *tab) fault(text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.faults = append(b.faults, text)
}

func (b *tab) takeFaults() (faults []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	faults, b.faults = b.faults, nil
	return faults
}

func (b *tab) sent() []*proto.NetworkRequest {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.requests)
}

func (b *tab) resize(width, height int) {
	require.NoError(b.t, b.page.SetViewport(&proto.EmulationSetDeviceMetricsOverride{Width: width, Height: height, DeviceScaleFactor: 1, Mobile: width < 500}))
}

func (b *tab) scheme(lightOrDark string) {
	features := []*proto.EmulationMediaFeature{{Name: "prefers-color-scheme", Value: lightOrDark}, {Name: "prefers-reduced-motion", Value: "reduce"}}
	require.NoError(b.t, proto.EmulationSetEmulatedMedia{Features: features}.Call(b.page))
}

// eval returns the value of a JavaScript expression as a string.
func (b *tab) eval(expression string) string {
	b.t.Helper()
	value, err := b.try(expression)
	require.NoError(b.t, err)
	return value
}

func (b *tab) try(expression string) (string, error) {
	result, err := b.page.Timeout(rig.Patience).Eval("() => String(" + expression + ")")
	if err != nil {
		return "", err
	}
	return result.Value.Str(), nil
}

// await waits until an expression has a value.
func (b *tab) await(expression, want string) {
	b.t.Helper()
	for deadline := time.Now().Add(rig.Patience / 3); ; time.Sleep(20 * time.Millisecond) {
		got, err := b.try(expression)
		if err == nil && got == want {
			return
		}
		if time.Now().After(deadline) {
			page, _ := b.try("document.body.innerText")
			b.t.Fatalf("%s is %q (%v), not %q. The page says:\n%.1500s", expression, got, err, want, page)
		}
	}
}

// textsOf is an expression for the text of all that match, with " | " between.
func textsOf(selector string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%q)].map((n) => n.textContent).join(' | ')`, selector)
}

func countOf(selector string) string {
	return fmt.Sprintf(`document.querySelectorAll(%q).length`, selector)
}

func (b *tab) shows(selector, want string) {
	b.t.Helper()
	b.await(textsOf(selector), want)
}

// settle waits until the view has loaded.
func (b *tab) settle() {
	b.t.Helper()
	b.await(countOf(`#view[aria-busy="false"] > :not(.skeleton):first-child`), "1")
}

func (b *tab) open(address string) {
	b.t.Helper()
	require.NoError(b.t, errors.Join(b.page.Navigate("about:blank"), b.page.WaitLoad(), b.page.Navigate(address)))
	b.settle()
}

// find waits for an element. With text, it is the first that has that within it.
func (b *tab) find(selector string, text ...string) *rod.Element {
	b.t.Helper()
	first := rod.Eval(`(selector, text) => [...document.querySelectorAll(selector)].find((n) => n.textContent.includes(text)) ?? null`,
		selector, strings.Join(text, ""))
	found, err := b.page.Timeout(rig.Patience / 3).ElementByJS(first)
	require.NoError(b.t, err, "%s %q", selector, text)
	return found
}

func (b *tab) click(selector string, text ...string) {
	b.t.Helper()
	// The driver waits for an element to come to rest, in vain if the page has drawn a new one meanwhile.
	for {
		found := b.find(selector, text...)
		_, err := found.Timeout(rig.Patience / 10).WaitInteractable()
		if connected, evalErr := found.Eval("() => this.isConnected"); err == nil || evalErr != nil || connected.Value.Bool() {
			require.NoError(b.t, found.Click(proto.InputMouseButtonLeft, 1), "%s %q", selector, text)
			break
		}
	}
	b.settle()
}

func (b *tab) choose(name, option string) {
	b.t.Helper()
	selector := fmt.Sprintf("select[name=%q]", name)
	b.await(fmt.Sprintf("%s.split(' | ').includes(%q)", textsOf(selector+" option"), option), "true")
	require.NoError(b.t, b.find(selector).Select([]string{"^" + regexp.QuoteMeta(option) + "$"}, true, rod.SelectorTypeRegex))
	b.settle()
}

func (b *tab) press(keys ...input.Key) {
	b.t.Helper()
	require.NoError(b.t, b.page.Keyboard.Type(keys...))
	b.settle()
}

// submit types into a field and presses Enter.
func (b *tab) submit(name, text string) {
	b.t.Helper()
	require.NoError(b.t, b.find(fmt.Sprintf("input[name=%q]", name)).Input(text))
	b.press(input.Enter)
}

func (b *tab) query() string { return b.eval("decodeURIComponent(location.search)") }
