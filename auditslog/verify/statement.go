package verify

import (
	"bytes"
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"regexp"
	"slices"

	"auditslog.example/auditslog/internal/charset"
)

// An extractScanner looks for a statement in the text of the input. Only that
// last line tells an extract from a trail, so the first file always gets a digest.
type extractScanner struct {
	files     int
	file      string
	digest    hash.Hash
	lines     uint64 // in the digest
	crlfLines uint64 // including the statement
	heldCR    bool   // the last piece ended in a carriage return

	statement []byte
	at        Place // of the statement
	after     Place // of the first line after it
}

func (x *extractScanner) beginFile(name string) {
	x.files++
	x.file = name
}

// write takes a piece of a line. It undoes what PowerShell does to redirected output: a byte-order mark, and CRLF.
func (x *extractScanner) write(b []byte, line int, midLine bool) {
	if line == 1 && !midLine {
		b = charset.TrimBOM(b)
	}
	switch {
	case x.at.Line == 0 && !midLine && bytes.HasPrefix(b, []byte(statementPrefix)):
		x.at = Place{x.file, line}
	case x.at.Line == 0 || x.at == Place{x.file, line}:
	case len(bytes.Trim(b, "\x00")) == 0: // as tapes and dd add
		return
	case x.after.Line == 0:
		x.after = Place{x.file, line}
	}
	if x.files > 1 || x.after.Line > 0 {
		return
	}
	if x.heldCR {
		b = append([]byte{'\r'}, b...)
	}
	b, x.heldCR = bytes.CutSuffix(b, []byte("\r"))
	if text, isCRLF := bytes.CutSuffix(b, []byte("\r\n")); isCRLF {
		x.crlfLines++
		x.keep(text)
		b = b[len(b)-1:]
	}
	x.keep(b)
}

func (x *extractScanner) keep(b []byte) {
	switch {
	case x.at.Line == 0:
		x.digest.Write(b)
		if bytes.HasSuffix(b, []byte("\n")) {
			x.lines++
		}
	case len(x.statement) <= maxStatement:
		x.statement = append(x.statement, b...)
	}
}

var statementEnd = regexp.MustCompile(`,"key":"([0-9a-f]{16})"(` + signatureField + `([0-9a-f]{128})"\}\n)$`)

// checkExtract gives the report on an input that has a statement. The seals of
// its events say nothing, since the lines between them are missing.
func (v *verifier) checkExtract() (*Report, error) {
	x := &v.jq.extract
	if x.files > 1 {
		return nil, fmt.Errorf("%s is an extract: check it by itself, with no other file", x.at.File)
	}
	if len(v.opts.Checkpoints) > 0 || v.opts.SaveCheckpoints != "" {
		return nil, fmt.Errorf("%s is an extract, and checkpoints are for a trail", x.at.File)
	}
	r := newReport()
	mixesLineEnds := x.crlfLines > 0 && x.crlfLines != x.lines+1
	s, p := v.readStatement(x)
	switch {
	case v.unreadable != nil:
		p = v.unreadable
	case p != nil:
	case v.jq.outerEvent.File != "":
		p = &Problem{Kind: Inserted, Place: v.jq.outerEvent, Detail: onlyInJQ}
	case x.after.Line > 0:
		p = &Problem{Kind: Inserted, Place: x.after, Detail: "text was added after the extract's statement"}
	case x.lines != s.Count:
		p = &Problem{Kind: Inserted, Place: x.at, Detail: fmt.Sprintf("the extract has %s, and its statement says %d", count(x.lines, "line"), s.Count)}
		if x.lines < s.Count {
			p.Kind = Removed
		}
	case hex.EncodeToString(x.digest.Sum(nil)) != s.SHA256 || mixesLineEnds:
		p = &Problem{Kind: Edited, Place: x.at, Detail: "the lines before the extract's statement do not match its digest"}
	}
	if p != nil {
		r.Problems, r.ofExtract = append(r.Problems, p), true
		return &r, nil
	}
	r.OK, r.Extract, r.Events, r.Signed, r.Unsigned, r.From, r.To = true, s, s.Count, s.Count-s.Unsigned, s.Unsigned, s.Trail.From, s.Trail.To
	return &r, nil
}

// readStatement returns the statement if one of the keys has signed it.
func (v *verifier) readStatement(x *extractScanner) (*Statement, *Problem) {
	fail := func(kind Kind, format string, args ...any) (*Statement, *Problem) {
		return nil, &Problem{Kind: kind, Place: x.at, Detail: fmt.Sprintf(format, args...)}
	}
	m := statementEnd.FindSubmatch(x.statement[max(len(x.statement)-256, 0):])
	if m == nil || x.heldCR {
		return fail(Edited, "the extract's statement is damaged or cut short")
	}
	id, signed := string(m[1]), x.statement[:len(x.statement)-len(m[2])]
	signature, _ := hex.DecodeString(string(m[3])) // the pattern allows only hex
	var key ed25519.PublicKey
	for known, k := range v.keys {
		if known.String() == id {
			key = k
		}
	}
	if len(key) != ed25519.PublicKeySize {
		return fail(WrongKey, "the extract is signed by key %s, which is not among the public keys given (%s); give the exporter's", id, v.keyIDs())
	}
	if !ed25519.Verify(key, append([]byte(signatureContext), signed...), signature) {
		return fail(Edited, "the extract's statement is not as key %s signed it", id)
	}
	s := new(Statement)
	err := json.Unmarshal(x.statement, s)
	if err == nil && (s.Format != 1 || s.Trail == nil || s.Unsigned > s.Count || slices.Contains(s.Trail.Chains, nil)) {
		err = errors.New("it is not of format 1")
	}
	if err != nil {
		return fail(Unreadable, "the extract's statement may need a later release: %v", err)
	}
	return s, nil
}
