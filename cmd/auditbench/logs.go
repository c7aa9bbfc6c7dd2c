package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"auditslog.example/sink"
)

// writeMixedLog writes a service's log in which every other line is an audit event: 5,000 subjects, 20,000
// addresses, a quarter tool calls, a sixth api_key.create, and a tenth failed or denied.
func writeMixedLog(path string, lines int) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	out, random := bufio.NewWriterSize(f, 1<<20), rand.New(rand.NewPCG(5, 5))
	now := time.Date(2025, 12, 1, 0, 0, 0, 0, time.UTC).UnixMilli()
	for i := range lines {
		now += random.Int64N(200)
		request := random.Uint64()
		if i%2 == 0 {
			fmt.Fprintf(out, `{"level":30,"time":%d,"requestId":"%016x","method":"GET","route":"/documents/{id}","status":200,"durationMs":%d,"msg":"request served"}`+"\n",
				now, request, random.IntN(300))
			continue
		}
		action, details := "document.update", fmt.Sprintf(`"knowledgeBaseId":"kb-%d","documentId":"doc-%d"`, random.IntN(50), random.IntN(1e6))
		switch n := random.IntN(500); {
		case n == 0:
			action, details = "workspace.delete", `"label":"staging"`
		case n < 125:
			action, details = "tool.invoke", fmt.Sprintf(`"toolName":"tool_%d","durationMs":%d,"policies":["rule-%d"]`, random.IntN(20), random.IntN(2000), random.IntN(8))
		case n < 250:
			action, details = "auth.login", `"scheme":"oidc"`
		case n < 333:
			action, details = "api_key.create", fmt.Sprintf(`"keyId":"k-%d","label":"nightly"`, random.IntN(1e5))
		}
		outcome := "success"
		if n := random.IntN(20); n < 2 {
			outcome = [...]string{"failure", "denied"}[n]
		}
		user, address := random.IntN(5000), random.IntN(20_000)
		fmt.Fprintf(out, `{"level":30,"time":%d,"audit":true,"action":"%s","outcome":"%s","requestId":"%016x",`+
			`"subject":{"type":"oidc","id":"u-%d","label":"user%d@example.com"},"workspaceId":"ws-%d","details":{%s},"msg":"audit %s %s","ip":"10.0.%d.%d"}`+"\n",
			now, action, outcome, request, user, user, user%100, details, action, outcome, address/250, address%250)
	}
	return errors.Join(out.Flush(), f.Sync(), f.Close())
}

// writeRotatedTrail passes a log's events through the file sink, which seals them and makes about ten gzipped files in dir.
func writeRotatedTrail(dir, log string) error {
	text, err := os.ReadFile(log)
	if err != nil {
		return err
	}
	out, err := sink.OpenFile(filepath.Join(dir, "audit.log"),
		&sink.FileOptions{Key: sealKey, Compress: true, MaxSize: int64(len(text) / 10), FlushInterval: time.Second})
	if err != nil {
		return err
	}
	for line := range bytes.Lines(text) {
		if err == nil && bytes.Contains(line, []byte(auditMarker)) {
			_, err = out.Write(line)
		}
	}
	if err := errors.Join(err, out.Close()); err != nil {
		return err
	}
	if plain, _ := filepath.Glob(filepath.Join(dir, "audit-*.log")); len(plain) > 0 {
		return fmt.Errorf("the sink left %s uncompressed", plain[0])
	}
	return nil
}
