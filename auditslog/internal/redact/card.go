package redact

import "strings"

// One random number in ten has a valid check digit, so that alone shows little. A card's number
// must also stand alone, begin as an issuer's does, and have a length that this issuer uses.

// issuers has the ranges of the first digits, by the length of the number.
var issuers = [...]string{
	13: "4",
	14: "300-305 36 38-39",
	15: "34 37",
	16: "2200-2204 2221-2720 300-305 3528-3589 36 38-39 4 5018 5020 5038 508 51-55 5893 60 62 6304 644-649 65 6759 6761-6763",
	19: "4 62 6304 65 6759",
}

// numberRules are for the word before a number that is not written in groups.
var numberRules = []nameRule{
	{"Stays after", lastWords, public, `id ids order orders ordernumber orderno invoice invoices invoicenumber invoiceno
		ticket tracking trackingnumber serial ref reference transaction transactions txn trace span request user users`},
	{"May have 13 or 19 digits after", lastWords, card, `card cards cardnumber cardno pan cc visa maestro unionpay`},
}

var (
	numberNames = newNameTree(numberRules)

	// A number that is joined to a name is part of an id, and one after '+' is a telephone's.
	beforeCard   = setWhere(func(c byte) bool { return !inName[c] && c != '+' && c != '@' })
	beginsCard   = setOf("23456")
	afterItsName = setOf(` "'\:=#/.>`)
)

// cardNumber returns the payment card's number that begins at Text[start].
func (sc *Scanner) cardNumber(start int) span {
	s := sc.Text
	end := skipName(s, start, isDigit)
	if end-start == len("4242") {
		return groupedCardNumber(s, start, end)
	}
	if sc.IsID || !isCardNumber(s, start, end) {
		return span{}
	}
	var named Class
	if nameEnd := skipBack(s, start, afterItsName); isLetter[at(s, nameEnd-1)] {
		named, _ = numberNames.longest(s[:nameEnd])
	}
	// Few cards have 13 or 19 digits, but bar codes and 64-bit ids do.
	rareLength := end-start == 13 || end-start == 19
	likelyID := rareLength && named != card
	if named == public || likelyID {
		return span{}
	}
	return span{start, end}
}

// groupedCardNumber returns the longest card's number whose first group is s[start:end].
// An expiry date or a security code may follow it.
func groupedCardNumber(s string, start, end int) (found span) {
	const maxGroups = 5
	separator := at(s, end)
	if separator != ' ' && separator != '-' {
		return span{}
	}
	for n := 1; n < maxGroups && at(s, end) == separator; n++ {
		group := end + 1
		end = skipName(s, group, isDigit)
		if end > group && isCardNumber(s, start, end) {
			found = span{start, end}
		}
		if end-group < len("4242") { // only the last group may be short
			break
		}
	}
	return found
}

// isCardNumber reports whether the digits in s[start:end] are a card's, and nothing is joined to their end.
func isCardNumber(s string, start, end int) bool {
	joined := trimmedEnd(upTo(s, end+2), end, inName) > end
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
