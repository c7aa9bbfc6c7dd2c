package verify

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/sink"
)

var update = flag.Bool("update", false, "write the vectors in testdata/seal")

var (
	root      = filepath.Join("..", "..")
	vectorDir = filepath.Join(root, "testdata", "seal")
	vectorKey = filepath.Join(vectorDir, "test.pub")
)

// A vector is a small trail and what must be found in it.
type vector struct {
	File    string `json:"file"`
	Problem Kind   `json:"problem,omitempty"`
	Line    int    `json:"line,omitempty"`
	lines   []string
}

func makeVectors() []vector {
	s := smallTrail()
	l := s.lines
	stranger := smallTrail().cut(4)
	stranger.key = otherKey
	restarted := s.cut(7).signed("audit.start", `"previous":"unclean","torn":true,"unsigned":2`).checkpoint("close").lines
	retained := s.cut(4).checkpoint("open").signed("compliance.cleanup", `"chain":"636861696e2d3031","throughSeq":4`).lines
	forged := s.cut(2).plain("auth.login", "").events(1).checkpoint("interval").lines
	forged[4] = forged[4][:strings.Index(forged[4], `"sig"`)] + l[4][strings.Index(l[4], `"sig"`):]
	return []vector{
		{"whole.log", "", 0, l},
		{"ordinary-lines.log", "", 0, slices.Insert(slices.Clone(l), 2, `{"level":"INFO","msg":"cache warmed"}`+"\n", "plain text\n")},
		{"unsigned-tail.log", "", 0, l[:7]},
		{"torn-and-restarted.log", "", 0, slices.Insert(restarted, 7, l[7][:100]+"\n")},
		{"after-retention.log", "", 0, retained[4:]},
		{"edited.log", Edited, 3, replaced(l, 2, strings.Replace(l[2], "j-2", "j-0", 1))},
		{"rehashed.log", Edited, 5, forged},
		{"removed.log", Removed, 3, replaced(l, 2)},
		{"repeated.log", Repeated, 4, replaced(l, 2, l[2], l[2])},
		{"reordered.log", Reordered, 3, slices.Concat(l[:2], []string{l[3], l[2]}, l[4:])},
		{"inserted.log", Inserted, 4, replaced(l, 2, l[2], string(object(2, "auth.login", ""))+"\n")},
		{"appended-after-close.log", Inserted, 10, s.cut(9).events(1).lines},
		{"missing-beginning.log", MissingBeginning, 1, l[4:]},
		{"wrong-key.log", WrongKey, 5, stranger.checkpoint("interval").lines},
		{"not-sealed.log", NotSealed, 1, []string{string(object(0, "auth.login", "")) + "\n"}},
	}
}

func TestVectors(t *testing.T) {
	vectors := makeVectors()
	index, err := json.MarshalIndent(vectors, "", "  ")
	require.NoError(t, err)
	der, err := x509.MarshalPKIXPublicKey(testKey.Public())
	require.NoError(t, err)
	want := map[string]string{"vectors.json": string(index) + "\n", "test.pub": string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))}
	for _, v := range vectors {
		want[v.File] = strings.Join(v.lines, "")
	}
	for name, text := range want {
		if *update {
			require.NoError(t, os.WriteFile(filepath.Join(vectorDir, name), []byte(text), 0o644))
		}
		stored, err := os.ReadFile(filepath.Join(vectorDir, name))
		require.NoError(t, err)
		require.Equal(t, string(stored), text, "%s: the format must not change", name)
	}

	keys, err := ReadKeys(vectorKey)
	require.NoError(t, err)
	for _, v := range vectors {
		t.Run(v.File, func(t *testing.T) {
			r := checkPath(t, Options{Keys: keys}, filepath.Join(vectorDir, v.File))
			if v.Problem == "" {
				requireOK(t, r)
			} else {
				requireOnly(t, r, v.Problem, v.Line)
			}
		})
	}
}

// TestIndependentVerifiers holds two verifiers that were written from
// docs/formats.md, and share no code with ours, to the vectors and to a sink.
func TestIndependentVerifiers(t *testing.T) {
	live := filepath.Join(t.TempDir(), "audit.log")
	out, err := sink.OpenFile(live, &sink.FileOptions{Key: testKey})
	require.NoError(t, err)
	require.NoError(t, out.Commit(t.Context(), object(0, "auth.login", `"reason":"Zoë ☃"`)))
	require.NoError(t, out.Close())
	good := map[string]bool{live: true}
	for _, v := range makeVectors() {
		good[filepath.Join(vectorDir, v.File)] = v.Problem == ""
	}

	t.Run("in Go", func(t *testing.T) {
		for path, want := range good {
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			assert.Equal(t, want, verifiesByTheBook(text, public(testKey)[0]), path)
		}
	})
	t.Run("in JavaScript", func(t *testing.T) {
		node, err := exec.LookPath("node")
		if err != nil {
			t.Skip("node is not installed")
		}
		script := filepath.Join(root, "docs", "verify.cjs")
		for path, want := range good {
			said, err := exec.CommandContext(t.Context(), node, script, vectorKey, path).Output()
			assert.Equal(t, want, err == nil, path)
			assert.Regexp(t, map[bool]string{true: "^OK", false: "^FAILED"}[want], string(said), path)
		}
	})
}

var sealPattern = regexp.MustCompile(`^(.*,"seal":\{"chain":"([0-9a-f]{16})","seq":([1-9]\d*)(?:,"v":1,"key":"[0-9a-f]{16}","prev":"([0-9a-f]{64})")?),"hash":"([0-9a-f]{64})"(?:,"sig":"([0-9a-f]{128})")?\}\}$`)

// verifiesByTheBook is for a trail of one chain.
func verifiesByTheBook(text []byte, key ed25519.PublicKey) bool {
	unhex := func(s string) []byte { b, _ := hex.DecodeString(s); return b }
	var first, last, cleaned int
	prev, closed := strings.Repeat("0", 64), false
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		var event struct {
			Audit   bool
			Action  string
			Details struct {
				Reason     string
				ThroughSeq int
			}
		}
		if json.Unmarshal(line, &event) != nil || !event.Audit {
			continue
		}
		m := sealPattern.FindStringSubmatch(string(line))
		if m == nil {
			return false
		}
		covered, chain, ownPrev, hash, sig := m[1], m[2], m[4], m[5], m[6]
		seq, _ := strconv.Atoi(m[3])
		if first == 0 {
			if first, last, closed = seq, seq-1, true; seq > 1 {
				prev = ownPrev
			}
		}
		sum := sha256.Sum256(append(unhex(prev), covered...))
		signed := sig != "" && ownPrev == prev && ed25519.Verify(key, fmt.Appendf(nil, "auditslog seal 1\n%s\n%d\n%s\n", chain, seq, hash), unhex(sig))
		if seq != last+1 || hex.EncodeToString(sum[:]) != hash || !signed && (closed || sig != "" || ownPrev != "") {
			return false
		}
		if signed && event.Action == "compliance.cleanup" {
			cleaned = max(cleaned, event.Details.ThroughSeq)
		}
		closed = signed && (event.Action == "audit.stop" || event.Action == "audit.checkpoint" && event.Details.Reason == "close")
		last, prev = seq, hash
	}
	return first > 0 && first <= cleaned+1
}
