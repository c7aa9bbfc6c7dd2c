package inbound

import (
	"cmp"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Proxies are the peers whose word about a client's address is believed.
type Proxies struct {
	trusted []netip.Prefix
	header  string
}

// NewProxies returns Proxies that report in this header, or in X-Forwarded-For if it is "".
func NewProxies(trusted []netip.Prefix, header string) Proxies {
	p := Proxies{header: http.CanonicalHeaderKey(cmp.Or(header, "X-Forwarded-For"))}
	for _, prefix := range trusted {
		if mappedBits := 128 - 32; prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
			prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
		}
		p.trusted = append(p.trusted, prefix)
	}
	return p
}

func (p Proxies) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(p.trusted, func(prefix netip.Prefix) bool { return prefix.Contains(addr) })
}

// ClientIP returns the right-most address that is not a trusted proxy's. It
// parses from the right, so the client's text cannot change how the proxies' is
// read. At a hop such as "unknown", it returns the proxy that reported the hop.
func (p Proxies) ClientIP(peer string, header Header) string {
	client, ok := parseAddr(peer)
	if !ok {
		return ""
	}
	if len(p.trusted) == 0 {
		return client.String()
	}
	for _, line := range slices.Backward(header(p.header)) {
		for line != "" && p.trusts(client.Addr) {
			var hop string
			line, hop = cutLast(line, ',')
			if hop == "" {
				continue
			}
			if p.header == "Forwarded" {
				hop = forwardedFor(hop)
			}
			addr, ok := parseAddr(hop)
			if !ok {
				return client.String()
			}
			client = addr
		}
	}
	return client.String()
}

// cutLast splits s at its last separator outside quotes.
func cutLast(s string, separator byte) (before, last string) {
	quoted := false
	for i := len(s) - 1; i >= 0; i-- {
		if s[i] == '"' && (i == 0 || s[i-1] != '\\' || !quoted) {
			quoted = !quoted
		} else if s[i] == separator && !quoted {
			return s[:i], strings.TrimSpace(s[i+1:])
		}
	}
	return "", strings.TrimSpace(s)
}

// forwardedFor returns the "for" parameter of one element of a Forwarded header.
func forwardedFor(element string) string {
	for element != "" {
		var pair string
		element, pair = cutLast(element, ';')
		if name, value, _ := strings.Cut(pair, "="); strings.EqualFold(name, "for") {
			return strings.Trim(value, `"`)
		}
	}
	return ""
}

// An address keeps its text if that is IPv4's, which has only one spelling.
type address struct {
	netip.Addr
	text string
}

func (a address) String() string {
	if a.text != "" {
		return a.text
	}
	return a.Addr.String()
}

// parseAddr reads an address with or without brackets, port and zone.
func parseAddr(s string) (address, bool) {
	if inside, ok := strings.CutPrefix(s, "["); ok {
		s, _, _ = strings.Cut(inside, "]")
	} else if colon := strings.IndexByte(s, ':'); colon >= 0 && strings.IndexByte(s[colon+1:], ':') < 0 {
		s = s[:colon]
	}
	addr, err := netip.ParseAddr(s)
	if addr.Is4() {
		return address{addr, s}, true
	}
	return address{Addr: addr.Unmap().WithZone("")}, err == nil
}
