package main

import (
	"bytes"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // for --tz where the system has no zones

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/trail"
	"auditslog.example/cmd/auditslog/internal/render"
)

var filterUsages = [...]struct{ name, usage string }{
	{"action", "action `NAME` and those below it, in any case; * is any text"},
	{"outcome", "`OUTCOME`: success, failure or denied"},
	{"severity", "`SEVERITY`: info, warning or critical"},
	{"subject", "`ID` or label of the subject or the impersonator; * is any text"},
	{"workspace", "workspace `NAME`; NAME/* is the scopes below it"},
	{"target", "any target's `ID`, or TYPE:ID; * is any text"},
	{"request-id", "request `ID`"},
	{"session", "a sign-in's `ID`, or its hash as events have it"},
	{"service", "service `NAME`"},
	{"replica", "replica `ID`"},
	{"ip", "client `ADDRESS`, or a network such as 198.51.100.0/24"},
	{"detail", "a detail, as `KEY=VALUE`; KEY may be a dotted path"},
	{"and-detail", "a detail that the event must have too, as `KEY=VALUE`"},
	{"text", "`TEXT` within any value, in any case"},
	{"since", "from this `TIME` on"},
	{"until", "before this `TIME`"},
	{"tz", "time `ZONE` of input and tables: a name, an offset or local (default UTC)"},
}

const filterHelp = `An event must pass every filter. Repeat one to accept any of its values. A --not-
filter leaves out what the plain one finds.

A TIME is RFC 3339, a date, "2026-01-02 15:04", Unix time, how long ago (30m,
24h, 7d), today, yesterday or a weekday ("last tuesday 15:04"). It is in UTC
unless it or --tz names a zone.`

// filterFlags are the flags that search and summary share.
type filterFlags struct {
	values      map[string]*[]string
	noWorkspace bool
	keyFile     string
}

func addFilterFlags(cmd *cobra.Command) *filterFlags {
	f := &filterFlags{values: map[string]*[]string{}}
	flags := cmd.Flags()
	flags.SortFlags = false
	add := func(name, base, usage string) {
		f.values[name] = flags.StringArray(name, nil, usage)
		completeWith(cmd, name, suggestions(base)...)
	}
	for _, filter := range filterUsages {
		add(filter.name, filter.name, filter.usage)
	}
	for _, filter := range filterUsages {
		if !slices.Contains([]string{"and-detail", "since", "until", "tz"}, filter.name) {
			add("not-"+filter.name, filter.name, fmt.Sprintf("leave out what --%s `%s` finds", filter.name, strings.Split(filter.usage, "`")[1]))
		}
	}
	flags.BoolVar(&f.noWorkspace, "no-workspace", false, "events that have no workspace")
	flags.StringVar(&f.keyFile, "pseudonym-key", "", "also match the pseudonyms made with the key in `FILE`")
	return f
}

// suggestions returns what the shell offers for a filter.
func suggestions(filter string) (values []string) {
	switch filter {
	case "action":
		for _, a := range actions.Catalog.Actions() {
			values = append(values, a.String())
		}
	case "outcome":
		return []string{auditslog.Success.String(), auditslog.Failure.String(), auditslog.Denied.String()}
	case "severity":
		return []string{string(auditslog.SeverityInfo), string(auditslog.SeverityWarning), string(auditslog.SeverityCritical)}
	case "since", "until":
		return []string{"1h", "24h", "7d", "30d", "today", "yesterday"}
	case "tz":
		return []string{"local", "UTC"}
	}
	return values
}

// screen is standard output, with the zone of --tz.
func (f *filterFlags) screen() render.Screen {
	screen := render.ScreenOf(os.Stdout)
	for _, name := range *f.values["tz"] {
		screen.Zone, _ = trail.ParseZone(name) // filter reports a bad one
	}
	return screen
}

// completeWith makes the shell offer these values for a flag, and no file names.
func completeWith(cmd *cobra.Command, flag string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

func (f *filterFlags) filter() (trail.Filter, error) {
	params := url.Values{}
	for name, values := range f.values {
		params[name] = *values
	}
	if f.noWorkspace {
		params.Set("no-workspace", "true")
	}
	filter, err := trail.ParseFilter(params, time.Now())
	if err != nil {
		return filter, usagef("--%w", err)
	}
	keys, err := readPseudonymKeys(f.keyFile)
	if len(keys) > 0 && len(filter.Networks)+len(filter.SubjectPatterns)+len(filter.TargetPatterns) > 0 {
		notef("hint: a network or a * cannot match a pseudonym: only a whole value can")
	}
	for _, key := range keys {
		filter = filter.WithPseudonyms(key)
	}
	return filter, err
}

// readPseudonymKeys reads the file of --pseudonym-key, if there is one. Whether a final newline or a
// byte-order mark is part of the key depends on how the service read it, so every spelling is returned.
func readPseudonymKeys(path string) ([][]byte, error) {
	if path == "" {
		return nil, nil
	}
	key, err := os.ReadFile(path)
	if err == nil && len(key) == 0 {
		err = errors.New("the file is empty")
	}
	if err != nil {
		return nil, fmt.Errorf("--pseudonym-key: %w", err)
	}
	keys := withAndWithoutNewline(key)
	if text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), key); err == nil && len(text) > 0 && !bytes.Equal(text, key) {
		notef("hint: %s begins with a byte-order mark, so the key is tried with and without it", path)
		keys = append(keys, withAndWithoutNewline(text)...)
	}
	return keys, nil
}

func withAndWithoutNewline(key []byte) [][]byte {
	if trimmed := bytes.TrimRight(key, "\r\n"); len(trimmed) < len(key) {
		return [][]byte{trimmed, key}
	}
	return [][]byte{key}
}

// checkFormat returns a usage error unless format is one of those accepted.
func checkFormat(format string, accepted ...string) error {
	if slices.Contains(accepted, format) {
		return nil
	}
	last := len(accepted) - 1
	return usagef("--format: %q is not accepted: use %s or %s", format, strings.Join(accepted[:last], ", "), accepted[last])
}
