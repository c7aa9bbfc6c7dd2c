package auditslog_test

import (
	"fmt"
	"log/slog"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"auditslog.example/auditslog"
)

func TestDroppedNamesAtMost16Details(t *testing.T) {
	r := newRig(auditslog.Options{})
	var details []slog.Attr
	for i := range 20 {
		details = append(details, slog.Int(fmt.Sprint("n", i), i))
	}
	auditslog.Log(background, r.Logger, everything, auditslog.Success, details...)
	assert.Len(t, r.only(t).Dropped, 16)
	assert.EqualValues(t, 20, r.handler.Stats().DroppedDetails)
}

func TestOptionsCannotRaiseLimitsWithoutBound(t *testing.T) {
	var deep any = 1
	for range 100 {
		deep = map[string]any{"a": deep}
	}
	for limit, want := range map[int]int{3: 3, math.MaxInt32: 64} {
		r := newRig(auditslog.Options{MaxDepth: limit})
		auditslog.Log(background, r.Logger, everything, auditslog.Success, object.Is(deep))
		assert.Equal(t, want, strings.Count(r.audit.String(), `{"a":`))
	}

	r := newRig(auditslog.Options{MaxLine: math.MaxInt32, MaxString: math.MaxInt32})
	auditslog.Log(background, r.Logger, everything, auditslog.Success, text.Is(strings.Repeat("x", 17<<20)))
	line := r.audit.String()
	assert.True(t, 15<<20 < len(line) && len(line) <= 16<<20 && strings.HasSuffix(line, `"truncated":true}`+"\n"), "%d bytes", len(line))
}
