package auditslog_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
)

func TestEachEventOfAContextHasItsHandlersFields(t *testing.T) {
	plain, strict := newRig(auditslog.Options{}), newRig(auditslog.Options{PseudonymousLabels: true, Service: "billing"})
	shared := requestContext()
	// Runs of one, two and three events: a context's fields are cached from the second on.
	for _, r := range []*rig{plain, strict, plain, plain, strict, strict, strict, plain, plain, plain, strict} {
		alone := len(r.audit.String())
		auditslog.Log(requestContext(), r.Logger, everything, auditslog.Success)
		want := r.audit.String()[alone:]
		auditslog.Log(shared, r.Logger, everything, auditslog.Success)
		assert.Equal(t, want+want, r.audit.String()[alone:])
	}
	assert.NotContains(t, strict.audit.String(), "dana@")
}

func TestConcurrentContextsKeepTheirOwnFields(t *testing.T) {
	r := newRig(auditslog.Options{})
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for n := range 50 {
				id := fmt.Sprint("r-", n)
				ctx := auditslog.WithRequestID(background, id)
				for range 3 {
					wg.Go(func() { auditslog.Log(ctx, r.Logger, everything, auditslog.Success, text.Is(id)) })
				}
			}
		})
	}
	wg.Wait()
	events := r.events(t)
	require.Len(t, events, 4*50*3)
	for _, event := range events {
		require.JSONEq(t, `"`+event.RequestID+`"`, string(event.Details["text"]))
	}
}

func TestARepeatedUserAgentIsWrittenAsAnyOtherText(t *testing.T) {
	agents := []string{
		"Mozilla/5.0 (X11; Linux x86_64; rv:144.0) Gecko/20100101 Firefox/144.0",
		"sync/2 token=Zx81kLm0Qw3r", "acme_Zx81kLm0Qw3r", `say "hi"`, "\x1b[2J", "東京/1",
	}
	for _, length := range []int{40, 41, 58, 59, 255, 256, 2000} {
		agents = append(agents, strings.Repeat("a", length))
	}
	for n := range 700 { // more than are remembered
		agents = append(agents, fmt.Sprintf("client/%d", n))
	}
	for _, opts := range []auditslog.Options{{}, {SecretPrefixes: []string{"acme_"}}, {MaxString: 40}, {MaxLine: 2048}} {
		r := newRig(opts)
		for range 2 {
			for _, agent := range agents {
				auditslog.Log(auditslog.WithDeviceID(background, agent), r.Logger, everything, auditslog.Success)
				auditslog.Log(auditslog.WithUserAgent(background, agent), r.Logger, everything, auditslog.Success)
			}
		}
		lines := strings.Split(r.audit.String(), "\n")
		require.Len(t, lines, 4*len(agents)+1)
		for i := 1; i < len(lines); i += 2 {
			require.Equal(t, strings.Replace(lines[i-1], `"deviceId"`, `"userAgent"`, 1), lines[i])
		}
	}
}

// fasthttp hands out strings whose memory the next request overwrites.
func TestAUserAgentInReusedMemoryIsSearchedAgain(t *testing.T) {
	r, memory := newRig(auditslog.Options{}), []byte("client/00000 build 1")
	for n := range 4000 { // some fall into the slot of the text that they replace
		copy(memory, fmt.Sprintf("client/%05d build 1", n))
		auditslog.Log(auditslog.WithUserAgent(background, unsafe.String(&memory[0], len(memory))), r.Logger, everything, auditslog.Success)
		copy(memory, fmt.Sprintf("token=Zx81kLm0Q%05d", n))
		auditslog.Log(auditslog.WithUserAgent(background, unsafe.String(&memory[0], len(memory))), r.Logger, everything, auditslog.Success)
	}
	assert.Equal(t, 4000, strings.Count(r.audit.String(), `"token=[redacted]"`))
}
