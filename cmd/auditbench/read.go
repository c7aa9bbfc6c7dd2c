package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

func init() { register(suite{name: "read", title: "Reading", order: 40, run: readSuite}) }

const readMemoryLimit = 100e6

func readSuite(b *bench) error {
	cli, err := b.buildCLI()
	if err != nil {
		return err
	}
	log := filepath.Join(b.dir, "mixed.log")
	if err := writeMixedLog(log, b.size(1_000_000)); err != nil {
		return err
	}
	if _, err := exec.LookPath("jq"); err != nil {
		b.figure("search and summary against jq", "not run: jq is not installed", "")
	} else if err := readAgainstJQ(b, cli, log); err != nil {
		return err
	}
	for _, millions := range []int{1, 10} {
		if err := writeMixedLog(log, b.size(millions*1_000_000)); err != nil {
			return err
		}
		for _, c := range []struct {
			name string
			args []string
		}{
			{"`search` of every event", []string{"search"}},
			{"`search --newest` of every event", []string{"search", "--newest"}},
			{"`summary`", []string{"summary"}},
		} {
			start := time.Now()
			peak, err := peakMemory(cli, append(c.args, log)...)
			if errors.Is(err, errors.ErrUnsupported) {
				return nil
			} else if err != nil {
				return err
			}
			b.figure(fmt.Sprintf("peak memory, %s, %d million lines", c.name, millions),
				fmt.Sprintf("%.0f MB, in %s", peak/1e6, duration(float64(time.Since(start)))), verdict("under 100 MB", peak < readMemoryLimit))
		}
	}
	return nil
}

// readAgainstJQ compares whole runs of the two programs. For the summary, jq only has to count by action.
func readAgainstJQ(b *bench, cli, log string) error {
	for _, c := range []struct {
		name     string
		ours, jq []string
		sameText bool
		target   float64
	}{
		{
			"`search --subject --outcome`, 1 million lines", []string{"search", "--subject", "u-1234", "--outcome", "success"},
			[]string{"-c", `select(.audit == true and .subject.id == "u-1234" and .outcome == "success")`}, true, 50,
		},
		{
			"`search --action`, 1 event in 500", []string{"search", "--action", "workspace.delete"},
			[]string{"-c", `select(.audit == true and .action == "workspace.delete")`}, true, 50,
		},
		{
			"`summary`, against jq counting by action alone", []string{"summary", "--format", "json"},
			[]string{"-n", `reduce (inputs | select(.audit == true)) as $e ({}; .[$e.action] += 1)`}, false, 15,
		},
	} {
		var ours, theirs []byte
		program := func(name, path string, args []string, output *[]byte) contender {
			return contender{name, func(int) (err error) {
				cmd := exec.Command(path, append(args, log)...)
				cmd.Stderr = os.Stderr
				*output, err = cmd.Output()
				return err
			}}
		}
		r, err := b.compare(3, 1, program("auditslog", cli, c.ours, &ours), program("jq", "jq", c.jq, &theirs))
		if err != nil {
			return err
		}
		if c.sameText && (!bytes.Equal(ours, theirs) || len(ours) == 0 && !b.quick) {
			return fmt.Errorf("%s: auditslog printed %d bytes and jq %d", c.name, len(ours), len(theirs))
		}
		b.row(c.name, r[0].String(), r[1].named(), r[1].ns/r[0].ns, atLeast(c.target))
	}
	return nil
}

// writeMixedLog writes a service's log in which every other line is an audit event: 5,000 subjects, 20,000
// addresses, a quarter tool calls, and a tenth failed or denied.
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
		case n < 300:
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
