package audittest

import (
	_ "embed"
	"encoding/json"
	"regexp"
	"strings"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/redact"
)

// baseSchema is the schema of an empty catalogue. Users keep copies of it, and [CheckSchema]
// fails if those differ. So a release may add optional properties to it, but may change nothing else.
// For the same reason, the name of a new event of the sinks must begin with "audit.".
//
//go:embed schema.json
var baseSchema []byte

// object is a JSON object, as encoding/json decodes one.
type object = map[string]any

// detailSchemas has the schema for each type of key. A handler's options can
// make any name a secret's, and a number under such a name is written as the mask.
var detailSchemas = map[string]object{
	"string":  {"type": "string"},
	"int":     {"anyOf": []any{object{"type": "integer"}, object{"const": redact.Mask}}},
	"float":   {"anyOf": []any{object{"type": []any{"number", "null"}}, object{"const": redact.Mask}}},
	"bool":    {"type": "boolean"},
	"strings": {"type": "array", "items": object{"type": "string"}},
	"object":  {"type": []any{"object", "null"}},
}

// schemaOf returns the catalogue's schema. It uses only the types that encoding/json
// decodes to, so that it can be compared with a file's.
func schemaOf(catalog *auditslog.Catalog) object {
	var schema object
	_ = json.Unmarshal(baseSchema, &schema) // a constant, which the tests read
	definitions := schema["$defs"].(object)
	sinkAction := definitions["sinkEvent"].(object)["properties"].(object)["action"].(object)
	sinkName := regexp.MustCompile(sinkAction["pattern"].(string))

	var ownSinkNames []any
	for _, a := range catalog.Actions() {
		name := a.String()
		definitions[name] = actionSchema(a.Definition())
		schema["oneOf"] = append(schema["oneOf"].([]any), reference(name))
		if sinkName.MatchString(name) {
			ownSinkNames = append(ownSinkNames, name)
		}
	}
	if len(ownSinkNames) > 0 { // their lines must match the catalogue's definition, and no other
		sinkAction["not"] = object{"enum": ownSinkNames}
	}
	return schema
}

// actionSchema requires no detail, since an event that lacks one is still written.
func actionSchema(d auditslog.Definition) object {
	keys := object{}
	for _, f := range d.Details {
		keys[f.Name()] = detailSchemas[f.Type()]
	}
	details := object{"type": "object", "properties": keys, "additionalProperties": false}

	fields := object{"action": object{"const": d.Name}, "details": details}
	if d.Target != "" { // only an example, as stored events may have another type or none
		targetType := object{"type": []any{"string", "null"}, "examples": []any{d.Target}}
		fields["target"] = extension("target", object{"type": targetType})
	}
	if d.Coalesce {
		fields["others"] = object{"type": "array", "items": extension("other", object{"details": details})}
	}

	schema := extension("event", fields)
	schema["required"] = []any{"action"}
	if text := strings.TrimSpace(d.Trigger + "\n\n" + d.Notes); text != "" {
		schema["description"] = text
	}
	if d.ReplacedBy.String() != "" {
		schema["deprecated"] = true
	}
	return schema
}

// extension returns the schema of an object that matches the named definition, and has these properties too.
func extension(name string, properties object) object {
	return object{"type": "object", "allOf": []any{reference(name)}, "properties": properties}
}

func reference(name string) object { return object{"$ref": "#/$defs/" + name} }
