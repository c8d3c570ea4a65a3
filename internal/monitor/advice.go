package monitor

import (
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"powxy/internal/policy"
)

// A group dominates if it has two fifths of the strangers' work or requests. On a
// calm site it also needs so much in five minutes that it is no single reader.
const (
	dominantShare = 0.4
	leastWork     = 15e6 // microseconds, a twentieth of a core
	leastRequests = 100
)

// An advice is about an agent or an owner that dominates.
type advice struct {
	Subject string `json:"subject"` // "agent" or "owner"
	row            // without what allow rules admitted
	Rule    string `json:"rule"`    // a line for the configuration file
	Caution string `json:"caution"` // whom else it would refuse
	InUse   string `json:"inUse"`   // its name, if the configuration has it already
}

func advise(agents, owners []*group, strangers usage, pressed bool, rules []*policy.Rule) []advice {
	all := []advice{}
	add := func(subject string, r row, name, condition, caution string) {
		a := advice{Subject: subject, row: r, Rule: "rule " + name + " deny " + condition + " " + sparingGit(rules), Caution: caution}
		if slices.ContainsFunc(rules, func(rule *policy.Rule) bool { return rule.Name == name }) {
			a.InUse = name
		}
		all = append(all, a)
	}
	for _, g := range dominant(agents, strangers, pressed) {
		name := fmt.Sprintf("agent-%08x", crc32.ChecksumIEEE([]byte(g.name)))
		add("agent", g.row(printableName(g), unpaid, paid), name, agentCondition(g.name), agentCaution(g.name))
	}
	for _, g := range dominant(owners, strangers, pressed) {
		r := g.row(ownerName(g), unpaid, paid)
		if asn := uint32(g.id); asn != 0 {
			add("owner", r, fmt.Sprint("as", asn), fmt.Sprint("asn=", asn), "The rule refuses everyone on this network, so check that it is a hosting company and does not serve people's homes or phones.")
		} else {
			add("owner", r, "country-"+strings.ToLower(g.name), "country="+g.name, "The rule refuses everyone in this country. A database of ASNs in -geo would allow a narrower one.")
		}
	}
	return all
}

// dominant returns the groups that dominate, those by work first.
func dominant(groups []*group, strangers usage, pressed bool) (found []*group) {
	for _, g := range groups {
		u := g.parts[unpaid].usage
		u.add(g.parts[paid].usage)
		switch {
		case u.Work > 0 && float64(u.Work) >= dominantShare*float64(strangers.Work) && (pressed || u.Work >= leastWork || u.Requests >= leastRequests):
			found = slices.Insert(found, 0, g)
		case float64(u.Requests) >= dominantShare*float64(strangers.Requests) && u.Requests >= leastRequests:
			found = append(found, g)
		}
	}
	return found
}

// agentCondition matches an agent and no other, or all that start with one that was cut.
func agentCondition(agent string) string {
	glob, anchor := "", "$"
	if len(agent) == maxName {
		end := maxName - 1
		for end > maxName-utf8.UTFMax && !utf8.RuneStart(agent[end]) { // the cut may have split a character
			end--
		}
		agent, glob, anchor = agent[:end], "*", ""
	}
	if !strings.ContainsFunc(agent, func(c rune) bool { return c == utf8.RuneError || !unicode.IsPrint(c) }) {
		return "agent=" + policy.Literal(agent) + glob
	}
	// A glob would take any character for these, so a swarm could choose an agent whose rule refuses a browser.
	condition := "agent~^"
	for _, c := range agent {
		if c < utf8.RuneSelf && (unicode.IsLetter(c) || unicode.IsDigit(c)) {
			condition += string(c)
		} else {
			condition += fmt.Sprintf(`\x{%x}`, c)
		}
	}
	return condition + anchor
}

// sparingGit returns conditions that no request of Git or Git LFS meets. The
// operator's rules come before the presets', and a swarm can share Git's agent or
// network. A page that imitates these routes goes on to the presets as before.
func sparingGit(rules []*policy.Rule) string {
	conditions := "path!=/**/{info/refs,info/lfs/**,git-*-{pack,archive},HEAD,objects/**}"
	if slices.ContainsFunc(rules, func(rule *policy.Rule) bool { return strings.HasPrefix(rule.Name, "cgit/") }) {
		conditions += " query.url!=*/{info/refs,HEAD,objects/*}"
	}
	return conditions
}

// agentCaution says who else sends an agent. A crawler that gives its name shares it with nobody.
func agentCaution(agent string) string {
	switch {
	case regexp.MustCompile(`[Bb]ot\b|(?i:crawl|spider|scrap|headless|https?://)`).MatchString(agent):
		return ""
	case strings.HasPrefix(agent, "Mozilla/") || strings.HasPrefix(agent, "Opera/"):
		return "Real browsers send this User-Agent too, and the rule refuses every person who uses that version. Keep it for an emergency."
	case agent == "":
		return "Some honest programs send no User-Agent either, and the rule refuses them too."
	}
	return "Honest programs, such as package builds and feed readers, may send this User-Agent too, and the rule refuses them as well."
}
