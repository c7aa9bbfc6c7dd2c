package redact

import "strings"

// A span is the part s[start:end] of a text. An empty one stands for no match.
type span struct{ start, end int }

func (a span) empty() bool        { return a.end <= a.start }
func (a span) of(s string) string { return s[a.start:a.end] }

// union returns the span from the first start to the last end.
func (a span) union(b span) span {
	switch {
	case b.empty():
		return a
	case a.empty():
		return b
	}
	return span{min(a.start, b.start), max(a.end, b.end)}
}

// A Scanner finds the credentials in one text, from left to right.
//
// Trying every rule at every byte would be slow, so there are two filters. The caller first combines the
// [Hint] of each byte, and most ids go no further. The Scanner then looks up three bytes at a time in the
// triggers, which give the rules that may match there. In "a b=c", these are the rule for a word before
// the space, and the rule for a name before the '='. Each rule reads from there, backwards and forwards.
//
// Its time is linear in the text: a rule reads a bounded distance, or reads
// what it then cuts, or keeps here what it has read.
type Scanner struct {
	Rules *Rules
	Text  string
	// Partial is set if Text is only the beginning of the text. Whatever could be a
	// credential running past its end is then taken to be one.
	Partial bool

	// IsID is set if Text says who or what an event is about. Digits in a row are then never taken for a card's number.
	IsID bool

	// decodings counts the layers of escapes that were removed to get Text.
	decodings uint8
	// hasAtSign is set if Text has an '@'. Without one, most colons and slashes need no closer look.
	hasAtSign bool
	// sql is set after a password clause, and oracle after the word sqlplus.
	sql, oracle bool
	// inside is the class of the object that ends at insideEnd, whose members are judged one by one.
	inside Class
	// named is from the label called labelName. It applies from labelEnd to the end of the object.
	named     labelled
	labelName string
	siblings  siblingSearch
	// command has the words up to commandEnd.
	command command

	// Where the current call began, and how far each rule has read.
	from, insideEnd, labelEnd, commandEnd, escapesEnd, headerEnd, closingTag int
}

// Finds reports whether s holds a credential.
func (r *Rules) Finds(s string) bool {
	if i, _ := r.nextCandidate(s, 0); i == len(s) && r.firstCandidates(s) == 0 {
		return false // as for most ids and addresses, without the cost of a Scanner
	}
	sc := Scanner{Rules: r, Text: s}
	_, end := sc.Next(0, len(s))
	return end > 0
}

// Next finds the first credential that Text[from:until] begins or introduces, and
// returns its span, which may lie past until. It returns 0, 0 if there is none.
// The first call must be from 0, and a later one must not go back before the end of that span.
func (sc *Scanner) Next(from, until int) (start, end int) {
	s := sc.Text
	sc.from = from
	var found span
	if from == 0 {
		sc.hasAtSign = strings.Contains(s, "@")
		found = sc.matchAt(-1, sc.Rules.firstCandidates(s))
	}
	until = min(until, len(s)-1)
	for i := from; i < until; i++ {
		// The scan goes on up to the secret, as another may lie between it and what introduced it.
		if !found.empty() {
			until = min(until, max(i, found.start+1))
		}
		var candidates uint64
		if i, candidates = sc.Rules.nextCandidate(upTo(s, until+2), i); i >= until {
			break
		}
		found = found.union(sc.matchAt(i, candidates))
	}
	if found.empty() {
		return 0, 0
	}
	if last := found.end - 1; assigns[s[last]] { // as in token=a,password="b"
		found = found.union(sc.matchAt(last, separatorBit))
	}
	if sc.inLabelledObject(found.start) {
		sc.labelEnd = found.end
	}
	return max(from, found.start), found.end
}

// firstCandidates returns the bits of the rules that are triggered by the byte before a word, and may match the first word of s.
func (r *Rules) firstCandidates(s string) uint64 {
	return r.triggers[1][at(s, 0)] & r.triggers[2][at(s, 1)] & (flagBit | cardBit)
}

// nextCandidate returns the first index from i on whose three bytes may begin a match, and the bits of those rules, or else len(s).
func (r *Rules) nextCandidate(s string, i int) (int, uint64) {
	var first uint64 // of the byte before c
	for n, c := range []byte(s[i:]) {
		if candidates := first & r.triggers[1][c]; candidates != 0 {
			start := i + n - 1
			candidates &= r.triggers[2][at(s, start+2)]
			if endsWord[s[start]] && !r.mayEndKeyword(s, start) { // spaces are too common to read the word before each
				candidates &^= separatorBit
			}
			if candidates != 0 {
				return start, candidates
			}
		}
		first = r.triggers[0][c]
	}
	return len(s), 0
}

func (sc *Scanner) matchAt(i int, candidates uint64) (found span) {
	if candidates&separatorBit != 0 {
		switch sc.Text[i] {
		case '=':
			found = sc.assignedValue(i)
		case ':':
			found = sc.userinfo(i)
			if found.empty() {
				found = sc.colonValue(i)
			}
		case '/':
			found = knownWebhook(sc.Text, i).union(sc.oraclePassword(i))
		case '%':
			found = sc.escaped(i)
		case '\\':
			found = sc.escaped(i).union(sc.cardNumber(i + len(`\n`)))
		case '<':
			found = sc.elementText(i)
		default:
			found = sc.afterWord(i)
		}
	}
	if candidates&itemBit != 0 {
		found = sc.nextItem(i + 1)
	}
	if candidates&flagBit != 0 {
		found = found.union(sc.flagValue(i + 1))
	}
	if candidates&cardBit != 0 {
		found = found.union(sc.cardNumber(i + 1))
	}
	if prefixes := candidates & (1<<prefixBits - 1); prefixes != 0 {
		found = found.union(sc.prefixed(i, prefixes))
	}
	return found
}
