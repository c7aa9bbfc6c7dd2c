package rig

import (
	"crypto/ed25519"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/sink/seal"
)

// Keygen makes audit.key and audit.pub in dir, and returns the first.
func Keygen(t *testing.T, dir string) ed25519.PrivateKey {
	t.Helper()
	Auditslog(t, "keygen", filepath.Join(dir, "audit")).Succeed()
	text, err := os.ReadFile(filepath.Join(dir, "audit.key"))
	require.NoError(t, err)
	key, err := seal.ParsePrivateKey(text)
	require.NoError(t, err)
	return key
}

// A Proof is the part of verify's report that tests look at.
type Proof struct {
	Events, Unsigned int
	Chains           []struct{ Closed bool }
}

// Verify requires that a source verifies with the key in dir.
func Verify(t *testing.T, dir string, source ...string) (p Proof) {
	t.Helper()
	report := Auditslog(t, append([]string{"verify", "--format=json", "--pub", filepath.Join(dir, "audit.pub")}, source...)...).Succeed()
	require.NoError(t, json.Unmarshal([]byte(report), &p))
	return p
}
