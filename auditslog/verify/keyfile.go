package verify

import (
	"crypto/ed25519"

	"auditslog.example/auditslog/internal/keyfile"
	"auditslog.example/sink/seal"
)

// ReadKeys reads a public key from each file.
func ReadKeys(paths ...string) ([]ed25519.PublicKey, error) {
	keys := make([]ed25519.PublicKey, len(paths))
	for i, path := range paths {
		var err error
		keys[i], err = keyfile.Read(path, seal.ParsePublicKey)
		if err != nil {
			return nil, err
		}
	}
	return keys, nil
}

// ReadPrivateKey reads a key that signs, such as the NAME.key that "auditslog keygen" writes.
func ReadPrivateKey(path string) (ed25519.PrivateKey, error) {
	return keyfile.Read(path, seal.ParsePrivateKey)
}
