package logline

import (
	"bytes"
	"regexp"
	"strings"
	"sync"
)

// The grammar of text prefixes. It is strict so that JSON quoted at the end of a plain-text message
// ("request body: {...}") is not taken for an event. Every digit has become 0 before it is applied.
const (
	clock     = `00:00:00(?:[.,]0+)?`
	isoTime   = `0000-00-00[T ]` + clock + `(?:Z| ?[+-]00:?00| UTC)?`
	bsdTime   = `(?:[A-Z][a-z]{2} )?[A-Z][a-z]{2} +00? (?:0000 )?` + clock + `(?: 0000)?`
	bracketed = `\[[^\]]*\]`
	// journalTime is journalctl's short-monotonic, short-unix and short-full.
	journalTime = `\[ *0+\.0+\]|0{10}\.0{6}|[A-Z][a-z]{2} 0000-00-00 ` + clock + ` (?:[A-Z]{3,5}|[+-]0+)`
	// priority is how BusyBox, OpenWrt and FreeBSD name the facility and level.
	priority  = `[a-z]+0?\.(?:debug|info|notice|warn|warning|err|crit|alert|emerg)`
	syslogTag = `(?:<` + priority + `> \S+ |\S+ ` + priority + ` |\S+ )?[^\s:]+: ?(?:@cee: ?)?`

	// pod is how stern begins a line: perhaps a namespace, then a pod and a container.
	pod = `(?:[a-z0-]+ )?[a-z0]+-(?:[a-z0-]*0[a-z0-]*|[a-z0]+-[a-z0-]+) [a-z0-]+ `
	// label is what a tool that merges several logs puts before each line.
	label = `(?:` +
		`[\w./-]+(?:@[\w.-]+)? *\| ?` + // docker compose, foreman
		`|0+\|[\w.-]+ *\| ?` + // pm2
		`|` + clock + ` [\w.-]+ *\| ?` + // foreman with its clock
		`|` + bracketed + `:? ?` + // kubectl --prefix, concurrently
		`|[\w./\\-]+\.[\w.-]+:(?:0+:)?` + // grep: file and line
		`|/[\w./-]+:(?:0+:)?` + // the same for a path without a dot
		`|` + isoTime + `:?[ \t]+` + // --timestamps
		`|0000/00/00 ` + clock + ` ` + // Go's log package
		`|(?:[a-z][\w.-]*[/0]|0+[a-z/])[\w./\[\]$-]*[ \t]+` + // a log stream's or machine's name
		`)`
	header = `(?:` +
		`(?:<0+>)?(?:` + bsdTime + `|0000-00-00T` + clock + `(?:Z|[+-]00:?00)|` + journalTime + `) ` + syslogTag + // RFC 3164, journalctl
		`|(?:0+ )?<0+>0 \S+ \S+ \S+ \S+ \S+ (?:-|(?:\[(?:[^\]\\]|\\.)*\])+) \x{feff}?` + // RFC 5424
		`|` + isoTime + ` \w+` + bracketed + ` \w+ ` + bracketed + // fly
		`|<0+>|@cee:|MESSAGE=|stdout:|stderr:` +
		`|EVENTS\t(?:0+\t){1,2}(?:[^\t]+\t)?|RESULTS\t@message\t` + // aws logs --output text
		`|[^\t]+\t[^\t]+\t\x{feff}?0000-00-00T00:00:00\.0{7}Z ` + // gh run view --log
		`|0{13}\t` + isoTime + `\t` + // Grafana's download as text
		`)`
	// fluent comes before a record, which may be the line or hold it.
	fluent = `(?:` +
		`0000-00-00T` + clock + `(?:Z|[+-]00:?00)\t[\w.@/-]+\t` + // Fluentd's out_file
		`|0000-00-00 00:00:00\.0{9} [+-]0000 [\w.@/-]+: ` + // its stdout
		`|[\w.@/-]+: \[0{10}(?:\.0+)?, ` + // Fluent Bit's file
		`)`
)

