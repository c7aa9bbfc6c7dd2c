package auditweb_test

import (
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/auditweb"
	"auditslog.example/auditslog/trail"
)

// A user and currentUser stand for the service's own sessions.
type user struct {
	id, organisation string
	auditor          bool
}

func currentUser(r *http.Request) (user, error) {
	if c, err := r.Cookie("session"); err == nil && c.Value == "s-1" {
		return user{id: "u-7", organisation: "acme", auditor: true}, nil
	}
	return user{}, errors.New("not signed in")
}

// Each organisation's auditors see its own events, under /audit/.
func Example() {
	files, err := trail.Open([]string{"testdata/audit.log"}, nil)
	if err != nil {
		log.Fatal(err)
	}
	authorize := func(r *http.Request) (auditweb.Grant, error) {
		u, err := currentUser(r)
		if err != nil {
			return auditweb.Grant{}, err
		}
		return auditweb.Grant{Subject: auditslog.Subject{Type: "oidc", ID: u.id}, Workspace: u.organisation, Read: u.auditor}, nil
	}
	audit, err := auditweb.New(files, auditweb.AuthorizerFunc(authorize), nil)
	if err != nil {
		log.Fatal(err)
	}
	defer audit.Close()
	mux := http.NewServeMux()
	mux.Handle("/audit/", http.StripPrefix("/audit", audit))

	r, w := httptest.NewRequest(http.MethodGet, "/audit/api/facets", nil), httptest.NewRecorder()
	r.AddCookie(&http.Cookie{Name: "session", Value: "s-1"})
	mux.ServeHTTP(w, r)
	fmt.Print(w.Body)
	// Output: {"actions":["api_key.create","auth.login"],"workspaces":["acme","acme/shop"],"tools":[]}
}

func ExampleTokens() {
	tokens, err := auditweb.Tokens(auditweb.Token{Name: "ops", Token: "use-rand.Text-for-this", Workspace: "*", Access: "read"})
	if err != nil {
		log.Fatal(err)
	}
	r := httptest.NewRequest(http.MethodGet, "/api/events", nil)
	r.Header.Set("Authorization", "Bearer use-rand.Text-for-this")
	grant, err := tokens.Authorize(r)
	fmt.Println(grant.Subject.ID, grant.AllWorkspaces, grant.Read, grant.Write, err)
	// Output: ops true true false <nil>
}
