// Package replay is `powxy replay`: it runs the requests of an access log through
// the daemon's rules, on the log's clock, and reports what would have happened.
//
// It contacts nothing, and its memory does not grow with the log: every table
// has a fixed size, and keeps what is frequent.
package replay

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"

	"powxy/internal/admit"
	"powxy/internal/challenge"
	"powxy/internal/cli/replay/accesslog"
	"powxy/internal/cli/terminal"
	"powxy/internal/client"
	"powxy/internal/config"
	"powxy/internal/config/plan"
	"powxy/internal/monitor"
	"powxy/internal/pass"
	"powxy/internal/pass/keys"
	"powxy/internal/policy"
	"powxy/internal/store"
)

// A Replayer replays one set of logs.
type Replayer struct {
	plan  *plan.Plan
	host  string // for lines that name none
	trust client.Trust
	clock clock
	tally *tally
	gaps  gaps

	// These belong to the request at hand, and are used again for the next.
	entry   *accesslog.Entry
	request http.Request
	values  []string
	matched []*policy.Rule
	holder  pass.Holder
}

// New compiles the settings as the daemon would, with a stand-in for everything
// outside the process. It changes cfg to that end.
func New(cfg *config.Config, files fs.FS, host string, warnings io.Writer) (*Replayer, error) {
	r := &Replayer{host: host, gaps: gaps{guessed: map[string]bool{}}, request: http.Request{Header: http.Header{}}}
	r.holder = pass.Holder{Clients: make([]pass.Client, 1), Hosts: make([]pass.Tag, 1)}
	// The log's writer is the peer that -secondary trusts, so it has seen the client itself.
	r.trust = client.Trust{Networks: cfg.Trust.Networks, Header: cfg.Trust.Header}

	cfg.Capacity = config.CapacityOff // sharing the forge's time runs on the real clock
	cfg.PassByAddress = false         // a log tells of no solve, so there is nothing to look for
	cfg.Resolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		r.gaps.askedDNS.Store(true)
		return nil, errors.New("a replay asks nobody")
	}}
	log := cfg.Logger(warnings, cfg.LogLevel)
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	memory, err := store.Open(store.Options{Size: cfg.StoreSize, Log: log, Now: r.clock.now})
	if err != nil {
		return nil, err
	}
	services := plan.Services{Files: files, Store: memory, Monitor: monitor.New(log, log, r.clock.now), Log: log, Now: r.clock.now}
	if r.plan, err = plan.Build(cfg, services, keys.NewRing(keys.Generate()), nil, nil); err != nil {
		return nil, err
	}
	r.plan.ShareTime()
	r.plan.ReplaceSilentChecks(func(c *challenge.Challenge) challenge.Silent { return guess{r, c} })
	r.tally = newTally(r.plan.Policy)
	return r, nil
}

// Close ends the replayer.
func (r *Replayer) Close() { r.plan.Close() }

// Run replays the logs to their end, and shows on line how far it is.
func (r *Replayer) Run(logs *accesslog.Reader, line *terminal.Line) *Report {
	var lines atomic.Int64
	defer showProgress(line, logs, &lines)()
	for e := range logs.Entries() {
		r.replay(e)
		lines.Add(1)
	}
	return r.report(logs, int(lines.Load()))
}

// replay follows the daemon's ServeHTTP and guard, up to the forwarding.
func (r *Replayer) replay(e *accesslog.Entry) {
	cfg, t := r.plan.Config, r.tally
	r.entry = e
	r.clock.advance(e.Time)
	t.countLine(e)
	cohort := t.cohortOf(e)
	request, readable := r.identify(e, cohort.browser)
	_, known := r.plan.Upstreams.Get(request.Host)
	switch {
	case !readable || e.Method == "":
		t.skipped.Malformed++
		return
	case strings.HasPrefix(request.Target.Path, cfg.Prefix) || r.plan.Captcha != nil && request.Host == cfg.CaptchaHost:
		t.skipped.Own++
		return
	case !known && request.Host != "" && cfg.Front == nil:
		t.skipped.OtherHost++
		return
	}

	account := r.plan.Rules.Open(nil, request, r.holder)
	r.matched = r.plan.Policy.Decide(account.Question(), r.matched[:0])
	admission := account.Admit(r.matched)
	exempt := admission.Outcome == admit.Allowed || admission.Outcome == admit.Metered
	if rule := admission.Rule; exempt && rule.HasExpect() && e.Status/100 == 2 && e.Status != http.StatusNoContent && e.Method != http.MethodOptions {
		if e.ContentType == "" {
			r.gaps.noType = true
		} else if !rule.Expects(e.ContentType) {
			admission = account.Challenge(rule)
		}
	}
	r.gaps.count(e, request.Host)
	t.count(e, request, cohort, admission)
}

// identify makes the request that the daemon would have seen.
func (r *Replayer) identify(e *accesslog.Entry, browser bool) (*client.Request, bool) {
	header := r.request.Header
	clear(header)
	r.values = r.values[:0]
	add := func(name, value string) {
		if r.values = append(r.values, value); header[name] == nil {
			header[name] = r.values[len(r.values)-1 : len(r.values) : len(r.values)]
		} else {
			header[name] = append(header[name], value)
		}
	}
	for _, field := range e.Header {
		add(field.Name, field.Value)
	}
	if e.Agent != "" {
		add("User-Agent", e.Agent)
	}
	if !e.HasHeaders && browser && header["Accept"] == nil {
		add("Accept", "text/html")
	}
	if !e.HasHeaders && e.Method == http.MethodOptions && browser {
		add("Access-Control-Request-Method", http.MethodGet)
	}
	if r.request.Method, r.request.RequestURI, r.request.Host = e.Method, e.Target, e.Host; e.Host == "" {
		r.request.Host = r.host
	}
	origin := client.Origin{Addr: e.Addr}
	if r.trust.Lists(e.Addr) {
		r.request.RemoteAddr = netip.AddrPortFrom(e.Addr, 1).String()
		origin = r.trust.Origin(&r.request)
	}
	return client.NewRequest(&r.request, origin, r.plan.Config.Widths, r.clock.now())
}