var (
	knownPrefix  = lazyPattern(`^(?:` + pod + `)?` + label + `{0,4}` + header + `?[ \t]*$`)
	fluentPrefix = lazyPattern(`^` + fluent + `$`)
	// lokiPrefix is the time and labels that logcli prints, with their real digits.
	lokiPrefix = lazyPattern(`^\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d) \{(?:[\w.]+="(?:[^"\\]|\\.)*"(?:, )?)*\} +`)
	criPrefix  = lazyPattern(`^` + label + `{0,3}` + isoTime + ` $`)
	// A level and a word look like syslog's host and tag, but begin a message.
	messagePrefix = lazyPattern(`(?i) (?:trace|debug|info|warn|warning|error|fatal) \S+: *$|\t(?:debug|info|warn|error|fatal)\t$`)
	colours       = lazyPattern(`\x1b\[[0;]*[mK]`)
)

// lazyPattern leaves compiling to the first use, which most programs never reach.
func lazyPattern(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

const maxPrefix = 1024

// prefixes remembers which shapes of prefix are known, since a log repeats a few.
type prefixes struct {
	shape []byte
	known map[string]prefixKind
}

type prefixKind struct{ known, cri, fluent bool }

func (p *prefixes) kind(prefix []byte) prefixKind {
	p.shape = append(p.shape[:0], prefix...)
	for i, c := range p.shape {
		if c-'0' <= 9 {
			p.shape[i] = '0'
		}
	}
	kind, seen := p.known[string(p.shape)]
	if !seen {
		plain := strings.TrimLeft(colours().ReplaceAllString(string(p.shape), ""), " ")
		kind = prefixKind{cri: criPrefix().MatchString(plain), fluent: fluentPrefix().MatchString(plain)}
		kind.known = (kind.fluent || knownPrefix().MatchString(plain)) && !messagePrefix().MatchString(plain)
		if p.known == nil || len(p.known) >= 1024 {
			p.known = map[string]prefixKind{}
		}
		p.known[string(p.shape)] = kind
	}
	return kind
}

// prefixed decodes a line that begins with something other than JSON.
func (d *decoder) prefixed(b []byte, line int) {
	head := b[:min(len(b), maxPrefix)]
	brace := bytes.IndexByte(head, '{')
	if brace >= 0 {
		head = head[:brace]
	}
	d.enter(head)
	defer d.leave()
	if d.criLine(b, head) {
		return
	}
	var kind prefixKind
	if brace >= 0 {
		kind = d.prefixes.kind(bytes.TrimSuffix(head, []byte("[")))
	}
	if kind.cri && !bytes.HasPrefix(b[brace:], []byte(`{"`)) {
		if labels := lokiPrefix().Find(b); labels != nil {
			d.content(b[len(labels):], line)
			return
		}
	}
	if !kind.known {
		before, spread := bytes.CutSuffix(bytes.TrimRight(b, " \r,"), []byte(prettyMarker))
		if spread && len(before) > 0 && len(before) <= maxPrefix && d.prefixes.kind(before).known {
			d.damage(line, b, errSpread)
			return
		}
		d.otherText(b, line)
		d.beginQuoted(b, line)
		return
	}
	if kind.fluent {
		d.list = inFluent
	}
	d.content(b[brace:], line)
	d.list = ""
}

// criLine reports whether b has the CRI format, and if so takes its text. That is "TIME STREAM F|P TEXT", where P
// marks a piece of a longer line. The stream must begin within head.
func (d *decoder) criLine(b, head []byte) bool {
	i := bytes.Index(head, []byte(" std")) + 1
	if i == 0 || len(b) < i+len("stdout F") {
		return false
	}
	stream, tag, text := string(b[i:i+6]), string(b[i+6:i+8]), b[i+8:]
	isTag := (tag == " F" || tag == " P") && (len(text) == 0 || text[0] == ' ' || text[0] == '\r')
	if !isStream(stream) || !isTag || !d.prefixes.kind(b[:i]).cri {
		return false
	}
	origin := b[:bytes.LastIndexByte(b[:i-1], ' ')+1]
	text = bytes.TrimSuffix(text[min(1, len(text)):], []byte("\r"))
	d.piece(string(origin)+stream, text, tag == " P")
	return true
}

func isStream(name string) bool { return name == "stdout" || name == "stderr" }
