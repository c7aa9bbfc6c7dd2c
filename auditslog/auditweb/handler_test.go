package auditweb

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestItWorksUnderAnyPrefix(t *testing.T) {
	for name, mount := range map[string]func(http.Handler) http.Handler{
		"stripped without the slash": func(h http.Handler) http.Handler { return http.StripPrefix("/a/b:c", h) },
		"stripped with the slash, under a mux": func(h http.Handler) http.Handler {
			mux := http.NewServeMux()
			mux.Handle("/a/b:c/", http.StripPrefix("/a/b:c/", h))
			return mux
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, sampleTrail(t), func(s *setup) { s.mount = mount })
			for _, target := range []string{"/a/b:c?view=tools", "/a/b:c/?view=tools"} {
				response, err := s.client.Get(s.server.URL + target)
				require.NoError(t, err)
				response.Body.Close()
				assert.Equal(t, http.StatusOK, response.StatusCode)
				assert.Equal(t, "/a/b:c/?view=tools", response.Request.URL.RequestURI())
			}
			assert.Equal(t, http.StatusOK, s.get("", "/a/b:c/page/app.js").status)
			assert.Equal(t, http.StatusOK, s.get(admin, "/a/b:c/api/events").status)
		})
	}
}

func TestAPrefixThatIsNotStrippedGetsAHint(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	assert.Contains(t, s.get(admin, "/audit/").problem(http.StatusNotFound).Message, "StripPrefix")
	assert.NotContains(t, s.get(admin, "/api/nothing").problem(http.StatusNotFound).Message, "StripPrefix")
}

func TestEveryResponseHasThePolicy(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	for _, target := range []string{"/", "/page/app.js", "/api/events", "/api/events?format=csv", "/api/events?limit=x", "/nothing"} {
		header := s.get(admin, target).header
		assert.Contains(t, header.Get("Content-Security-Policy"), "default-src 'none'")
		assert.Contains(t, header.Get("Content-Security-Policy"), "frame-ancestors 'none'")
		assert.NotContains(t, header.Get("Content-Security-Policy"), "unsafe")
		assert.Equal(t, "nosniff", header.Get("X-Content-Type-Options"))
		assert.Equal(t, "no-referrer", header.Get("Referrer-Policy"))
		assert.Equal(t, strings.HasPrefix(target, "/api/") || target == "/nothing", header.Get("Cache-Control") == "no-store", target)
	}
}

func TestThePageNeedsOnlyItsOwnFiles(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	reference := regexp.MustCompile(`(?:src|href)="([^"]+)"|from '\./([^']+)'`)
	used := map[string]bool{"/": true, "/api/openapi.yaml": true}
	for path := range assets() {
		r := s.get("", path)
		assert.NotEmpty(t, assets()[path].contentType, path)
		assert.Equal(t, http.StatusNotModified, s.get("", path, "If-None-Match", r.header.Get("ETag")).status)
		for _, m := range reference.FindAllStringSubmatch(r.text, -1) {
			if m[1] != "" {
				used["/"+m[1]] = true
			} else {
				used["/page/"+m[2]] = true
			}
		}
	}
	for path := range used {
		assert.Contains(t, assets(), path)
	}
	assert.Len(t, used, len(assets()), "every file is used")
}
