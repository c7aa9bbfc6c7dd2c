package verify

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/spool"
	"auditslog.example/auditslog/trail"
	"auditslog.example/sink/seal"
)

// A Statement is what the exporter of an extract has signed. It is the extract's last line.
type Statement struct {
	// Format is 1.
	Format int `json:"auditslogExtract"`
	// Time is when the extract was made, by the exporter's clock.
	Time time.Time `json:"time"`
	// Filter is a JSON object with the fields of the [trail.Filter] that were set.
	Filter json.RawMessage `json:"filter"`
	// Count is the number of events. Unsigned of them had no signature of their writer over them.
	Count    uint64 `json:"count"`
	Unsigned uint64 `json:"unsigned"`
	// SHA256 is the digest, in hex, of the lines before the statement.
	SHA256 string `json:"sha256"`
	// Trail is the report on the whole trail, without file names, notes and
	// checkpoints. It has the last 100 chains, and counts the others in Omitted.
	Trail *Report `json:"trail"`
	// Excerpt and Unordered are the options with which the trail was checked.
	Excerpt   bool `json:"excerpt"`
	Unordered bool `json:"unordered"`
	// Key is the id of the exporter's key.
	Key string `json:"key"`
}

const (
	statementPrefix = `{"auditslogExtract":`
	signatureField  = `,"sig":"`
	// signatureContext keeps the signature from meaning anything to another protocol.
	signatureContext = "auditslog extract 1\n"
	maxStatement     = 4 << 20
	maxStatedChains  = 100
)

// Extract checks source as [Run] does and, in the same pass, picks the events
// that match filter. If the check passes, it writes them to w as JSON lines,
// followed by a [Statement] that key signs. If not, it writes nothing.
//
// The key is the exporter's own, and must not be one of opts.Keys. [Run] checks
// the extract, given the public half. The events wait in a temporary file.
func Extract(ctx context.Context, w io.Writer, source trail.Source, filter trail.Filter, key ed25519.PrivateKey, opts Options) (*Report, error) {
	if len(key) != ed25519.PrivateKeySize {
		return nil, errors.New("no private key to sign the extract with")
	}
	public := key.Public().(ed25519.PublicKey)
	if slices.ContainsFunc(opts.Keys, func(k ed25519.PublicKey) bool { return k.Equal(public) }) {
		return nil, errors.New("the exporter needs a key of its own: with the trail's, an extract could pass for the trail")
	}
	x := &extraction{filter: filter}
	defer x.Close()
	report, err := runCheck(ctx, source, opts, x)
	if err != nil || !report.OK {
		return report, err
	}
	if report.Extract != nil {
		return nil, errors.New("the input is an extract; make a new one from the trail itself")
	}
	s := &Statement{
		Format: 1, Time: time.Now().UTC().Truncate(time.Second), Count: x.count, Unsigned: x.unsigned,
		Trail: report.withoutPlaces(), Excerpt: opts.Excerpt, Unordered: opts.Unordered, Key: seal.KeyID(public).String(),
	}
	if err := x.write(w, s, key); err != nil {
		return nil, err
	}
	report.Extract = s
	return report, nil
}

// An extraction gathers the matching events of one check.
type extraction struct {
	filter trail.Filter
	spool.Spool
	count, unsigned uint64
}

func (x *extraction) reset() {
	x.Close()
	*x = extraction{filter: x.filter}
}

// add keeps line if it matches, and reports whether it does.
func (x *extraction) add(line []byte, signed bool) bool {
	e, err := trail.Parse(line)
	if err != nil || !x.filter.Match(e) {
		return false
	}
	_, _ = fmt.Fprintf(x, "%s\n", line) // reading it back reports a failure
	x.count++
	if !signed {
		x.unsigned++ // until a signature covers it
	}
	return true
}

func (x *extraction) write(w io.Writer, s *Statement, key ed25519.PrivateKey) error {
	var err error
	s.Filter, err = describeFilter(x.filter)
	if err != nil {
		return err
	}
	digest := sha256.New()
	if _, err := io.Copy(io.MultiWriter(w, digest), io.NewSectionReader(x, 0, x.Size())); err != nil {
		return err
	}
	s.SHA256 = hex.EncodeToString(digest.Sum(nil))
	line, err := json.Marshal(s)
	if err != nil {
		return err
	}
	signed := line[:len(line)-1]
	_, err = fmt.Fprintf(w, "%s%s%x\"}\n", signed, signatureField, ed25519.Sign(key, append([]byte(signatureContext), signed...)))
	return err
}

// describeFilter goes through the fields by reflection, so that no filter that is added later can go unstated.
func describeFilter(f trail.Filter) (json.RawMessage, error) {
	set := map[string]any{}
	for field, value := range reflect.ValueOf(f).Fields() {
		if value.IsZero() || value.Kind() == reflect.Slice && value.Len() == 0 {
			continue
		}
		if !field.IsExported() {
			return nil, fmt.Errorf("the filter %s cannot be stated in an extract", field.Name)
		}
		name := strings.ToLower(field.Name[:1]) + field.Name[1:]
		stated := value.Interface()
		if inner, ok := stated.([]trail.Filter); ok {
			list := make([]json.RawMessage, len(inner))
			for i := range inner {
				var err error
				list[i], err = describeFilter(inner[i])
				if err != nil {
					return nil, err
				}
			}
			stated = list
		}
		set[cmp.Or(map[string]string{"IPs": "ips"}[field.Name], name)] = stated
	}
	text, err := json.Marshal(set)
	if len(text) > maxStatement/2 {
		return nil, errors.New("the filter is larger than 2 MiB")
	}
	return text, err
}

// withoutPlaces returns what an outsider may learn of a report that has no problems.
func (r *Report) withoutPlaces() *Report {
	public := *r
	public.Chains, public.Notes, public.Omitted = nil, []Note{}, max(len(r.Chains)-maxStatedChains, 0)
	for _, c := range r.Chains[public.Omitted:] {
		stated := *c
		stated.Checkpoint, stated.UnsignedSpans = "", []Span{}
		for _, span := range c.UnsignedSpans[max(len(c.UnsignedSpans)-maxStatedChains, 0):] {
			stated.UnsignedSpans = append(stated.UnsignedSpans, Span{FirstSeq: span.FirstSeq, LastSeq: span.LastSeq})
		}
		public.Chains = append(public.Chains, &stated)
	}
	return &public
}
