package auditweb

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"auditslog.example/auditslog"
)

// A Token is a credential for [Tokens]. Its JSON form is an entry of the file that "auditslog serve --tokens" reads.
type Token struct {
	// Name is the subject's id in the events that the token causes. Two tokens may share one while the older is phased out.
	Name string `json:"name"`
	// Token is the secret: printable ASCII without spaces. [crypto/rand.Text] makes a good one.
	Token string `json:"token"`
	// Workspace is a [Grant.Workspace], or "*" for [Grant.AllWorkspaces]. It is required.
	Workspace string `json:"workspace"`
	// Access is "read" or "write".
	Access string `json:"access"`
}

var (
	errNoCredential  = errors.New("no credential")
	errBadCredential = errors.New("invalid credential")
)

// A tokenSet knows secrets only by their hashes, which also makes each comparison take the same time.
type tokenSet struct {
	hashes   [][sha256.Size]byte
	grants   []Grant
	sessions sessions
}

// Tokens returns an Authorizer over a fixed set of tokens, or an error that names the first bad one.
//
// API clients send "Authorization: Bearer TOKEN". When the result is given straight to [New], the page
// asks for a token, or takes it from a link that ends in #token=TOKEN, and swaps it for a session cookie.
// Sessions are kept in memory for 12 hours.
func Tokens(tokens ...Token) (Authorizer, error) {
	if len(tokens) == 0 {
		return nil, errors.New("auditweb: there are no tokens")
	}
	set := new(tokenSet)
	for i, t := range tokens {
		hash := sha256.Sum256([]byte(t.Token))
		err := t.check()
		if twin := slices.Index(set.hashes, hash); err == nil && twin >= 0 {
			err = fmt.Errorf("it has the same secret as token %d", twin+1)
		}
		if err != nil {
			return nil, fmt.Errorf("auditweb: token %d (%q): %w", i+1, t.Name, err)
		}
		set.hashes = append(set.hashes, hash)
		set.grants = append(set.grants, Grant{
			Subject:   auditslog.Subject{Type: "apiKey", ID: t.Name},
			Workspace: t.Workspace, AllWorkspaces: t.Workspace == everyWorkspace,
			Read: t.Access == "read", Write: t.Access == "write",
		})
	}
	return set, nil
}

func (t Token) check() error {
	switch w := t.Workspace; {
	case strings.TrimSpace(t.Name) == "":
		return errors.New(`"name" is missing`)
	case t.Token == "":
		return errors.New(`"token" is missing`)
	case strings.ContainsFunc(t.Token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return errors.New(`"token" must be printable ASCII without spaces`)
	case w == "":
		return errors.New(`"workspace" is missing: name one, or use "*" for all`)
	case w != everyWorkspace && (strings.Contains(w, "*") || strings.HasSuffix(w, "/") || strings.TrimSpace(w) != w):
		return fmt.Errorf(`"workspace" is %q: give a plain name, which covers the scopes below it, or "*" for all`, w)
	case t.Access != "read" && t.Access != "write":
		return fmt.Errorf(`"access" is %q: use "read" or "write"`, t.Access)
	}
	return nil
}

// Authorize implements [Authorizer]. A bearer token is judged alone, whatever cookie comes with it.
// Another scheme may be meant for a proxy in front.
func (s *tokenSet) Authorize(r *http.Request) (Grant, error) {
	header := r.Header.Get("Authorization")
	if scheme, secret, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		if i := s.find(secret); i >= 0 {
			return s.grants[i], nil
		}
		return Grant{}, errBadCredential
	}
	cookies := r.CookiesNamed(cookieName(r))
	for _, c := range cookies {
		if i, ok := s.sessions.find(c.Value); ok {
			return s.grants[i], nil
		}
	}
	if header != "" || len(cookies) > 0 {
		return Grant{}, errBadCredential
	}
	return Grant{}, errNoCredential
}

// find returns the index of the token with this secret, or -1. It always compares with every token.
func (s *tokenSet) find(secret string) int {
	hash, found := sha256.Sum256([]byte(strings.TrimSpace(secret))), -1
	for i := range s.hashes {
		found = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(hash[:], s.hashes[i][:]), i, found)
	}
	return found
}

// tokens returns the handler's authoriser if that came from [Tokens], or nil.
func (h *Handler) tokens() *tokenSet {
	set, _ := h.authorizer.(*tokenSet)
	return set
}
