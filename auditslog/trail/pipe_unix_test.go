//go:build unix

package trail

import (
	"context"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestAQuestionAboutAPipeWithoutAWriterEndsWithItsContext(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	require.NoError(t, syscall.Mkfifo(path, 0o600))
	before := goleak.IgnoreCurrent()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err := open(t, path).Count(ctx, Filter{})
	require.ErrorIs(t, err, context.DeadlineExceeded)
	goleak.VerifyNone(t, before) // one that went on waiting would take the next writer's lines
}
