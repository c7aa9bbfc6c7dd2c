package auditslog_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/trail"
)

// This is the sample of docs/formats.md.
const cookie, cookieHash = "Zx81kLm0Qw3r", "sidhash:1dc1983410eb43d9a468dd6c6eb55da4"

func TestALineHasOnlyTheHashOfASessionID(t *testing.T) {
	ctx := auditslog.WithSessionID(auditslog.WithUserAgent(auditslog.WithIP(background, "192.0.2.7"), "c"), cookie)
	for name, log := range routes(t) {
		for _, opts := range []auditslog.Options{
			{}, {MaxString: 10, MaxLine: 2048}, {SecretPrefixes: []string{"sid"}, SecretNames: []string{"sessionId"}},
			{PseudonymKey: []byte("k"), PseudonymousLabels: true},
		} {
			r := newRig(opts)
			log(ctx, r.Logger, everything, auditslog.Success)
			assert.False(t, r.only(t).Truncated)
			assert.Contains(t, r.audit.String(), `"ip":"192.0.2.7","sessionId":"`+cookieHash+`","userAgent":"c"}`, name)
		}
	}
}

func TestOtherHandlersAreShownOnlyTheHashOfASessionID(t *testing.T) {
	var beside, alone bytes.Buffer
	ctx := auditslog.WithSessionID(background, cookie)
	both := multi(newRig(auditslog.Options{}).handler, jsonTo(&beside))
	auditslog.Log(ctx, slog.New(both), everything, auditslog.Success)
	auditslog.Log(ctx, slog.New(jsonTo(&alone)), everything, auditslog.Success)
	assert.Contains(t, beside.String(), `"sessionId":"`+cookieHash)
	assert.Contains(t, alone.String(), `"sessionId":"`+cookieHash)
	assert.NotContains(t, fmt.Sprintf("%s %s %+v %#[3]v", &beside, &alone, ctx), cookie)
}

func TestAnEmptyIDRemovesTheSession(t *testing.T) {
	r := newRig(auditslog.Options{})
	signedIn := auditslog.WithSessionID(background, cookie)
	auditslog.Log(auditslog.WithSessionID(signedIn, ""), r.Logger, everything, auditslog.Success)
	auditslog.Log(background, r.Logger, everything, auditslog.Success)
	lines := strings.Split(r.audit.String(), "\n")
	assert.Equal(t, lines[1], lines[0])
}

func TestAHashSentAsACookieDoesNotJoinItsSession(t *testing.T) {
	r := newRig(auditslog.Options{})
	auditslog.Log(auditslog.WithSessionID(background, cookieHash), r.Logger, everything, auditslog.Success)
	assert.Contains(t, r.audit.String(), `"sessionId":"sidhash:`)
	assert.NotContains(t, r.audit.String(), cookieHash)
}

func TestAnAttributeOrDetailNamedSessionIDIsNoSession(t *testing.T) {
	own := auditslog.StringKey("sessionId")
	chat := auditslog.NewCatalog().Define(auditslog.Definition{Name: "chat.open", Details: []auditslog.Field{own}})
	r, signedIn := newRig(auditslog.Options{}), auditslog.WithSessionID(background, cookie)
	r.Info("m", "audit", true, "sessionId", 7)
	r.Info("m", "audit", true, "sessionId", cookieHash)
	r.InfoContext(signedIn, "m", "audit", true, "sessionId", "c-1")
	auditslog.Log(signedIn, r.Logger, chat, auditslog.Success, own.Is("c-2"))
	require.Len(t, r.events(t), 4)
	var got [][3]string
	for line := range strings.Lines(r.audit.String()) {
		e, err := trail.Parse([]byte(line))
		require.NoError(t, err)
		got = append(got, [3]string{e.SessionHash, e.Detail("sessionId"), e.Detail("_sessionId")})
	}
	assert.Equal(t, [][3]string{
		{"", "7", ""}, {"", cookieHash, ""}, {cookieHash, "", "c-1"}, {cookieHash, "c-2", ""},
	}, got)
}

func TestSessionsAreCoalescedOnlyWhereNobodyIsKnown(t *testing.T) {
	for name, c := range map[string]struct {
		ctx    context.Context
		counts []int
	}{
		"a subject":  {requestContext(), []int{0, 0, 2, 2}},
		"no subject": {background, []int{0, 5}},
		"anonymous":  {auditslog.WithSubject(background, auditslog.Subject{Type: "anonymous"}), []int{0, 5}},
	} {
		r := newRig(auditslog.Options{CoalesceWindow: time.Hour})
		for _, id := range strings.Fields("a b a b a b") {
			auditslog.Log(auditslog.WithSessionID(c.ctx, id), r.Logger, scan, auditslog.Success, auditslog.Target("f"))
		}
		require.NoError(t, r.handler.Close())
		var counts []int
		for _, e := range r.events(t) {
			counts = append(counts, e.Count)
		}
		assert.Equal(t, c.counts, counts, name)
	}
}
