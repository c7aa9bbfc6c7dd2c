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
	// unix is set if a peer that has no IP address is one of them.
	unix   bool
	header string
}

// NewProxies returns Proxies that report in this header, or in X-Forwarded-For if it is "".
func NewProxies(trusted []netip.Prefix, unix bool, header string) Proxies {
	p := Proxies{unix: unix, header: http.CanonicalHeaderKey(cmp.Or(header, "X-Forwarded-For"))}
	for _, prefix := range trusted {
		if mappedBits := 128 - 32; prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
			prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
		}
		p.trusted = append(p.trusted, prefix)
	}
	return p
}

// Trusts reports whether ip, which is "" for a peer without an address, is one of the proxies.
func (p Proxies) Trusts(ip string) bool { return p.trusts(parseAddr(ip).Addr) }

func (p Proxies) trusts(addr netip.Addr) bool {
	if !addr.IsValid() {
		return p.unix
	}
	return slices.ContainsFunc(p.trusted, func(prefix netip.Prefix) bool { return prefix.Contains(addr) })
}

// ClientIP returns the right-most address that is not a trusted proxy's. It
// parses from the right, so the client's text cannot change how the proxies' is
// read. At a hop such as "unknown", it returns the proxy that reported the hop.
// Forwarded is false if the result is the peer's own address, or "" as it has none.
func (p Proxies) ClientIP(peer string, header Header) (ip string, forwarded bool) {
	client := parseAddr(peer)
	if !p.trusts(client.Addr) {
		return client.text, false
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
			addr := parseAddr(hop)
			if !addr.IsValid() {
				return client.text, forwarded
			}
			client, forwarded = addr, true
		}
	}
	return client.text, forwarded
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

// An address is an IP address with its usual spelling. Both are zero if there is none.
type address struct {
	netip.Addr
	text string
}

// parseAddr reads an address with or without brackets, port and zone.
func parseAddr(s string) address {
	if inside, ok := strings.CutPrefix(s, "["); ok {
		s, _, _ = strings.Cut(inside, "]")
	} else if colon := strings.IndexByte(s, ':'); colon >= 0 && strings.IndexByte(s[colon+1:], ':') < 0 {
		s = s[:colon]
	}
	addr, err := netip.ParseAddr(s)
	if err != nil {
		return address{}
	}
	if !addr.Is4() { // IPv4 has only one spelling
		addr = addr.Unmap().WithZone("")
		s = addr.String()
	}
	return address{addr, s}
}
