package victorialogs

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"auditslog.example/auditslog/internal/pattern"
)

// A row has an address as it was spelled, often after a ' that hides it from the engine's own range filters.
// So a network is asked for by a regular expression of every spelling of its addresses.

func addressIn(ips []string, prefixes []netip.Prefix) string {
	spelledAlike := equalsAny("ip", ips)
	if networks := pattern.NewNetworks(ips, prefixes); len(networks) > 0 {
		return or(spelledAlike, matches("ip", networksExpression(networks)))
	}
	if len(prefixes) > 0 { // none is valid, but the list is not empty
		return cmp.Or(spelledAlike, not(everyRow))
	}
	return spelledAlike
}

// networksExpression matches what [exact] makes of the texts that the networks contain.
func networksExpression(networks pattern.Networks) string {
	var v4, v4Groups, v6 []string
	for _, p := range networks {
		all := groupsOf(p)
		if p.Addr().Is6() {
			v6 = append(v6, spellings(all, "::"), spellings(all[:6], "::")+dotted(p))
			continue
		}
		v4, v4Groups = append(v4, dotted(p)), append(v4Groups, all[6].digits+all[7].digits)
		if all[6].mayBeZero || all[7].mayBeZero {
			v6 = append(v6, "(?:0{1,4}:){5}ffff:"+spellings(all[6:], ":"))
		}
	}
	plain := ""
	if len(v4) > 0 { // all share one beginning, which keeps the query short
		mapped := groupsOf(netip.PrefixFrom(netip.IPv4Unspecified(), 0))[:6]
		v6 = append(v6, spellings(mapped, "::")+oneOf(slices.Concat(v4, v4Groups)...))
		plain = oneOf(v4...) + "|"
	}
	return "(?i)^'?(?:" + plain + oneOf(v6...) + "(?:" + exact("%") + ".+)?)$"
}

func oneOf(expressions ...string) string { return "(?:" + strings.Join(expressions, "|") + ")" }

// A piece is a hex digit or a group of an IPv6 address, which may go unwritten if it is zero.
type piece struct {
	digits    string // an expression; a group's has the colon after it
	mayBeZero bool
}

// bounds returns the least and greatest value that p allows for some bits of the 128, within one byte.
func bounds(p netip.Prefix, first, size int) (low, high int) {
	free := first + size - (p.Bits() + 128 - p.Addr().BitLen())
	low = int(p.Addr().As16()[first/8]) >> (8 - first%8 - size) & (1<<size - 1)
	return low, low | (1<<min(max(free, 0), size) - 1)
}

func groupsOf(p netip.Prefix) []piece {
	groups := make([]piece, 8)
	for i := range groups {
		var digits [4]piece
		var low, high int
		for j := range digits {
			l, h := bounds(p, 16*i+4*j, 4)
			digits[j] = piece{"0123456789abcdef"[l : h+1], l == 0}
			if h > l {
				digits[j].digits = strings.Replace("["+digits[j].digits+"]", "0123456789abcdef", "0-9a-f", 1)
			}
			low, high = low<<4|l, high<<4|h
		}
		groups[i] = piece{withoutLeadingZeros(digits[:3]) + digits[3].digits, low == 0}
		switch {
		case high == 0:
			groups[i].digits = "0{1,4}"
		case high-low == 0xffff:
			groups[i].digits = "[0-9a-f]{1,4}"
		}
		if i < 7 {
			groups[i].digits += ":"
		}
	}
	return groups
}

// withoutLeadingZeros matches the pieces in order, less any number of zeros at the start.
func withoutLeadingZeros(pieces []piece) (expression string) {
	zeros := true
	for _, p := range pieces {
		expression += p.digits
		zeros = zeros && p.mayBeZero
		if zeros {
			expression = oneOf(expression) + "?"
		}
	}
	return expression
}

// spellings matches the groups, of which one run of zeros may be left out. A run at the start is spelled as gap.
func spellings(groups []piece, gap string) string {
	if len(groups) == 0 {
		return ""
	}
	written := groups[0].digits + spellings(groups[1:], ":")
	if !groups[0].mayBeZero {
		return written
	}
	return oneOf(written, gap+withoutLeadingZeros(groups[1:]))
}

// dotted matches the last 32 bits as an IPv4 address.
func dotted(p netip.Prefix) string {
	octets := make([]string, 4)
	for i := range octets {
		switch low, high := bounds(p, 96+8*i, 8); high - low {
		case 0:
			octets[i] = strconv.Itoa(low)
		case 255:
			octets[i] = `(?:25[0-5]|(?:2[0-4]|1\d|[1-9])?\d)`
		default:
			var values []string
			for n := low; n <= high; n++ {
				values = append(values, strconv.Itoa(n))
			}
			octets[i] = oneOf(values...)
		}
	}
	return strings.Join(octets, `\.`)
}
