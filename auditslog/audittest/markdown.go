package audittest

import (
	"regexp"
	"strings"
)

// A document is the tables and code fences of a Markdown file. Line numbers are indexes.
type document struct {
	tables []*table
	fences []fence
}

type fence struct {
	language  string
	firstLine int
	lines     []string
}

type table struct {
	header, rule row
	rows         []row
}

type row struct {
	line int
	// margin is the indentation and quote marks before the row.
	margin                  string
	outerPipes, pipesInCode bool
	cells                   []cell
}

// A cell's text has comments blanked out. Its offsets lie in the file's line, and include its padding.
type cell struct {
	text       string
	start, end int
}

func (r row) cell(column int) string {
	if column < 0 || column >= len(r.cells) {
		return ""
	}
	return r.cells[column].text
}

var (
	marginPattern = regexp.MustCompile(`^[ \t>]*`)
	fencePattern  = regexp.MustCompile("^(?:[-*+] +|\\d+[.)] +)?(?:(`{3,})[ \t]*([^`]*)|(~{3,})[ \t]*(.*))$")
	rulePattern   = regexp.MustCompile(`^:?-+:?$`)
	// Indented text under one of these is their content, not code.
	containerPattern = regexp.MustCompile(`^([-*+]|\d+[.)]|!!!|\?\?\?|===|<\w+.*>)( |$)`)
	headingPattern   = regexp.MustCompile(`^#{1,6} [^|]`)
	languagePattern  = regexp.MustCompile(`\w+`)
)

func parseMarkdown(lines []string) document {
	var (
		doc         document
		open        *table
		previous    row
		closing     string // the marks that end the open fence
		inComment   bool
		inContainer bool
	)
	for n, line := range lines {
		line = withoutEnding(line)
		margin := marginPattern.FindString(line)
		body := strings.TrimSpace(line[len(margin):])

		if closing != "" {
			if strings.HasPrefix(body, closing) && strings.Trim(body, closing[:1]) == "" {
				closing = ""
			} else {
				f := &doc.fences[len(doc.fences)-1]
				f.lines = append(f.lines, body)
			}
			continue
		}
		if m := fencePattern.FindStringSubmatch(body); m != nil && !inComment {
			closing, open, previous = m[1]+m[3], nil, row{}
			doc.fences = append(doc.fences, fence{language: strings.ToLower(languagePattern.FindString(m[2] + m[4])), firstLine: n + 1})
			continue
		}
		wasInComment := inComment
		line, inComment = blankComments(line, inComment)
		if strings.TrimSpace(line[len(margin):]) == "" && (body != "" || wasInComment) {
			continue // a row that is commented out does not end its table
		}

		indented := strings.HasPrefix(margin, "    ") || strings.HasPrefix(margin, "\t")
		if margin == "" && body != "" || containerPattern.MatchString(body) {
			inContainer = containerPattern.MatchString(body)
		}
		r := splitRow(n, line, margin, false)
		if open != nil && len(r.cells) > len(open.header.cells) {
			r = splitRow(n, line, margin, true)
		}
		switch {
		case len(r.cells) == 0 || headingPattern.MatchString(body) || open == nil && indented && !inContainer:
			open, r = nil, row{}
		case open != nil:
			open.rows = append(open.rows, r)
		case len(previous.cells) > 0 && isRule(r):
			open = &table{header: previous, rule: r}
			doc.tables = append(doc.tables, open)
		}
		previous = r
	}
	return doc
}

func isRule(r row) bool {
	for _, c := range r.cells {
		if !rulePattern.MatchString(c.text) {
			return false
		}
	}
	return true
}

// blankComments replaces HTML comments by spaces, and reports whether one is open at the end of the line.
func blankComments(line string, open bool) (string, bool) {
	b := []byte(line)
	for i := 0; i < len(line); i++ {
		switch {
		case open && strings.HasPrefix(line[i:], "-->"):
			i += copy(b[i:], "   ") - 1
			open = false
		case open || strings.HasPrefix(line[i:], "<!--"):
			b[i], open = ' ', true
		case line[i] == '`':
			i += strings.IndexByte(line[i+1:], '`') + 1
		}
	}
	return string(b), open
}

// splitRow returns a row without cells for a line that has no pipe. A pipe in
// backticks ends a cell, as in Markdown, unless pipesInCode says that its writer thought not.
func splitRow(n int, line, margin string, pipesInCode bool) row {
	r := row{line: n, margin: margin, pipesInCode: pipesInCode}
	start := len(margin)
	add := func(end int) {
		r.cells = append(r.cells, cell{strings.TrimSpace(line[start:end]), start, end})
	}
	for i := start; i < len(line); i++ {
		switch {
		case line[i] == '\\':
			i++
		case line[i] == '`' && pipesInCode:
			i += strings.IndexByte(line[i+1:], '`') + 1
		case line[i] != '|':
		case i == len(margin):
			r.outerPipes, start = true, i+1
		default:
			add(i)
			start = i + 1
		}
	}
	if start > len(margin) && strings.TrimSpace(line[start:]) != "" {
		add(len(line))
	}
	return r
}
