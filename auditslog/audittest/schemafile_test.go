package audittest_test

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittest"
)

// checkSchema checks a file with this content, and returns the failures and what the file then holds.
func checkSchema(t *testing.T, c *auditslog.Catalog, content string) (failures, after string) {
	path := filepath.Join(t.TempDir(), "audit.schema.json")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	s := &spy{TB: t}
	audittest.CheckSchema(s, c, path)
	return strings.Join(s.failures, "\n"), readFile(t, path)
}

func catalogWith(d auditslog.Definition) *auditslog.Catalog {
	c := auditslog.NewCatalog(actions.AuthLogin)
	c.Define(d)
	return c
}

// The file is as the first release of CheckSchema wrote it. Do not rewrite it: users have ones like it.
func TestAReleasedSchemaStillPasses(t *testing.T) {
	c := auditslog.NewCatalog(actions.AuthLogin, orderEdit, orderView, orderPing)
	released := readFile(t, "testdata/released.schema.json")
	t.Setenv("AUDITSLOG_UPDATE", "")
	failures, _ := checkSchema(t, c, released)
	assert.Empty(t, failures)
}

func TestASchemaMayBeSavedInAnyWayAndAnUpdateLeavesItAlone(t *testing.T) {
	schema := readFile(t, writeSchema(t, orders))
	for name, content := range map[string]string{
		"plain":          schema,
		"CRLF and BOM":   "\ufeff" + strings.ReplaceAll(schema, "\n", "\r\n"),
		"UTF-16":         inUTF16("\ufeff"+schema, binary.LittleEndian),
		"UTF-16, no BOM": inUTF16(schema, binary.BigEndian),
		"one line":       strings.Join(strings.Fields(schema), " "),
		"other escapes":  strings.ReplaceAll(schema, "/", `\/`),
	} {
		for _, update := range []string{"", "1"} {
			t.Setenv("AUDITSLOG_UPDATE", update)
			failures, after := checkSchema(t, orders, content)
			assert.Empty(t, failures, name)
			assert.Equal(t, content, after, name)
		}
	}
}

func TestASchemaFromAnEarlierReleasePasses(t *testing.T) {
	earlier := catalogWith(auditslog.Definition{Name: "a.b", Trigger: "old words"})
	schema := readFile(t, writeSchema(t, earlier))
	before, rest, found := strings.Cut(schema, `"sessionId"`)
	require.True(t, found)
	_, rest, _ = strings.Cut(rest, "},")

	later := catalogWith(auditslog.Definition{Name: "a.b", Target: "user", Severity: auditslog.SeverityCritical})
	both := later.Actions()
	failures, _ := checkSchema(t, auditslog.NewCatalog(both[1], both[0]), before+rest)
	assert.Empty(t, failures)
}

func TestAFailureSaysWhatDiffersAndAnUpdateCorrectsIt(t *testing.T) {
	details := func(keys ...auditslog.Field) auditslog.Definition {
		return auditslog.Definition{Name: "a.b", Target: "user", Details: keys}
	}
	const keys = "#/$defs/a.b/properties/details/properties/"
	stale := readFile(t, writeSchema(t, catalogWith(details(textKey))))
	for want, d := range map[string]auditslog.Definition{
		keys + "text is in the file but not in the code":        details(),
		keys + "description is in the code but not in the file": details(textKey, auditslog.StringKey("description")),
		keys + "target is in the code but not in the file":      details(textKey, auditslog.StringKey("target")),

		keys + `text/type is "string" in the file but "boolean" in the code`: details(auditslog.BoolKey("text")),

		"#/$defs/a.c is in the code but not in the file":     {Name: "a.c"},
		"#/$defs/a.b is in the file but not in the code":     {Name: "a.c"},
		`examples/"team" is in the code but not in the file`: {Name: "a.b", Target: "team"},
	} {
		c := catalogWith(d)
		current := readFile(t, writeSchema(t, c))
		failures, after := checkSchema(t, c, stale)
		assert.Contains(t, failures, want)
		assert.Equal(t, stale, after)

		t.Setenv("AUDITSLOG_UPDATE", "1")
		failures, after = checkSchema(t, c, "\ufeff"+strings.ReplaceAll(stale, "\n", "\r\n"))
		assert.Empty(t, failures)
		assert.Equal(t, "\ufeff"+strings.ReplaceAll(current, "\n", "\r\n"), after)
	}
}

func TestAMissingOrEmptySchemaFails(t *testing.T) {
	t.Setenv("AUDITSLOG_UPDATE", "")
	s := &spy{TB: t}
	audittest.CheckSchema(s, orders, filepath.Join(t.TempDir(), "absent.json"))
	assert.Contains(t, strings.Join(s.failures, ""), "to create the file, run this test with AUDITSLOG_UPDATE=1")
	failures, _ := checkSchema(t, orders, "\n")
	assert.Contains(t, failures, "#/$defs is in the code but not in the file")
}

func TestAnUpdateReplacesNoOtherKindOfFile(t *testing.T) {
	t.Setenv("AUDITSLOG_UPDATE", "1")
	for content, want := range map[string]string{
		"# Audit\n":             "json:1: the file is not JSON",
		"{\r\n\r\n<<<<<<< HEAD": "json:3: the file is not JSON",
		"{":                     "json:1: the file is not JSON",
		`{"name":"package"}`:    "no JSON Schema",
		"[]":                    "no JSON Schema",
		"null":                  "no JSON Schema",
	} {
		failures, after := checkSchema(t, orders, content)
		assert.Contains(t, failures, want)
		assert.Equal(t, content, after)
	}
}
