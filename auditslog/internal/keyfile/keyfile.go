// Package keyfile reads the files that hold keys.
package keyfile

import (
	"fmt"
	"io"
	"os"
	"strings"
)

// maxSize is far more than a key takes, and keeps a wrong path from filling memory.
const maxSize = 64 << 10

// Read returns what parse makes of the file at path.
func Read[K ~[]byte](path string, parse func([]byte) (K, error)) (K, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxSize {
		return nil, fmt.Errorf("%s is too large to be a key", path)
	}
	key, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", path, strings.TrimPrefix(err.Error(), "seal: "))
	}
	return key, nil
}
