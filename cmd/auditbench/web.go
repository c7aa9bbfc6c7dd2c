package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

func init() { register(suite{name: "web", title: "The page", order: 50, run: webSuite}) }

const (
	webSpan     = 30 * 24 * time.Hour
	webFileSize = 100 << 20 // the file sink's default
)

// webSuite asks "auditslog serve" for what the page asks on opening: 50 events, their total and the histogram.
func webSuite(b *bench) error {
	cli, err := b.buildCLI()
	if err != nil {
		return err
	}
	var sites [2]*site
	for i, millions := range []int{10, 1} {
		s := &site{name: fmt.Sprintf("%d million", millions), random: rand.New(rand.NewPCG(7, 7))}
		s.path = filepath.Join(b.dir, fmt.Sprint(millions), "audit.log")
		if err := s.write(b.size(millions*1_000_000), b.size(webFileSize)); err != nil {
			return err
		}
		if err := s.start(cli); err != nil {
			return err
		}
		defer s.stop()
		sites[i] = s
	}
	large, small := sites[0], sites[1]

	fixed := func(query string) func() string { return func() string { return query } }
	// "The last 7 days" has moved by the next visit, so the one file that it begins in is read again.
	weekAgo := time.Now().Add(-7 * 24 * time.Hour)
	moving := func() string {
		weekAgo = weekAgo.Add(time.Minute)
		return fmt.Sprint("&since=", weekAgo.Unix())
	}
	for _, c := range []struct {
		name           string
		query          func() string
		arriving       bool
		rounds, visits int
	}{
		{"first visit", fixed(""), false, 1, 1},
		{"repeat visit", fixed(""), false, 11, 2},
		{"repeat visit, after 10 new events", fixed(""), true, 11, 2},
		{"the same, with `outcome=denied`", fixed("&outcome=denied"), true, 11, 2},
		{"the same, with a 7-day range that has moved", moving, true, 11, 1},
	} {
		if c.rounds > 1 {
			if err := errors.Join(large.visit(c.query()), small.visit(c.query())); err != nil {
				return err
			}
		}
		r, err := b.compare(c.rounds, c.visits, large.visits(c.query, c.arriving), small.visits(c.query, c.arriving))
		if err != nil {
			return err
		}
		b.row(c.name+", 10 million events", r[0].String(), r[1].named(), r[0].ns/r[1].ns, noTarget)
	}
	if ours, theirs := large.peak(), small.peak(); ours > 0 && theirs > 0 {
		b.row("the server's peak memory", fmt.Sprintf("%.0f MB", ours/1e6), fmt.Sprintf("%s: %.0f MB", small.name, theirs/1e6), ours/theirs,
			func(float64) string { return verdict("under 100 MB", ours < readMemoryLimit) })
	}
	return nil
}

// A site is a rotated trail and the server over it.
type site struct {
	name, path string
	random     *rand.Rand
	events     int64

	server      *exec.Cmd
	base, token string
}

func (s *site) appendEvent(line []byte, at time.Time) []byte {
	action := [...]string{"auth.login", "document.update", "tool.invoke", "api_key.create"}[s.random.IntN(4)]
	outcome := [...]string{"failure", "denied", "success"}[min(s.random.IntN(20), 2)]
	user := s.random.IntN(5000)
	s.events++
	return fmt.Appendf(line, `{"level":30,"time":%d,"audit":true,"action":"%s","outcome":"%s","requestId":"%016x",`+
		`"subject":{"type":"oidc","id":"u-%d","label":"user%[5]d@example.com"},"workspaceId":"ws-%d","msg":"audit %[2]s %[3]s","ip":"10.0.0.%[6]d"}`+"\n",
		at.UnixMilli(), action, outcome, s.random.Uint64(), user, user%100)
}

// write spreads the events over webSpan, up to now, in files that are named as the file sink names them.
func (s *site) write(events, fileSize int) error {
	if err := os.MkdirAll(filepath.Dir(s.path), 0o700); err != nil {
		return err
	}
	var text []byte
	at := time.Now().UTC().Add(-webSpan)
	for range events {
		at = at.Add(webSpan / time.Duration(events))
		if text = s.appendEvent(text, at); len(text) >= fileSize {
			rotated := strings.TrimSuffix(s.path, ".log") + at.Format("-2006-01-02T15-04-05.000.log")
			if err := errors.Join(addToFile(rotated, text, true), os.Chtimes(rotated, at, at)); err != nil {
				return err
			}
			text = text[:0]
		}
	}
	return addToFile(s.path, text, true)
}

func addToFile(path string, text []byte, sync bool) error {
	f, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.Write(text); err == nil && sync {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

func (s *site) start(cli string) error {
	var notes strings.Builder
	s.server = exec.Command(cli, "serve", "--listen", "127.0.0.1:0", s.path)
	s.server.Env = append(os.Environ(), "XDG_CACHE_HOME="+s.path+"-cache") // a first visit finds it empty
	s.server.Stderr = &notes
	out, err := s.server.StdoutPipe()
	if err == nil {
		err = s.server.Start()
	}
	if err != nil {
		return err
	}
	link, err := bufio.NewReader(out).ReadString('\n')
	if err != nil {
		s.stop()
		return fmt.Errorf("serve printed no link: %s", &notes)
	}
	s.base, s.token, _ = strings.Cut(strings.TrimSpace(link), "#token=")
	return nil
}

func (s *site) stop() {
	_ = s.server.Process.Kill() // it may have ended by itself
	_ = s.server.Wait()
}

func (s *site) visits(query func() string, arriving bool) contender {
	return contender{s.name, func(n int) error {
		for range n {
			if arriving {
				var text []byte
				for range 10 {
					text = s.appendEvent(text, time.Now())
				}
				if err := addToFile(s.path, text, false); err != nil {
					return err
				}
			}
			if err := s.visit(query()); err != nil {
				return err
			}
		}
		return nil
	}}
}

// visit checks the answer too: a stale or partial one would be quick.
func (s *site) visit(query string) error {
	r, err := http.NewRequest(http.MethodGet, s.base+"api/events?limit=50"+query, nil)
	if err != nil {
		return err
	}
	r.Header.Set("Authorization", "Bearer "+s.token)
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var page struct {
		Entries []json.RawMessage
		Total   int64
		Totals  struct {
			Histogram struct{ Buckets []struct{ Total int64 } }
		}
	}
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK || json.Unmarshal(body, &page) != nil {
		return errors.Join(fmt.Errorf("%s: %.200s", response.Status, body), err)
	}
	var charted int64
	for _, bucket := range page.Totals.Histogram.Buckets {
		charted += bucket.Total
	}
	if page.Total == 0 || query == "" && page.Total != s.events || charted != page.Total || int64(len(page.Entries)) != min(50, page.Total) {
		return fmt.Errorf("of %d events, %q gave %d entries, a total of %d and a histogram of %d", s.events, query, len(page.Entries), page.Total, charted)
	}
	return nil
}

// peak returns the server's largest resident size in bytes, or 0 where there is no /proc to say.
func (s *site) peak() float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.server.Process.Pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib float64
	_, _ = fmt.Sscan(rest, &kib)
	return kib * 1024
}
