package netlist

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"powxy/test/rig"
)

// shapes holds the same two networks in each layout that is published, and as people save them.
func shapes() map[string]string {
	const plain = "192.0.2.0/24\n2001:db8::/32\n"
	utf16LE := "\xff\xfe"
	for _, unit := range utf16.Encode([]rune(plain)) {
		utf16LE += string([]byte{byte(unit), byte(unit >> 8)})
	}
	return map[string]string{
		"plain":             plain,
		"no final newline":  strings.TrimSpace(plain),
		"Notepad":           "\ufeff192.0.2.0/24\r\n2001:DB8::/32\r\n",
		"PowerShell":        utf16LE,
		"comments":          "# caf\xe9\n\n\t192.0.2.0/24\t# office\n2001:db8::/32#lab\n",
		"spreadsheet":       "\"192.0.2.0/24\",,\n,,\n2001:db8::/32;;\n",
		"nested and double": plain + "192.0.2.7\n192.0.2.0/24\n::ffff:192.0.2.0/121\n",
		"Spamhaus text":     "; Spamhaus DROP List\n192.0.2.0/24 ; SBL1\n2001:db8::/32 ; SBL2\n",
		"Spamhaus JSON": `{"cidr":"192.0.2.0/24","sblid":"SBL1","rir":"arin"}
			{"cidr":"2001:db8::/32","sblid":"SBL2","rir":"arin"}
			{"type":"metadata","timestamp":1700000000,"terms":"https://example.org/terms/"}`,
		"Google, Bing, Apple": `{"creationTime":"2025-01-02T15:46:03.000000","prefixes":[{"ipv6Prefix":"2001:db8::/32"},{"ipv4Prefix":"192.0.2.0/24"}]}`,
		"Google Cloud":        `{"syncToken":"1700000000000","prefixes":[{"ipv4Prefix":"192.0.2.0/24","service":"Google Cloud","scope":"us-east1"},{"ipv6Prefix":"2001:db8::/32"}]}`,
		"AWS": `{"createDate":"2025-01-02-15-46-03","prefixes":[{"ip_prefix":"192.0.2.0/24","region":"eu-west-1","service":"EC2"}],
			"ipv6_prefixes":[{"ipv6_prefix":"2001:db8::/32","network_border_group":"eu-west-1"}]}`,
		"Azure":         `{"changeNumber":3,"values":[{"name":"ActionGroup","properties":{"addressPrefixes":["192.0.2.0/24","2001:db8::/32"],"networkFeatures":null}}]}`,
		"Microsoft 365": `[{"id":1,"urls":["*.example.org"],"ips":["192.0.2.0/24","2001:db8::/32"],"tcpPorts":"80,443"}]`,
		"Oracle":        `{"last_updated_timestamp":"2025-01-02T15:46:03.1","regions":[{"cidrs":[{"cidr":"192.0.2.0/24","tags":["OCI"]},{"cidr":"2001:db8::/32"}]}]}`,
		"Cloudflare":    `{"result":{"ipv4_cidrs":["192.0.2.0/24"],"ipv6_cidrs":["2001:db8::/32"],"etag":"38f79d05"},"success":true,"errors":[]}`,
		"Fastly":        `{"addresses":["192.0.2.0/24"],"ipv6_addresses":["2001:db8::/32"]}`,
		"GitHub":        `{"ssh_key_fingerprints":{"SHA256_RSA":"uNiV/ztks"},"hooks":["192.0.2.0/24"],"actions":["2001:db8::/32"],"installed_version":"3.9.1.2"}`,
		"RIPEstat":      `{"version":"1.2.0.1","data":{"prefixes":[{"prefix":"192.0.2.0/24","timelines":[{"starttime":"2025-01-02T08:00:00"}]},{"prefix":"2001:db8::/32"}]}}`,
		"PHP's escapes": "\ufeff\r\n[\"192.0.2.0\\/24\", \"2001:db8::\\/32\"]",
		"geofeed":       "# prefix,country,region,city,postal\n192.0.2.0/24,US,US-CA,Los Angeles,90001\n2001:db8::/32,NL,,,\n",
	}
}

