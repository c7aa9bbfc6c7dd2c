package redact

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// One random number in ten has a valid check digit, so that alone shows little. A card's number
// must also stand alone, begin as an issuer's does, and have a length that this issuer uses.

// cardStarts are the digits with which any of the issuers' ranges begins.
const cardStarts = "23456"

// issuers has the ranges of the first digits, by the length of the number.
var issuers = [...]string{
	13: "4",
	14: "300-305 36 38-39",
	15: "34 37",
	16: "2200-2204 2221-2720 300-305 3528-3589 36 38-39 4 5018 5020 5038 508 51-55 5893 60 62 6304 644-649 65 6759 6761-6763",
	19: "4 62 6304 65 6759",
}

var (
	// After one of the idWords, digits in a row are an id.
	idWords = fields(`id ids order orders invoice invoices
		ticket tracking serial ref reference transaction transactions txn trace span request user users`)
	// Few cards have 13 or 19 digits, but bar codes and 64-bit ids do. So many in a row count only after one of the cardWords.
	cardWords = fields(`card cards pan cc visa maestro unionpay`)
	// In "order number" and "cardNo", the word before one of these decides.
	numberWords = fields(`number num no nr`)

	// A number that is joined to a name is part of an id, and one after '+' is a telephone's.
	beforeCard   = allExcept(nameChars + "+@")
	joinsCard    = setOf(nameChars + "@")
	betweenWords = setOf(` "'\:=#/.>_-[`)
)

// cardNumber returns the payment card's number that begins at Text[start].
func (sc *Scanner) cardNumber(start int) (found span) {
	const groupLength, maxGroups = 4, 5
	s := sc.Text
	end := skipName(s, start, isDigit)
	if !sc.IsID && isCardNumber(s, start, end) {
		word := nounBefore(s, start)
		likelyID := oneOf(word, idWords) || end-start == 13 || end-start == 19
		if !likelyID || oneOf(word, cardWords) {
			return span{start, end}
		}
	}
	// An expiry date or a security code may follow the groups, so each of them is tried as the last.
	separator, width := utf8.DecodeRuneInString(s[end:])
	grouped := end-start == groupLength && (separator == '-' || unicode.Is(unicode.Zs, separator))
	for n := 1; grouped && n < maxGroups && strings.HasPrefix(s[end:], string(separator)); n++ {
		group := end + width
		end = skipName(s, group, isDigit)
		if end > group && isCardNumber(s, start, end) {
			found = span{start, end}
		}
		grouped = end-group >= groupLength // only the last group may be short
	}
	return found
}

// NamesID reports whether the value under this name is an id, as with "documentId" and "order_number".
func NamesID(name string) bool { return oneOf(nounBefore(name, len(name)), idWords) }

// nounBefore returns the word that says what the number at s[i] is.
func nounBefore(s string, i int) string {
	word, begin := wordBefore(s, i)
	if oneOf(word, numberWords) {
		word, _ = wordBefore(s, begin)
	}
	return word
}

// wordBefore returns the last word of the name or phrase that stands before s[i], and the index at which it begins.
func wordBefore(s string, i int) (string, int) {
	name, begin := nameBefore(s, skipBack(s, i, betweenWords))
	last := lastWord(name)
	return name[last:], begin + last
}

// isCardNumber reports whether the digits in s[start:end] are a card's, and nothing is joined to their end.
func isCardNumber(s string, start, end int) bool {
	joined := trimmedEnd(upTo(s, end+2), end, joinsCard) > end
	length, sum := 0, 0
	for i := end - 1; i >= start; i-- {
		if isDigit[s[i]] {
			// Luhn's check doubles every second digit from the right, and adds up the digits of the results.
			n := int(s[i]-'0') << (length % 2)
			length, sum = length+1, sum+n/10+n%10
		}
	}
	if joined || sum%10 != 0 || length >= len(issuers) {
		return false
	}
	for issuer := range strings.FieldsSeq(issuers[length]) {
		low, high, _ := strings.Cut(issuer, "-")
		if first := s[start : start+len(low)]; first >= low && first <= max(low, high) {
			return true
		}
	}
	return false
}
