package sink

import (
	"os"
	"testing"
	"time"
)

// SetFsync and SetClock hold until the test ends. Call them before OpenFile,
// and not from a parallel test.

func SetFsync(t *testing.T, f func(*os.File) error) {
	fsync = f
	t.Cleanup(func() { fsync = (*os.File).Sync })
}

func SetClock(t *testing.T, f func() time.Time) {
	clock = f
	t.Cleanup(func() { clock = time.Now })
}

var AuditObject = auditObject

const (
	SealSize       = sealSize
	SignedSealSize = signedSealSize
)
