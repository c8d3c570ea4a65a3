package commands

import (
	"path/filepath"
	"powxy/test/rig"
	"strings"
	"testing"
)

const owners = "192.0.2.0\t192.0.2.255\t64500\tNL\tExample Hosting\n198.51.100.0\t198.51.100.255\t64501\tDE\tOther\n"

func TestRulesAndExplainKnowWhoOwnsAnAddress(t *testing.T) {
	geo := rig.TempFile(t, "ip2asn.tsv", owners)
	for _, test := range []struct{ condition, client, action, owner string }{
		{"asn=64500", "192.0.2.7", "deny", `asn=AS64500 country=NL name="Example Hosting"`},
		{"ASN=as1,As64501", "198.51.100.7", "deny", "asn=AS64501"},
		{"asn=64500", "198.51.100.7", "challenge", "asn=AS64501"},
		{"country=nl", "::ffff:192.0.2.7", "deny", "country=NL"},
		{"country!=NL", "192.0.2.7", "challenge", "country=NL"},
		{"asn=64500,64501", "203.0.113.7", "challenge", "unknown"},
		{"country=NL,DE", "2001:db8::1", "challenge", "unknown"},
		{"country!=NL", "203.0.113.7", "deny", "unknown"},
	} {
		got := rig.Run(t, "explain", "-geo", geo, "-rule", "r deny "+test.condition, "-client", test.client, "/")
		if _, owner, _ := strings.Cut(got.Stdout, "\nowner of "); !strings.HasPrefix(got.Stdout, test.action+" ") || !strings.Contains(owner, test.owner) {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}

func TestAConditionThatCouldMatchNoOwnerIsRefused(t *testing.T) {
	countries := rig.TempFile(t, "countries.csv", "192.0.2.0,192.0.2.255,NL\n")
	for want, args := range map[string][]string{
		"add -geo with a file of countries": {"-rule", "r deny country=NL"},
		"no -geo file holds ASNs":           {"-geo", countries, "-rule", "r deny asn=64500"},
		"such as 64500 or AS64500":          {"-geo", countries, "-rule", "r deny asn=0"},
		"a list such as NL,DE":              {"-geo", countries, "-rule", "r deny country=NLD"},
		"the United Kingdom is GB":          {"-geo", countries, "-rule", "r deny country=uk"},
		"takes no regular expression":       {"-geo", countries, "-rule", "r deny country~N"},
	} {
		if got := rig.Run(t, append([]string{"check"}, args...)...); got.Code != 2 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%q: want %q, got %+v", args, want, got)
		}
	}
}

func TestAReloadReadsOwnersAgainAndKeepsThemIfTheFileIsDamaged(t *testing.T) {
	geo := rig.TempFile(t, "ip2asn.tsv", owners)
	daemon := rig.Start(t, "-upstream", rig.NewUpstream(t, nil).URL, "-secondary", "-geo", geo, "-rule", "r allow asn=64500")
	first, second := daemon.Client("X-Forwarded-For: 192.0.2.7"), daemon.Client("X-Forwarded-For: 198.51.100.7")
	rig.WriteFile(t, geo, "\x1f\x8b\x08\x00")
	if ok, line := daemon.Reload(); ok || !strings.Contains(line, geo) {
		t.Errorf("a damaged file: %s", line)
	}
	first.Want(200, "/")
	second.Want(403, "/")
	rig.WriteFile(t, geo, strings.NewReplacer("64500", "64501", "64501", "64500").Replace(owners))
	daemon.Reload()
	first.Want(403, "/")
	second.Want(200, "/")
}

func TestCheckCountsEachListAndAReloadWarnsOfOneThatEmptied(t *testing.T) {
	dir := t.TempDir()
	proxies := rig.WriteFile(t, filepath.Join(dir, "our proxies.conf"), "set_real_ip_from 127.0.0.1;\n")
	office := rig.WriteFile(t, filepath.Join(dir, "office.txt"), "192.0.2.0-192.0.2.11\n")
	config := rig.WriteFile(t, filepath.Join(dir, "powxy.conf"), "trusted-proxy @our proxies.conf\nrule office allow net=@office.txt\n")
	if got := rig.Run(t, "check", "-config", config); !strings.HasSuffix(got.Stdout, "\n"+proxies+": 1 prefix\n"+office+": 2 prefixes\n") {
		t.Errorf("got %+v", got)
	}
	daemon := rig.Start(t, "-upstream", rig.NewUpstream(t, nil).URL, "-config", config)
	client := daemon.Client("X-Forwarded-For: 192.0.2.11")
	client.Want(200, "/")
	rig.WriteFile(t, office, "")
	daemon.Reload()
	daemon.WaitLog(`WARN.*a network list is now empty.*office.txt had=2`)
	client.Want(403, "/")
}
