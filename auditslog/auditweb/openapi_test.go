package auditweb

import (
	"bytes"
	"encoding/json"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
)

// A description is openapi.yaml, ready to check values against.
type description struct {
	root map[string]any

	mu       sync.Mutex
	compiler *jsonschema.Compiler
}

var loadDescription = sync.OnceValues(func() (*description, error) {
	d := &description{compiler: jsonschema.NewCompiler()}
	if err := yaml.Unmarshal(openAPI, &d.root); err != nil {
		return nil, err
	}
	d.compiler.AssertFormat()
	return d, d.compiler.AddResource("mem://openapi", d.root)
})

func described(t *testing.T) *description {
	d, err := loadDescription()
	require.NoError(t, err)
	return d
}

// at returns the object at a path, following references, and the path that it really has.
func (d *description) at(path ...string) (node map[string]any, resolved []string) {
	node = d.root
	for _, name := range path {
		node, _ = node[name].(map[string]any)
		resolved = append(resolved, name)
		if ref, ok := node["$ref"].(string); ok {
			node, resolved = d.at(strings.Split(ref, "/")[1:]...)
		}
	}
	return node, resolved
}

func (d *description) validate(body []byte, schemaPath ...string) error {
	pointer := "mem://openapi#"
	for _, name := range schemaPath {
		pointer += "/" + strings.ReplaceAll(name, "/", "~1")
	}
	d.mu.Lock()
	schema, err := d.compiler.Compile(pointer)
	d.mu.Unlock()
	if err != nil {
		return err
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(body))
	if err != nil {
		return err
	}
	return schema.Validate(value)
}

// holdToDescription fails unless the description has the response's status, type and shape.
// Every response that a test gets through a site passes through here.
func holdToDescription(t *testing.T, method, route string, status int, header http.Header, body []byte) {
	t.Helper()
	d := described(t)
	operation := []string{"paths", route, strings.ToLower(method)}
	if known, _ := d.at(operation...); known == nil {
		if status >= http.StatusBadRequest && method != http.MethodHead {
			assert.NoError(t, d.validate(body, "components", "schemas", "Error"))
		}
		return
	}
	response, path := d.at(append(operation, "responses", strconv.Itoa(status))...)
	require.NotNil(t, response, "%s %s does not describe status %d: %s", method, route, status, body)
	if response["content"] == nil {
		assert.Empty(t, body)
		return
	}
	mediaType, _, err := mime.ParseMediaType(header.Get("Content-Type"))
	require.NoError(t, err)
	require.Contains(t, response["content"], mediaType)
	if mediaType == "application/json" {
		assert.NoError(t, d.validate(body, append(path, "content", mediaType, "schema")...), "%s %s: %.500s", method, route, body)
	}
}

func TestDescriptionHasExactlyTheRoutes(t *testing.T) {
	s := newSite(t, sampleTrail(t), withVerify)
	var served, listed []string
	for name, rt := range s.handler.routes {
		served = append(served, strings.ToLower(rt.method)+" "+name)
	}
	paths, _ := described(t).at("paths")
	for name, operations := range paths {
		for method := range operations.(map[string]any) {
			listed = append(listed, method+" "+name)
		}
	}
	assert.ElementsMatch(t, served, listed)
	assert.Equal(t, string(openAPI), s.get("", "/api/openapi.yaml").text)
}

func TestEveryDescribedParameterIsAccepted(t *testing.T) {
	s, d := newSite(t, sampleTrail(t)), described(t)
	samples := map[string]string{
		"outcome": "denied", "severity": "info", "no-workspace": "true", "detail": "a=b", "since": "1d", "until": "now", "tz": "UTC",
		"order": "oldest", "limit": "1", "offset": "1", "format": "csv", "cursor": string(s.page(admin, "").Meta[0].Cursor),
	}
	samples["max-silence"] = "1h"
	for _, route := range []string{"/api/events", "/api/summary", "/api/facets"} {
		operation, _ := d.at("paths", route, "get")
		require.GreaterOrEqual(t, len(operation["parameters"].([]any)), 13)
		for _, p := range operation["parameters"].([]any) {
			parameter := p.(map[string]any)
			if ref, ok := parameter["$ref"].(string); ok {
				parameter, _ = d.at(strings.Split(ref, "/")[1:]...)
			}
			name := parameter["name"].(string)
			value, ok := samples[strings.TrimPrefix(strings.TrimPrefix(name, "not-"), "and-")]
			if !ok {
				value = "x"
			}
			assert.Equal(t, http.StatusOK, s.get(admin, route+"?"+name+"="+value).status, "%s %s", route, name)
		}
	}
}

func TestDescriptionCatchesDrift(t *testing.T) {
	s, d := newSite(t, sampleTrail(t)), described(t)
	for route, schema := range map[string]string{"/api/events": "Page", "/api/summary": "Summary", "/api/facets": "Facets"} {
		var answer map[string]json.RawMessage
		s.get(admin, route).decode(&answer)
		check := func(change func(map[string]json.RawMessage)) error {
			changed := maps.Clone(answer)
			change(changed)
			body, err := json.Marshal(changed)
			require.NoError(t, err)
			return d.validate(body, "components", "schemas", schema)
		}
		first := slices.Min(slices.Collect(maps.Keys(answer)))
		assert.Error(t, check(func(m map[string]json.RawMessage) { m["undescribed"] = []byte("1") }), route)
		assert.Error(t, check(func(m map[string]json.RawMessage) { delete(m, first) }), route)
		assert.Error(t, check(func(m map[string]json.RawMessage) { m[first] = []byte("null") }), route)
	}
}
