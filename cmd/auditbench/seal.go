package main

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"auditslog.example/sink"
	"auditslog.example/sink/seal"
)

func init() { register(suite{name: "seal", title: "Sealing", order: 30, run: sealSuite}) }

var sealKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func sealSuite(b *bench) error {
	line := eventLine()
	object, chain, buf := bytes.TrimSpace(line), seal.NewChain(), make([]byte, 0, 1024)
	r, err := b.compare(1001, b.size(1000),
		repeat("seal", func() { chain.Append(buf, object) }),
		repeat("SHA-256 of the line", func() { buf = append(buf[:0], sha256.Sum256(line)[0])[:0] }))
	if err != nil {
		return err
	}
	b.row("sealing one line", r[0].String(), r[1].named(), r[0].ns/r[1].ns, atMost(1.5))

	// This also counts the signatures, and the kernel's work on longer lines.
	files, err := b.compareFiles(41, b.size(30_000),
		fileContender{"sealed", ourFile(sink.FileOptions{Key: sealKey}), logging(ourLog)},
		fileContender{"unsealed", ourFile(sink.FileOptions{}), logging(ourLog)},
		fileContender{"floor", openFloor, logging(ourLog)})
	if err != nil {
		return err
	}
	b.row("`Log` to a sealed file", files[0].String(), files[1].named(), files[0].ns/files[1].ns, noTarget)
	added := files[0].ns - files[1].ns
	b.row("what sealing adds to that", duration(added), r[1].named(), added/r[1].ns, atMost(1.5))
	floor := files[2].ns - files[1].ns
	b.row("of that, the hash itself and the longer write", duration(floor), r[1].named(), floor/r[1].ns, noTarget)
	return verifying(b)
}

// A floorFile does only what the format demands of any writer: for each line
// it hashes as many bytes as a seal covers, and writes a line of a sealed one's length.
type floorFile struct {
	*sink.File
	sealed, covered []byte
}

func openFloor(path string) (io.WriteCloser, error) {
	chain := seal.Chain{Seq: 10_000}
	sealed := chain.Append(nil, bytes.TrimSpace(eventLine()))
	f, err := sink.OpenFile(path, nil)
	return &floorFile{f, sealed, make([]byte, sha256.Size+bytes.LastIndex(sealed, []byte(`,"hash":`)))}, err
}

func (f *floorFile) Write(p []byte) (int, error) {
	*(*[sha256.Size]byte)(f.covered) = sha256.Sum256(f.covered)
	_, err := f.File.Write(f.sealed)
	return len(p), err
}

func verifying(b *bench) error {
	sha256sum, err := exec.LookPath("sha256sum")
	if err != nil {
		b.figure("`verify`", "not measured: sha256sum is not installed", "")
		return nil
	}
	cli, err := b.buildCLI()
	if err != nil {
		return err
	}
	dir, pub := filepath.Join(b.dir, "trail"), filepath.Join(b.dir, "audit.pub")
	der, err := x509.MarshalPKIXPublicKey(sealKey.Public())
	if err != nil {
		return err
	}
	out, err := sink.OpenFile(filepath.Join(dir, "audit.log"), &sink.FileOptions{Key: sealKey, FlushInterval: time.Second})
	if err != nil {
		return err
	}
	n := b.size(1_000_000)
	err = errors.Join(logging(ourLog)(out, n), out.Close(), os.WriteFile(pub, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}), 0o600))
	if err != nil {
		return err
	}
	paths, err := filepath.Glob(filepath.Join(dir, "audit*"))
	if err != nil {
		return err
	}
	program := func(name, path string, args ...string) contender {
		return contender{name, func(int) error {
			if said, err := exec.Command(path, args...).CombinedOutput(); err != nil {
				return fmt.Errorf("%w: %s", err, said)
			}
			return nil
		}}
	}
	r, err := b.compare(5, 1, program("verify", cli, "verify", "--pub", pub, dir), program("sha256sum", sha256sum, paths...))
	if err != nil {
		return err
	}
	b.row(fmt.Sprintf("`verify` of %d events (ratio of speeds)", n), r[0].String(), r[1].named(), r[1].ns/r[0].ns, atLeast(0.5))
	return nil
}