func TestEveryShapeReadsTheSame(t *testing.T) {
	want := New([]netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("2001:db8::/32")})
	for name, text := range shapes() {
		if got, err := Read(rig.TempFile(t, "list", text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestAFaultIsRefusedWithItsLineAndAFix(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.0/24\n\n192.0.2.0/33\n":            `list:3: "192.0.2.0/33" is not a network; write one such as`,
		"network\n192.0.2.0/24\n":                   `list:1: "network" is not a network`,
		"192.0.2.1 192.0.2.2\n":                     `list:1: "192.0.2.1 192.0.2.2" holds more than a network; write one a line`,
		"192.0.2.1,192.0.2.9,US\n":                  `list:1: "192.0.2.1,192.0.2.9,US" holds more than a network`,
		"192.0.2.0,24\n":                            `list:1: "192.0.2.0,24" holds more than a network`,
		"192.0.2.0 255.255.255.0\n":                 `holds more than a network`,
		"192.0.2.1-192.0.2.9\n":                     `is not a network`,
		"192.0.2.1;192.0.2.2\n":                     `list:1: "192.0.2.1;192.0.2.2" could be two networks`,
		"<!DOCTYPE html>\n<title>Not Found</title>": `list:1: "<!DOCTYPE html>" is not a network`,
		"{\"prefixes\": [\n\"192.0.2.0/24\",\n":     "list:2: the JSON is cut short; download the file again",
		"[\n\"192.0.2.0/24\",\n\"192.0.2.256/24\"]": `list:3: "192.0.2.256/24" is not a network`,
		"[\"192.0.2.0/24\",]":                       "list:1: this is not valid JSON",
		`{"error":"rate limit"}`:                    "list:1: the JSON holds no network",
		"\x1f\x8b\x08\x00\x00\x00":                  "save the file as UTF-8",
	} {
		if _, err := Read(rig.TempFile(t, "list", text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v\nwant %s", text, err, want)
		}
	}
	if _, err := Read(filepath.Join(t.TempDir(), "absent")); err == nil || !strings.Contains(err.Error(), "absent") {
		t.Errorf("a missing file: %v", err)
	}
}

func TestAListMayBeEmpty(t *testing.T) {
	if l, err := Read(rig.TempFile(t, "list", "# nobody yet\n")); err != nil || l.size() != 0 {
		t.Errorf("%v, %v", l, err)
	}
}

// longList returns n networks that do not touch, out of order.
func longList(n int) string {
	var text []byte
	for i := range n {
		text = append(netip.AddrFrom4([4]byte{10, byte(i), byte(i >> 8), byte(i>>16) * 4}).AppendTo(text), "/31\n"...)
	}
	return string(text)
}

func TestAMillionNetworksAreTheLimit(t *testing.T) {
	_, line, err := parse(longList(MaxPrefixes + 1))
	if want := fmt.Sprint("limit of ", MaxPrefixes); err == nil || line != MaxPrefixes+1 || !strings.Contains(err.Error(), want) {
		t.Errorf("line %d: %v", line, err)
	}
}

func BenchmarkReadAMillion(b *testing.B) {
	path := rig.TempFile(b, "list", longList(MaxPrefixes))
	b.ReportAllocs()
	for b.Loop() {
		if l, err := Read(path); err != nil || l.size() != MaxPrefixes {
			b.Fatal(err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range shapes() {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		l, line, err := parse(text)
		if err != nil {
			if line < 1 || line > 1+strings.Count(text, "\n") {
				t.Fatalf("line %d does not exist: %v", line, err)
			}
			return
		}
		first, _, _ := strings.Cut(text, "\n")
		if prefix, err := ParsePrefix(first); err == nil && !l.Contains(prefix.Addr()) {
			t.Fatalf("%v is missing", prefix)
		}
	})
}
