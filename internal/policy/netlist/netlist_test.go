package netlist

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

func TestParsePrefix(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.7": "192.0.2.7/32", "192.0.2.7/24": "192.0.2.0/24", "0.0.0.0/0": "0.0.0.0/0", "2001:DB8::1": "2001:db8::1/128",
		"::ffff:192.0.2.0/120": "192.0.2.0/24", "::ffff:192.0.2.7": "192.0.2.7/32",
		"": "", "192.0.2": "", "192.0.2.0/33": "", "192.0.02.1": "", "192.0.2.*": "192.0.2.0/24", "192.*.2.*": "", "fe80::1%eth0": "", "192.0.2.1:80": "", "example.org": "",
	} {
		if got, err := Parse(text); (err != nil) != (want == "") || err == nil && (len(got) != 1 || got[0].String() != want) {
			t.Errorf("%q: %v, %v; want %q", text, got, err, want)
		}
	}
}

func TestFamiliesDoNotMix(t *testing.T) {
	v4, v6 := New([]netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}), New([]netip.Prefix{netip.MustParsePrefix("::/0")})
	for text, is4 := range map[string]bool{"0.0.0.0": true, "255.255.255.255": true, "::ffff:192.0.2.1": true, "::": false, "ffff::ffff": false} {
		if addr := netip.MustParseAddr(text); v4.Contains(addr) != is4 || v6.Contains(addr) == is4 {
			t.Errorf("%s: in IPv4 %t, in IPv6 %t", addr, v4.Contains(addr), v6.Contains(addr))
		}
	}
	if v4.Contains(netip.Addr{}) || v6.Contains(netip.Addr{}) {
		t.Error("a client with no address is in a list")
	}
}

// randomAddr draws each byte from the bits of mask.
func randomAddr(random *rand.Rand, mask byte) netip.Addr {
	b := make([]byte, []int{4, 16}[random.IntN(2)])
	for i := range b {
		b[i] = byte(random.Uint32()) & mask
	}
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

func TestContainsAgreesWithAPlainSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var prefixes []netip.Prefix
		var probes []netip.Addr
		for range 1 + random.IntN(30) {
			addr := randomAddr(random, 0x81) // few values, so that prefixes nest and touch
			prefix := netip.PrefixFrom(addr, 1+random.IntN(addr.BitLen()))
			last := addr.AsSlice()
			for bit := prefix.Bits(); bit < addr.BitLen(); bit++ {
				last[bit/8] |= 0x80 >> (bit % 8)
			}
			first := prefix.Masked().Addr()
			end, _ := netip.AddrFromSlice(last)
			prefixes, probes = append(prefixes, prefix), append(probes, addr, first, first.Prev(), end, end.Next())
		}
		list := New(prefixes)
		for _, addr := range probes {
			if want := slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr.Unmap()) }); list.Contains(addr) != want {
				t.Fatalf("%v in %v: want %t", addr, prefixes, want)
			}
		}
	}
}

func BenchmarkContains(b *testing.B) {
	for _, size := range []int{1000, MaxPrefixes} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 2))
			addrs, prefixes := make([]netip.Addr, size), make([]netip.Prefix, size)
			for i := range addrs {
				addrs[i] = randomAddr(random, 0xff)
				prefixes[i] = netip.PrefixFrom(addrs[i], addrs[i].BitLen())
			}
			list := New(prefixes)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if !list.Contains(addrs[i%size]) {
					b.Fatal("an address is missing")
				}
			}
		})
	}
}
