package geo

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"powxy/test/need"
)

// TestAgreesWithMmdblookup compares with MaxMind's own reader, on both sides of
// the places where the owner changes. GEO_FILES adds real databases.
func TestAgreesWithMmdblookup(t *testing.T) {
	tool, random := need.Tool(t, "mmdblookup"), rand.New(rand.NewPCG(3, 4))
	samples := map[string]int{}
	for _, path := range filepath.SplitList(os.Getenv("GEO_FILES")) {
		samples[path] = 500
	}
	for _, bits := range []int{24, 28, 32} {
		w := newWriter(6, bits)
		if bits > 24 {
			w.data = make([]byte, 1<<24) // so that records need their upper bits
		}
		for i := range 200 {
			country := object{"iso_code": string([]byte{'A' + byte(i%25), 'A' + byte(i/25)})}
			owner := object{"autonomous_system_number": i + 1, "autonomous_system_organization": fmt.Sprint("Net ", i), "country": pointer(w.store(country))}
			w.add(fmt.Sprintf("%d.%d.0.0/%d", i, random.IntN(256), 8+random.IntN(25)), owner).add(fmt.Sprintf("2a%02x:%x::/%d", i, random.IntN(65536), 16+random.IntN(113)), owner)
		}
		path := filepath.Join(t.TempDir(), "test.mmdb")
		if err := os.WriteFile(path, w.alias("::ffff:0:0/96", "2002::/16").bytes(), 0o600); err != nil {
			t.Fatal(err)
		}
		samples[path] = 25
	}
	for path, n := range samples {
		db, err := Open([]string{path})
		if err != nil {
			t.Fatal(err)
		}
		for range n {
			start := db.table.starts[random.IntN(len(db.table.starts))].addr()
			b := start.As16()
			sixToFour := netip.AddrFrom16([16]byte{0x20, 0x02, b[12], b[13], b[14], b[15]})
			for _, addr := range []netip.Addr{start.Unmap(), start.Prev().Unmap(), sixToFour} {
				if got, want := db.Lookup(addr), mmdblookup(t, tool, path, addr); got != want {
					t.Errorf("%s: %s belongs to %+v, but mmdblookup says %+v", path, addr, got, want)
				}
			}
		}
	}
}

func mmdblookup(t *testing.T, tool, path string, addr netip.Addr) Owner {
	if !addr.IsValid() {
		return Owner{}
	}
	out, err := exec.Command(tool, "--file", path, "--ip", addr.String()).CombinedOutput()
	if err != nil && !strings.Contains(string(out), "Could not find an entry") && !strings.Contains(string(out), "IPv4-only") {
		t.Fatalf("mmdblookup %s: %v\n%s", addr, err, out)
	}
	find := func(pattern string) string {
		if match := regexp.MustCompile(pattern).FindSubmatch(out); match != nil {
			return string(match[1])
		}
		return ""
	}
	asn, _ := strconv.ParseUint(find(`"autonomous_system_number":\s+(\d+)`), 10, 32)
	return Owner{uint32(asn), find(`"autonomous_system_organization":\s+"(.*)" <`), find(`(?:"country_code"|(?s)country":.*?"iso_code"):\s+"(..)"`)}
}
