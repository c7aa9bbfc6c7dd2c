package fakeengine

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A parser reads the part of LogsQL that package victorialogs writes, and panics at anything else.
type parser struct {
	rest string
	rows []Row
	m    []string // the groups of the last match
}

type filter func(Row) bool

var patterns sync.Map // compiled, by their text

// eat consumes a pattern, in which Q stands for a quoted string.
func (p *parser) eat(pattern string) bool {
	re, ok := patterns.Load(pattern)
	if !ok {
		re = regexp.MustCompile(`^ *` + strings.ReplaceAll(pattern, "Q", `("(?:[^"\\]|\\.)*")`))
		patterns.Store(pattern, re)
	}
	m := re.(*regexp.Regexp).FindStringSubmatch(p.rest)
	if m == nil {
		return false
	}
	p.rest, p.m = p.rest[len(m[0]):], m
	for i, text := range m {
		if unquoted, err := strconv.Unquote(text); err == nil {
			m[i] = unquoted
		}
	}
	return true
}

// query evaluates filters and pipes, up to the end or a closing bracket.
func (p *parser) query() []Row {
	match := p.or()
	rows := slices.DeleteFunc(slices.Clone(p.rows), func(r Row) bool { return !match(r) })
	for p.eat(`\|`) {
		rows = p.pipe(rows)
	}
	p.eat(`\)`)
	return rows
}

func (p *parser) or() filter {
	var all []filter
	for !p.eat(`$`) && !strings.ContainsAny(strings.TrimSpace(p.rest)[:1], "|)") {
		if p.eat(`or `) {
			other := p.or()
			return func(r Row) bool { return and(all)(r) || other(r) }
		}
		all = append(all, p.term())
	}
	return and(all)
}

func and(all []filter) filter {
	return func(r Row) bool { return !slices.ContainsFunc(all, func(f filter) bool { return !f(r) }) }
}

func (p *parser) term() filter {
	switch {
	case p.eat(`\(`):
		defer p.eat(`\)`)
		return p.or()
	case p.eat(`!`):
		f := p.term()
		return func(r Row) bool { return !f(r) }
	case p.eat(`key:in\(`):
		others := p.query()
		return func(r Row) bool { return slices.ContainsFunc(others, func(o Row) bool { return o["key"] == r["key"] }) }
	}
	for pattern, test := range terms {
		if p.eat(pattern) {
			m := p.m
			return func(r Row) bool { return test(r, m) }
		}
	}
	panic("unknown filter: " + p.rest)
}

// terms are the simple filters. No two match the same text. Stored times have a fixed width, so they compare as text.
var terms = map[string]func(r Row, m []string) bool{
	`\{auditslog=Q,kind=~Q\}`: func(r Row, m []string) bool {
		return r["auditslog"] == m[1] && slices.Contains(strings.Split(m[2], "|"), r["kind"])
	},
	`\{auditslog!="",auditslog!=Q\}`: func(r Row, m []string) bool { return r["auditslog"] != "" && r["auditslog"] != m[1] },
	`_time:\[(\S+), (\S+)\]`:         func(r Row, m []string) bool { return m[1] <= r["_time"] && r["_time"] <= m[2] },
	`key:string_range\(Q, Q\)`:       func(r Row, m []string) bool { return m[1] <= r["key"] && r["key"] < m[2] },
	`sent:<(\d+)`:                    func(r Row, m []string) bool { return number(r["sent"]) < number(m[1]) },
	`kind:=(\w+)`:                    func(r Row, m []string) bool { return r["kind"] == m[1] },
	`(\w+):~Q`:                       func(r Row, m []string) bool { return regexp.MustCompile(m[2]).MatchString(r[m[1]]) },
	`(\w+):\*(?:Q\*)?`:               func(r Row, m []string) bool { return r[m[1]] != "" && strings.Contains(r[m[1]], m[2]) },
	`(\w+):=Q(\*?)`: func(r Row, m []string) bool {
		return r[m[1]] == m[2] || m[3] != "" && strings.HasPrefix(r[m[1]], m[2])
	},
}

func number(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

func (p *parser) pipe(rows []Row) []Row {
	switch {
	case p.eat(`fields [\w, ]+`):
		return rows
	case p.eat(`limit (\d+)`):
		return rows[:min(len(rows), number(p.m[1]))]
	case p.eat(`uniq by \(key\)`):
		return stats(rows, "key", "")
	case p.eat(`uniq by \((.*?)\) with hits`):
		return stats(rows, p.m[1], "count() hits")
	case p.eat(`extract Q from details`):
		prefix, _, _ := strings.Cut(p.m[1], "<")
		for i, r := range rows {
			_, rest, _ := strings.Cut(r["details"], prefix)
			rows[i] = maps.Clone(r)
			rows[i]["details"], _, _ = strings.Cut(rest, "|")
		}
		return rows
	case p.eat(`format Q as list`):
		for i, r := range rows {
			rows[i] = maps.Clone(r)
			rows[i]["list"] = placeholder.ReplaceAllStringFunc(p.m[1], func(name string) string { return r[strings.Trim(name, "<>")] })
		}
		return rows
	case p.eat(`stats (?:by \((.*?)\) )?([^|]*)`):
		return stats(rows, p.m[1], p.m[2])
	case p.eat(`sort by \(key( desc)?\)(?: offset (\d+))? limit (\d+)`):
		slices.SortStableFunc(rows, func(a, b Row) int { return cmp.Compare(a["key"], b["key"]) })
		if p.m[1] != "" {
			slices.Reverse(rows)
		}
		rows = rows[min(len(rows), number(p.m[2])):]
		return rows[:min(len(rows), number(p.m[3]))]
	}
	panic("unknown pipe: " + p.rest)
}

var function, placeholder = regexp.MustCompile(`(\w+)\((\w*)\) (\w+)`), regexp.MustCompile(`<\w+>`)

func stats(rows []Row, by, functions string) (results []Row) {
	groups, names := map[string][]Row{}, map[string]Row{}
	for _, r := range rows {
		name := Row{}
		for field := range strings.SplitSeq(by, ", ") {
			field, width, isBucket := strings.Cut(field, ":")
			name[field] = r[field]
			if isBucket {
				t, _ := time.Parse(time.RFC3339Nano, r[field])
				d, _ := time.ParseDuration(width)
				name[field] = time.Unix(0, t.UnixNano()/int64(d)*int64(d)).UTC().Format(time.RFC3339Nano)
			}
		}
		id := fmt.Sprintf("%q", name)
		groups[id], names[id] = append(groups[id], r), name
	}
	for id, group := range groups {
		for _, m := range function.FindAllStringSubmatch(functions, -1) {
			var values []string
			for _, r := range group {
				values = append(values, r[m[2]])
			}
			names[id][m[3]] = compute(m[1], values)
		}
		results = append(results, names[id])
	}
	return results
}

func compute(function string, values []string) string {
	switch function {
	case "count":
		return fmt.Sprint(len(values))
	case "count_uniq", "count_uniq_hash":
		return fmt.Sprint(len(slices.Compact(slices.Sorted(slices.Values(values)))))
	case "min":
		return slices.Min(values)
	case "max":
		return slices.Max(values)
	case "values":
		list, _ := json.Marshal(values)
		return string(list)
	}
	panic("unknown function: " + function)
}
