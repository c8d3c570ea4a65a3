// Package netlist holds sets of networks, and reads them from the text and JSON
// files in which block lists, search engines and clouds publish theirs.
package netlist

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// A List is a set of addresses, kept as sorted spans that do not overlap. It
// holds no pointers for the collector to follow and is safe for concurrent use.
type List struct {
	v4 []span[uint32]
	v6 []span[address]
}

type span[T any] struct{ first, last T }

// An address is the 128 bits of an IPv6 address.
type address struct{ high, low uint64 }

func (a address) compare(b address) int {
	if a.high != b.high {
		return cmp.Compare(a.high, b.high)
	}
	return cmp.Compare(a.low, b.low)
}

func bitsOf(addr netip.Addr) address {
	b := addr.As16()
	return address{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

// New returns the list of these prefixes.
func New(prefixes []netip.Prefix) *List {
	l := &List{}
	for _, prefix := range prefixes {
		l.add(prefix)
	}
	l.sort()
	return l
}

func (l *List) add(prefix netip.Prefix) {
	first := bitsOf(prefix.Masked().Addr())
	free := prefix.Addr().BitLen() - prefix.Bits()
	last := address{first.high | (1<<max(free-64, 0) - 1), first.low | (1<<free - 1)}
	if prefix.Addr().Is4() {
		l.v4 = append(l.v4, span[uint32]{uint32(first.low), uint32(last.low)})
	} else {
		l.v6 = append(l.v6, span[address]{first, last})
	}
}

func (l *List) sort() {
	l.v4, l.v6 = outermost(l.v4, cmp.Compare), outermost(l.v6, address.compare)
}

// outermost sorts spans and drops those inside another. Prefixes overlap in no other way.
func outermost[T any](spans []span[T], compare func(a, b T) int) []span[T] {
	slices.SortFunc(spans, func(a, b span[T]) int {
		if order := compare(a.first, b.first); order != 0 {
			return order
		}
		return compare(b.last, a.last)
	})
	kept := spans[:0]
	for _, s := range spans {
		if len(kept) == 0 || compare(s.first, kept[len(kept)-1].last) > 0 {
			kept = append(kept, s)
		}
	}
	return slices.Clone(kept)
}

// Contains takes logarithmic time. An IPv4-mapped address counts as IPv4.
func (l *List) Contains(addr netip.Addr) bool {
	if addr = addr.Unmap(); addr.Is4() {
		return contains(l.v4, uint32(bitsOf(addr).low), cmp.Compare)
	}
	return addr.IsValid() && contains(l.v6, bitsOf(addr), address.compare)
}

func contains[T any](spans []span[T], a T, compare func(a, b T) int) bool {
	i, _ := slices.BinarySearchFunc(spans, a, func(s span[T], a T) int { return compare(s.last, a) })
	return i < len(spans) && compare(spans[i].first, a) <= 0
}

// ParsePrefix reads a network in CIDR notation, or one address.
func ParsePrefix(text string) (netip.Prefix, error) {
	var prefix netip.Prefix
	if strings.Contains(text, "/") {
		prefix, _ = netip.ParsePrefix(text)
	} else if addr, err := netip.ParseAddr(text); err == nil && addr.Zone() == "" {
		prefix = netip.PrefixFrom(addr, addr.BitLen())
	}
	if !prefix.IsValid() {
		return prefix, fmt.Errorf("%.80q is not a network; write one such as 192.0.2.0/24, 2001:db8::/32 or 192.0.2.7", text)
	}
	if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	return prefix.Masked(), nil
}
