package netlist

import (
	"fmt"
	"math/bits"
	"net/netip"
	"strings"
)

// Parse reads one entry: a prefix, an address, a range (192.0.2.0-192.0.2.99),
// a network with its mask (192.0.2.0/255.255.255.0) or with stars (192.0.2.*).
func Parse(text string) ([]netip.Prefix, error) {
	if from, to, isRange := strings.Cut(text, "-"); isRange {
		first, okFirst := parseAddress(from)
		last, okLast := parseAddress(to)
		if okFirst && okLast {
			return between(first, last)
		}
	} else if prefix := parsePrefix(text); prefix.IsValid() {
		return []netip.Prefix{prefix}, nil
	}
	return nil, fmt.Errorf("%.80q is not a network; write one such as 192.0.2.0/24, 2001:db8::/32, 192.0.2.7 or 192.0.2.7-192.0.2.9", text)
}

func parseAddress(text string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(text)
	return addr.Unmap(), err == nil && addr.Zone() == ""
}

func parsePrefix(text string) netip.Prefix {
	host, length, hasLength := strings.Cut(text, "/")
	switch stars := strings.Count(text, "*"); {
	case stars > 0 && !hasLength && strings.HasSuffix(text, strings.Repeat(".*", stars)):
		text = fmt.Sprint(strings.ReplaceAll(text, "*", "0"), "/", 32-8*stars)
	case !hasLength:
		if addr, ok := parseAddress(host); ok {
			return netip.PrefixFrom(addr, addr.BitLen())
		}
	case strings.Contains(length, ".") && !strings.Contains(host, ":"):
		text = fmt.Sprint(host, "/", maskLength(length))
	}
	prefix, _ := netip.ParsePrefix(text)
	if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	return prefix.Masked()
}

// maskLength returns 24 for 255.255.255.0, and -1 for what is no mask.
func maskLength(text string) int {
	addr, ok := parseAddress(text)
	mask := uint32(bitsOf(addr).low)
	if ones := bits.OnesCount32(mask); ok && addr.Is4() && ones > 0 && ones == bits.LeadingZeros32(^mask) {
		return ones
	}
	return -1
}

// between returns the fewest prefixes that cover first to last.
func between(first, last netip.Addr) (prefixes []netip.Prefix, err error) {
	if first.Is4() != last.Is4() || last.Less(first) {
		return nil, fmt.Errorf("%s to %s is not a range; write the lower address first, and both as IPv4 or as IPv6", first, last)
	}
	for first.IsValid() && !last.Less(first) {
		prefix := netip.PrefixFrom(first, first.BitLen())
		for prefix.Bits() > 0 {
			wider := netip.PrefixFrom(first, prefix.Bits()-1)
			if wider != wider.Masked() || last.Less(lastOf(wider)) {
				break
			}
			prefix = wider
		}
		prefixes, first = append(prefixes, prefix), lastOf(prefix).Next()
	}
	return prefixes, nil
}

func lastOf(prefix netip.Prefix) netip.Addr {
	b := prefix.Addr().As16()
	for i, free := 15, prefix.Addr().BitLen()-prefix.Bits(); free > 0; i, free = i-1, free-8 {
		b[i] |= byte(1<<min(free, 8) - 1)
	}
	if prefix.Addr().Is4() {
		return netip.AddrFrom16(b).Unmap()
	}
	return netip.AddrFrom16(b)
}

// looksLikeNetwork is true of entries and of their likely typos, but not of times, dates or names.
func looksLikeNetwork(s string) bool {
	s, to, _ := strings.Cut(s, "-")
	host, length, hasLength := strings.Cut(s, "/")
	if strings.Trim(length, "0123456789.") != "" || strings.Trim(to, "0123456789abcdefABCDEF:./") != "" {
		return false
	}
	if strings.Trim(host, "0123456789.*") == "" && strings.ContainsAny(host, "0123456789") {
		dots := strings.Count(host, ".")
		return dots == 3 || hasLength && dots > 1 || dots > 0 && strings.HasSuffix(host, ".*")
	}
	colons := strings.Count(host, ":")
	return strings.Trim(host, "0123456789abcdefABCDEF:.") == "" && (strings.Contains(host, "::") || colons == 7 || hasLength && colons > 1)
}

// bare takes off what a program or a spreadsheet puts around an entry: a port, brackets, and spaces in a range.
func bare(text string) string {
	text = strings.TrimLeft(strings.TrimSpace(text), "'")
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().String()
	}
	return strings.Trim(closeUpRanges(text), "[]")
}

// closeUpRanges turns "A - B" into "A-B" where both are addresses.
func closeUpRanges(text string) string {
	for _, dash := range []string{" - ", " – ", "–", " -", "- ", " .. ", ".."} {
		for at := 0; ; at++ {
			i := strings.Index(text[at:], dash)
			if i < 0 {
				break
			}
			at += i
			before, after := strings.TrimRight(text[:at], " "), strings.TrimLeft(text[at+len(dash):], " ")
			from, to := before[len(strings.TrimRight(before, addressCharacters)):], after[:len(after)-len(strings.TrimLeft(after, addressCharacters))]
			if looksLikeNetwork(from) && looksLikeNetwork(to) {
				text, at = before+"-"+after, len(before)
			}
		}
	}
	return text
}

const addressCharacters = "0123456789abcdefABCDEF:."
