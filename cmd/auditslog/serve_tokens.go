package main

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"auditslog.example/auditslog/auditweb"
)

const (
	maxTokensFile = 4 << 20
	shortToken    = 16 // characters
)

// serveAccess says who may use the server.
type serveAccess struct {
	authorizer auditweb.Authorizer
	// reader and writer are the secrets that were made for this run, if there is no tokens file.
	reader, writer string
}

func loadAccess(path string, writable bool) (a serveAccess, err error) {
	if path == "" {
		a.reader = rand.Text()
		tokens := []auditweb.Token{{Name: "admin", Token: a.reader, Workspace: "*", Access: "read"}}
		if writable {
			a.writer = rand.Text()
			tokens = append(tokens, auditweb.Token{Name: "writer", Token: a.writer, Workspace: "*", Access: "write"})
		}
		a.authorizer, err = auditweb.Tokens(tokens...)
		return a, err
	}
	tokens, err := readTokens(path)
	if err != nil {
		return a, err
	}
	if a.authorizer, err = auditweb.Tokens(tokens...); err != nil {
		return a, fmt.Errorf("%s: %s", path, strings.TrimPrefix(err.Error(), "auditweb: "))
	}
	for _, t := range tokens {
		if len(t.Token) < shortToken {
			warnf("%s: the token of %q is short enough to guess: use %d or more random characters", path, t.Name, shortToken)
		}
		if t.Access == "write" && !writable {
			warnf("%s: %q may write, but without --file there is nowhere to", path, t.Name)
		}
	}
	return a, nil
}

// announce prints the link on standard output, where a script can take it from.
func (a serveAccess) announce(url string) {
	if a.writer != "" {
		notef("the token for POST /api/tool-calls is %s", a.writer)
	}
	if a.reader != "" {
		notef("serving; this link signs in until the server stops:")
		url += "#token=" + a.reader
	} else {
		notef("serving at:")
	}
	fmt.Println(url)
}

func readTokens(path string) ([]auditweb.Token, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() && info.Mode()&0o004 != 0 && runtime.GOOS != "windows" {
		warnf("%s can be read by every user of this machine: chmod 600 it", path)
	}
	// PowerShell and Notepad write UTF-16, or a byte-order mark.
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxTokensFile+1))
	if err != nil {
		return nil, err
	}
	tokens, err := parseTokens(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return tokens, nil
}

// parseTokens never quotes the text, which holds secrets.
func parseTokens(text []byte) ([]auditweb.Token, error) {
	const shape = `a JSON array of {"name","token","workspace","access"}, all strings`
	if len(text) > maxTokensFile {
		return nil, fmt.Errorf("it is larger than %d bytes", maxTokensFile)
	}
	if !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("it is not UTF-8: save it in that encoding")
	}
	var entries []json.RawMessage
	var syntax *json.SyntaxError
	if err := json.Unmarshal(text, &entries); errors.As(err, &syntax) {
		return nil, fmt.Errorf("line %d is not valid JSON: the file must be %s", 1+bytes.Count(text[:max(syntax.Offset-1, 0)], []byte("\n")), shape)
	} else if err != nil {
		return nil, errors.New("it must be " + shape)
	}
	tokens := make([]auditweb.Token, len(entries))
	for i, entry := range entries {
		decoder := json.NewDecoder(bytes.NewReader(entry))
		decoder.DisallowUnknownFields() // a field such as "expires" must not seem to work
		if err := decoder.Decode(&tokens[i]); errors.As(err, new(*json.UnmarshalTypeError)) {
			return nil, fmt.Errorf("token %d has a value of the wrong type: the file must be %s", i+1, shape)
		} else if err != nil {
			return nil, fmt.Errorf("token %d has an unknown field: the file must be %s", i+1, shape)
		}
	}
	return tokens, nil
}
