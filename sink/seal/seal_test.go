package seal_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/sink/seal"
)

var (
	key    = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{7}, ed25519.SeedSize))
	public = key.Public().(ed25519.PublicKey)
	object = []byte(`{"audit":true,"msg":"hello"}`)
)

func Example() {
	public, private, _ := ed25519.GenerateKey(nil)

	chain := seal.NewChain()
	trail := chain.AppendSigned(nil, []byte(`{"audit":true,"action":"audit.start"}`), private)
	trail = chain.Append(trail, []byte(`{"audit":true,"action":"auth.login"}`))
	trail = chain.AppendSigned(trail, []byte(`{"audit":true,"action":"audit.checkpoint"}`), private)

	var prev seal.Hash
	for line := range bytes.Lines(trail) {
		s, _ := seal.Parse(line)
		fmt.Printf("seq %d: follows %t, signed %t\n", s.Chain.Seq, s.Sum(prev) == s.Chain.Hash, s.SignedBy(public))
		prev = s.Chain.Hash
	}
	// Output:
	// seq 1: follows true, signed true
	// seq 2: follows true, signed false
	// seq 3: follows true, signed true
}

func TestSealedLineIsJSONWithTheEventAsItsPrefix(t *testing.T) {
	chain := seal.NewChain()
	for _, line := range [][]byte{chain.Append(nil, object), chain.AppendSigned(nil, object, key)} {
		assert.True(t, json.Valid(line))
		assert.True(t, bytes.HasPrefix(line, object[:len(object)-1]))
		assert.Equal(t, len(line)-1, bytes.IndexByte(line, '\n'))
	}
	assert.Panics(t, func() { chain.Append(nil, []byte("{}\n")) })
}

func TestNoBitOfASignedLineCanChange(t *testing.T) {
	chain := seal.NewChain()
	line := bytes.TrimSpace(chain.AppendSigned(nil, object, key))
	for bit := range 8 * len(line) {
		changed := bytes.Clone(line)
		changed[bit/8] ^= 1 << (bit % 8)
		s, ok := seal.Parse(changed)
		require.False(t, ok && s.SignedBy(public), "%s", changed)
	}
}

func TestSealHasOneSpelling(t *testing.T) {
	chain := seal.Chain{ID: seal.ID{0xab}}
	line := string(chain.Append(nil, object))
	for _, edit := range [][2]string{
		{`"seq":1`, `"seq":01`}, {`"seq":1`, `"seq":0`}, {`"seq":1`, `"seq":1.0`}, {`"seq":1`, `"seq": 1`},
		{`"seq":1`, `"seq":9007199254740992`}, {`"seq":1`, `"seq":18446744073709551617`},
		{`"ab00`, `"AB00`}, {`"}}`, `"},"more":1}`}, {`"}}`, `","sig":"` + strings.Repeat("0", 128) + `"}}`},
	} {
		_, ok := seal.Parse([]byte(strings.Replace(line, edit[0], edit[1], 1)))
		assert.False(t, ok, edit[1])
	}
}

func TestAppendDoesNotAllocate(t *testing.T) {
	chain, buf := seal.NewChain(), make([]byte, 0, 1024)
	assert.Zero(t, testing.AllocsPerRun(100, func() { chain.Append(buf, object) }))
}

func FuzzParseFindsTheLastSealWhateverTheEventHolds(f *testing.F) {
	var first seal.Chain
	f.Add(first.AppendSigned(nil, object, key), uint32(0), false)
	f.Add(first.Append(nil, object), uint32(99), true)
	f.Add([]byte(`"}}`), uint32(9), true)
	f.Fuzz(func(t *testing.T, text []byte, seq uint32, signed bool) {
		seal.Parse(text)
		before := seal.Chain{ID: seal.ID{1}, Seq: uint64(seq), Hash: seal.Hash{2}}
		chain := before
		var line []byte
		if text = append(bytes.Clone(text), '}'); signed {
			line = chain.AppendSigned(nil, text, key)
		} else {
			line = chain.Append(nil, text)
		}
		s, ok := seal.Parse(line)
		require.True(t, ok)
		assert.Equal(t, chain, s.Chain)
		assert.Equal(t, chain.Hash, s.Sum(before.Hash))
		assert.Equal(t, signed, s.SignedBy(public))
	})
}

func encode(t *testing.T, kind string, marshal func(any) ([]byte, error), key any) string {
	der, err := marshal(key)
	require.NoError(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func TestKeysAreReadAsPeopleSaveThem(t *testing.T) {
	for name, save := range map[string]func(string) string{
		"as written":       func(s string) string { return s },
		"CRLF and a BOM":   func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") },
		"indented":         func(s string) string { return "key: |\n  " + strings.ReplaceAll(s, "\n", "\n  ") },
		"no final newline": strings.TrimSpace,
		"UTF-16":           func(s string) string { return "\xff\xfe" + strings.Join(strings.Split(s, ""), "\x00") + "\x00" },
	} {
		private, err := seal.ParsePrivateKey([]byte(save(encode(t, "PRIVATE KEY", x509.MarshalPKCS8PrivateKey, key))))
		require.NoError(t, err, name)
		assert.Equal(t, key, private)
		pub, err := seal.ParsePublicKey([]byte(save(encode(t, "PUBLIC KEY", x509.MarshalPKIXPublicKey, public))))
		require.NoError(t, err, name)
		assert.Equal(t, public, pub)
	}
}

// This pair was made for the test, with "openssl genpkey -algorithm ed25519" and "openssl pkey -pubout".
func TestKeysFromOpenSSLAreRead(t *testing.T) {
	wrap := func(kind, body string) []byte {
		return []byte("-----BEGIN " + kind + " KEY-----\n" + body + "\n-----END " + kind + " KEY-----\n")
	}
	private, err := seal.ParsePrivateKey(wrap("PRIVATE", "MC4CAQAwBQYDK2VwBCIEIDnVBI7cAaEPZWnGtL3yFvfE29dAc/cfxPTPKdxoxN1w"))
	require.NoError(t, err)
	pub, err := seal.ParsePublicKey(wrap("PUBLIC", "MCowBQYDK2VwAyEA1JFXw5fsT20J8E2m+1saczYk6vE2yvJ6Zt7TgZg8fzE="))
	require.NoError(t, err)
	assert.Equal(t, private.Public(), pub)
}

func TestBadKeyIsNamed(t *testing.T) {
	other, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	good := encode(t, "PRIVATE KEY", x509.MarshalPKCS8PrivateKey, key)
	for want, text := range map[string]string{
		"no PEM block":      "ssh-ed25519 AAAA",
		`type "PUBLIC KEY"`: encode(t, "PUBLIC KEY", x509.MarshalPKIXPublicKey, public),
		"only Ed25519":      encode(t, "PRIVATE KEY", x509.MarshalPKCS8PrivateKey, other),
		"more than one":     good + good,
		"damaged":           encode(t, "PRIVATE KEY", x509.MarshalPKIXPublicKey, public),
	} {
		_, err := seal.ParsePrivateKey([]byte(text))
		assert.ErrorContains(t, err, want)
	}
}

func BenchmarkAppend(b *testing.B) {
	chain, buf := seal.NewChain(), make([]byte, 0, 1024)
	line := []byte(`{"audit":true,"msg":"` + strings.Repeat("x", 340) + `"}`)
	for b.Loop() {
		chain.Append(buf, line)
	}
}
