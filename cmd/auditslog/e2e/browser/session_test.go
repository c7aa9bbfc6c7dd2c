package browser

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestASignInIsFollowedAndItsIDStaysOutOfURLs(t *testing.T) {
	const cookie, hash = "Zx81kLm0Qw3r", "sidhash:1dc1983410eb43d9a468dd6c6eb55da4"
	text := events(0, 2)
	for i, writer := range [][2]string{{"shop", "r-1"}, {"billing", "r-1"}, {"shop", "r-2"}, {"shop", "r-1"}} {
		text += fmt.Sprintf(`{"time":%d,"audit":true,"action":"key.use",`+
			`"sessionId":%q,"service":%q,"replicaId":%q}`+"\n", 1772368200000+i, hash, writer[0], writer[1])
	}
	b, s := signedIn(t, newFile(t, text))
	b.choose("field", "Session")
	b.submit("search", cookie)
	b.shows("#total", "4 events")
	require.Equal(t, "?session="+hash, b.query())
	for _, r := range b.sent() {
		require.NotContains(t, r.URL, cookie)
	}
	b.choose("field", "Service")
	b.submit("search", "billing")
	b.shows("#total", "1 event")
	b.click("button", "Clear filters")

	for _, step := range [][2]string{{"session", "4 events"}, {"service", "3 events"}, {"replica", "2 events"}} {
		b.click(".opener")
		b.click(fmt.Sprintf(".facts [data-filter=%q]", step[0]))
		b.shows("#total", step[1])
	}
	b.click(".opener")
	b.inspect("session")

	b.open(s.base + "?not-session=" + cookie)
	b.shows("#total", "2 events")
	require.Equal(t, "?not-session="+hash, b.query())

	b.open(s.base + "?view=groups&by=session")
	b.click(".groups a", hash)
	b.shows("#total", "4 events")
	b.click("button", "Clear filters")

	// A browser has no crypto.subtle for a page that came from another machine without TLS.
	b.eval(`delete Crypto.prototype.subtle`)
	b.choose("field", "Session")
	b.submit("search", cookie)
	b.await(`document.querySelector('[name=search]').validationMessage.includes('Give its hash')`, "true")
	require.Empty(t, b.query())
	require.NoError(t, b.find("[name=search]").SelectAllText())
	b.submit("search", hash)
	b.shows("#total", "4 events")
}
