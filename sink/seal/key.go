package seal

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
)

const (
	privateBlock = "PRIVATE KEY"
	publicBlock  = "PUBLIC KEY"
)

// KeyID returns the name that signed lines use for key: the first 8 bytes of
// its SHA-256.
func KeyID(key ed25519.PublicKey) ID {
	sum := sha256.Sum256(key)
	return ID(sum[:len(ID{})])
}

// ParsePrivateKey reads an Ed25519 key in PKCS #8 PEM form, as written by
// "auditslog keygen" and by "openssl genpkey -algorithm ed25519".
func ParsePrivateKey(pemBytes []byte) (ed25519.PrivateKey, error) {
	return parseKey[ed25519.PrivateKey](pemBytes, privateBlock, x509.ParsePKCS8PrivateKey)
}

// ParsePublicKey reads an Ed25519 key in PKIX PEM form, as written by
// "auditslog keygen" and by "openssl pkey -pubout".
func ParsePublicKey(pemBytes []byte) (ed25519.PublicKey, error) {
	return parseKey[ed25519.PublicKey](pemBytes, publicBlock, x509.ParsePKIXPublicKey)
}

func parseKey[K ~[]byte](pemBytes []byte, blockType string, parse func([]byte) (any, error)) (K, error) {
	block, rest := pem.Decode(plainText(pemBytes))
	if block == nil {
		return nil, fmt.Errorf("seal: no PEM block found; expected -----BEGIN %s-----", blockType)
	}
	if block.Type != blockType {
		return nil, fmt.Errorf("seal: the PEM block is of type %q; expected %q", block.Type, blockType)
	}
	if more, _ := pem.Decode(rest); more != nil {
		return nil, errors.New("seal: more than one PEM block; keep each key in a file of its own")
	}
	parsed, err := parse(block.Bytes)
	if err != nil {
		return nil, fmt.Errorf("seal: the key is damaged: %w", err)
	}
	key, ok := parsed.(K)
	if !ok {
		return nil, fmt.Errorf("seal: the key is a %T; only Ed25519 keys seal", parsed)
	}
	return key, nil
}

// plainText undoes what editors, shells and YAML do to PEM. PEM is ASCII, so
// to drop NULs and byte-order marks is to decode UTF-16 in either order.
func plainText(b []byte) []byte {
	ascii := make([]byte, 0, len(b))
	for _, c := range b {
		if c != 0 && c < 0x80 {
			ascii = append(ascii, c)
		}
	}
	var text []byte
	for line := range bytes.FieldsFuncSeq(ascii, func(r rune) bool { return r == '\n' || r == '\r' }) {
		text = append(append(text, bytes.TrimSpace(line)...), '\n')
	}
	return text
}
