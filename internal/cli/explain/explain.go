// Package explain is `powxy explain`: it says what the rules would do with one
// request from a client that has no pass.
package explain

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"powxy/internal/admit"
	"powxy/internal/client"
	"powxy/internal/config"
	"powxy/internal/config/plan"
	"powxy/internal/policy"
	"powxy/internal/policy/geo"
)

// A Query is the request to explain.
type Query struct {
	method string
	header http.Header
	addr   netip.Addr
	checks []string // what the silent checks said
}

// NewQuery returns a GET with no headers, from an address reserved for examples.
func NewQuery() *Query {
	return &Query{method: http.MethodGet, header: http.Header{}, addr: netip.MustParseAddr("203.0.113.200")}
}

// Flags returns the flags that change the query.
func (q *Query) Flags() []config.Extra {
	return []config.Extra{
		{Name: "method", Arg: "METHOD", Set: func(value string) error {
			q.method = strings.ToUpper(value)
			return nil
		}},
		{Name: "header", Arg: "'NAME: VALUE'", Set: func(value string) error {
			name, text, ok := strings.Cut(value, ":")
			if name = strings.TrimSpace(name); !ok || name == "" || strings.ContainsAny(name, " =") {
				return fmt.Errorf("%q is not a header; write 'NAME: VALUE'", value)
			}
			q.header.Add(name, strings.TrimSpace(text))
			return nil
		}},
		{Name: "client", Arg: "ADDRESS", Set: func(value string) error {
			addr, err := netip.ParseAddr(strings.Trim(value, "[]"))
			if q.addr = addr.Unmap().WithZone(""); err != nil {
				return fmt.Errorf("%q is not an IP address", value)
			}
			return nil
		}},
	}
}

// Explain writes a line for each rule that applies to url: first the one that
// decides, then any require rules that come before it.
func (q *Query) Explain(ctx context.Context, out io.Writer, p *plan.Plan, url string) error {
	url, _, _ = strings.Cut(url, "#")
	request, ok := q.request(ctx, p, url)
	if !ok {
		return fmt.Errorf("cannot make a %s request for %q; give a URL such as https://git.example.org/o/r, or a path", q.method, url)
	}
	target := request.Target
	if strings.HasPrefix(target.Path, p.Config.Prefix) || p.Captcha != nil && request.Host == p.Config.CaptchaHost {
		_, err := fmt.Fprintln(out, "allow (powxy serves this itself, and no rule applies)")
		return err
	}

	rules := p.Policy.Decide(&policy.Request{
		Context: ctx, Method: q.method, Host: request.Host, RawPath: target.Path, RawQuery: target.Query,
		Header: q.header, Addr: q.addr, Checks: checker{q, p, request},
	}, nil)
	last := len(rules) - 1
	lines := []string{describe(p.Rules.Rule(rules[last]))}
	for _, rule := range rules[:last] {
		lines = append(lines, describe(p.Rules.Rule(rule)))
	}
	if owners := p.Policy.Geo(); owners != nil {
		lines = append(lines, describeOwner(q.addr, owners.Lookup(q.addr)))
	}
	_, err := fmt.Fprintln(out, strings.Join(append(lines, q.checks...), "\n"))
	return err
}

// request returns the query for a URL or a path as the daemon would see it.
func (q *Query) request(ctx context.Context, p *plan.Plan, uri string) (*client.Request, bool) {
	url := uri
	if strings.HasPrefix(uri, "/") {
		url = "http://localhost" + uri
	}
	r, err := http.NewRequestWithContext(ctx, q.method, url, nil)
	if err != nil {
		return nil, false
	}
	r.RequestURI, r.Header, r.Host = uri, q.header, cmp.Or(q.header.Get("Host"), r.Host)
	return client.NewRequest(r, client.Origin{Addr: q.addr, Scheme: r.URL.Scheme}, p.Config.Widths, p.Services.Now())
}

// A checker runs the silent checks for real, as the daemon would.
type checker struct {
	query   *Query
	plan    *plan.Plan
	request *client.Request
}

func (c checker) Passes(challenge string) bool {
	option, _ := c.plan.Rules.Option(challenge, policy.Unset)
	passed := option.Challenge.Silent.Check(nil, c.request)
	c.query.checks = append(c.query.checks, fmt.Sprintf("checked %s: passed=%t", challenge, passed))
	return passed
}

func describe(rule *admit.Rule) string {
	line := fmt.Sprintf("%s rule=%s place=%q cost=%d", rule.Action, rule.Name, rule.Place, rule.Cost)
	switch rule.Action {
	case policy.Meter:
		line += fmt.Sprintf(" rate=%d/%s", rule.Rate.Count, period(rule.Rate.Per))
	case policy.Challenge, policy.Require:
		var names []string
		difficulty := ""
		for _, option := range rule.Options {
			if option.IsFallback {
				continue
			}
			if names = append(names, option.Challenge.Name); option.Challenge.Puzzle && difficulty == "" {
				difficulty = fmt.Sprintf(" difficulty=%d", option.Terms.Difficulty)
			}
		}
		line += " with=" + strings.Join(names, ",") + difficulty
	}
	if rule.Concurrency > 0 {
		line += fmt.Sprintf(" concurrency=%d", rule.Concurrency)
	}
	if rule.HasExpect() {
		line += " (an answer of a type that the rule does not expect is withheld)"
	}
	return line
}

func describeOwner(addr netip.Addr, owner geo.Owner) string {
	line := fmt.Sprintf("owner of %s:", addr)
	if owner == (geo.Owner{}) {
		return line + " unknown"
	}
	if owner.ASN != 0 {
		line += fmt.Sprintf(" asn=AS%d", owner.ASN)
	}
	if owner.Country != "" {
		line += " country=" + owner.Country
	}
	if owner.Name != "" {
		line += fmt.Sprintf(" name=%q", owner.Name)
	}
	return line
}

// period writes the time of a rate as a rule would.
func period(per time.Duration) string {
	units := map[time.Duration]string{time.Second: "s", time.Minute: "m", time.Hour: "h", 24 * time.Hour: "d"}
	return cmp.Or(units[per], per.String())
}
