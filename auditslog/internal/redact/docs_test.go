package redact

import (
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func listed(names []string) string { return strings.Join(names, ", ") }
func quoted(names []string) string { return "`" + strings.Join(names, "`, `") + "`" }

// markdownTable ends in a blank line, so that a row too many in the docs is seen.
func markdownTable(rows [][]string) string {
	var b strings.Builder
	for i, row := range rows {
		b.WriteString("| " + strings.Join(row, " | ") + " |\n")
		if i == 0 {
			b.WriteString(strings.Repeat("|---", len(row)) + "|\n")
		}
	}
	return b.String() + "\n"
}

// documented returns each table of rules as docs/secrets.md must have it.
func documented() map[string]string {
	matches := [...]string{ending: "ending", lastWords: "last words", wholeName: "whole name"}
	row := func(rule nameRule) []string {
		return []string{rule.title, matches[rule.match], listed(fields(rule.names))}
	}
	names, members := [][]string{{"Kind", "Matches", "Names"}}, [][]string{{"Role", "Matches", "Names"}}
	for _, rule := range nameRules {
		if rule.class > public && !rule.class.Secret() {
			members = append(members, row(rule))
		} else {
			names = append(names, row(rule))
		}
	}
	after := [][]string{{"Says", "Matches", "Words"}}
	for _, rule := range suffixRules {
		after = append(after, row(rule))
	}
	cards := [][]string{{"Digits", "Begins with"}}
	for length, ranges := range issuers {
		if ranges != "" {
			cards = append(cards, []string{strconv.Itoa(length), listed(fields(ranges))})
		}
	}
	effects := map[Class]string{key: "hidden", code: "hidden", Hidden: "hidden", ifRandom: "hidden if it looks random", Values: "each member hidden", kubeSecret: "taken for Secrets"}
	siblings := [][]string{{"Member", "Beside", "Is"}}
	for _, rule := range siblingRules {
		siblings = append(siblings, []string{listed(rule.names), listed(rule.beside), effects[rule.class]})
	}
	commands := [][]string{{"Program", "Flags"}}
	for _, p := range programs {
		row := []string{listed(fields(p.names)), "`user/password`"}
		if p.subcommand != "" {
			row[0] += ", with `" + p.subcommand + "`"
		}
		if p.flags != "" {
			row[1] = quoted(fields(p.flags)) + map[flagStyle]string{attached: ", with no space after it"}[p.style]
		}
		commands = append(commands, row)
	}
	exact := map[Class][]string{}
	for _, name := range slices.Sorted(maps.Keys(exactNames)) {
		exact[exactNames[name]] = append(exact[exactNames[name]], name)
	}
	return map[string]string{
		"names": markdownTable(names), "roles": markdownTable(members), "siblings": markdownTable(siblings), "programs": markdownTable(commands),
		"suffixes": markdownTable(after), "issuers": markdownTable(cards),
		"states":       "| " + listed(states) + " |",
		"levels":       "| " + listed(levels) + " |",
		"owners":       "| " + listed(roles) + " |",
		"count words":  ": " + listed(countWords) + ".",
		"id words":     ": " + listed(idWords) + ".",
		"card words":   ": " + listed(cardWords) + ".",
		"number words": "(" + listed(numberWords) + ")",
		"exact":        quoted(exact[public]) + " are not secret, nor is a path under " + quoted(exact[directory]) + ".",
		"identifiers":  ": " + listed(identifiers) + ", " + listed(references) + ".",
		"parameters":   "also " + quoted(parameters) + " |",
		"hookwords":    "follows " + quoted(hookWords) + ", and",
		"webhooks":     "after " + quoted(webhooks) + ".",
	}
}

func TestDocsListTheRules(t *testing.T) {
	page, err := os.ReadFile("../../../docs/secrets.md")
	require.NoError(t, err)
	unwrapped := strings.NewReplacer("\r", "", ",\r\n", ", ", ",\n", ", ").Replace(string(page))
	for name, want := range documented() {
		assert.True(t, strings.Contains(unwrapped, want), "docs/secrets.md must have the %s as:\n%s", name, want)
	}
}
