package audittest

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"auditslog.example/auditslog"
)

// CheckSchema fails the test unless the file at path is the JSON Schema (2020-12) of the
// catalogue's lines. Each failure gives the place in the schema, and what differs there.
//
// The schema has a definition for each action, under the action's name. It refuses other
// actions, undeclared details and details of the wrong type. It accepts free-form lines,
// the events that sinks write about themselves, and fields that a later release adds.
//
// Layout, order and descriptions are not compared. The file may lack a target's type, and optional
// fields that are not details. With AUDITSLOG_UPDATE=1, CheckSchema first writes the whole file.
func CheckSchema(t testing.TB, catalog *auditslog.Catalog, path string) {
	t.Helper()
	file, err := readText(path)
	if err != nil {
		t.Errorf("audittest: %v (to create the file, %s)", err, updateHint)
		return
	}
	kept, err := parseSchema(file)
	if err != nil { // not even an update replaces it, as the path may be that of some other file
		t.Errorf("%v; to write it again, delete it and %s", err, updateHint)
		return
	}
	want := schemaOf(catalog)
	if reflect.DeepEqual(kept, want) {
		return
	}
	if updating() {
		text, _ := json.MarshalIndent(want, "", "  ") // it has only JSON's own types
		if err := file.replace(strings.Split(string(text), "\n")); err != nil {
			t.Errorf("audittest: %v", err)
		}
		return
	}
	if found := differences("#", kept, want); len(found) > 0 {
		t.Errorf("%s differs from the catalogue; to rewrite it, %s\n%s", path, updateHint, strings.Join(found, "\n"))
	}
}

// parseSchema takes an empty file for an empty schema.
func parseSchema(file *textFile) (object, error) {
	text := strings.Join(file.lines, "")
	if strings.TrimSpace(text) == "" {
		return object{}, nil
	}
	var schema object
	err := json.Unmarshal([]byte(text), &schema)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := len(linePattern.FindAllString(text[:syntax.Offset], -1))
		return nil, fmt.Errorf("%s:%d: the file is not JSON: %w", file.path, line, err)
	}
	if err != nil || schema["$schema"] == nil {
		return nil, fmt.Errorf(`%s:1: the file is no JSON Schema, as it has no "$schema"`, file.path)
	}
	return schema, nil
}

// mayBeAddedLater matches what a later release may add to a schema without changing which
// real lines it accepts: a field of the library's own definitions, and an action's target type.
var mayBeAddedLater = regexp.MustCompile(
	`^#/\$defs/((line|event|other|subject|target)/(.*/)?properties/[^/]+|[^/]+/properties/target)$`)

// differences compares the file's value with the catalogue's. Place is their JSON pointer.
func differences(place string, kept, want any) (found []string) {
	keptMembers, wantMembers := members(kept), members(want)
	if wantMembers == nil || reflect.TypeOf(kept) != reflect.TypeOf(want) {
		if reflect.DeepEqual(kept, want) {
			return nil
		}
		return []string{fmt.Sprintf("%s is %s in the file but %s in the code", place, compact(kept), compact(want))}
	}
	for _, name := range slices.Sorted(maps.Keys(wantMembers)) {
		at := place + "/" + name
		if member, ok := keptMembers[name]; ok {
			found = append(found, differences(at, member, wantMembers[name])...)
		} else if !mayBeAddedLater.MatchString(at) {
			found = append(found, at+" is in the code but not in the file")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(keptMembers)) {
		if _, ok := wantMembers[name]; !ok {
			found = append(found, place+"/"+name+" is in the file but not in the code")
		}
	}
	return found
}

// members returns what is compared of an object or a list, and nil for any other value.
// The order of a schema's lists means nothing, so each item is named by its own JSON.
func members(value any) object {
	named := object{}
	switch value := value.(type) {
	case object:
		maps.Copy(named, value)
		if _, isText := named["description"].(string); isText { // otherwise it is a detail of that name
			delete(named, "description")
		}
	case []any:
		for _, item := range value {
			named[compact(item)] = item
		}
	default:
		return nil
	}
	return named
}

func compact(value any) string {
	text, _ := json.Marshal(value) // it has only JSON's own types
	return string(text)
}
