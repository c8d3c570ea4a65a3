// Package plan compiles the settings into what requests are served from: rules
// joined to their challenges, terms and queues, and hosts to their upstreams. A
// plan never changes; a reload builds another and swaps it in.
package plan

import (
	"crypto/x509"
	"fmt"
	"io/fs"
	"log/slog"
	"strings"
	"time"

	"powxy/internal/captcha"
	"powxy/internal/challenge"
	"powxy/internal/client/hosts"
	"powxy/internal/config"
	"powxy/internal/forward"
	"powxy/internal/load/queue"
	"powxy/internal/monitor"
	"powxy/internal/pages"
	"powxy/internal/pass"
	"powxy/internal/pass/keys"
	"powxy/internal/policy"
	"powxy/internal/store"
)

// Services are what a plan uses but does not own. They outlive a reload.
type Services struct {
	Files    fs.FS
	Store    store.Store
	Recorder *monitor.Recorder
	Log      *slog.Logger // bounded, for trouble that requests cause
	Now      func() time.Time
}

// Tickets reads tokens for the kinds that have routes of their own.
type Tickets interface {
	Ticket(token string) (challenge.Ticket, bool)
	Secret(challenge.Ticket) [32]byte
}

// A Plan is one set of settings, ready for use.
type Plan struct {
	Services
	Config    *config.Config
	Pages     *pages.Pages
	Policy    *policy.Policy
	Rules     []Rule
	Ledger    pass.Ledger
	Queues    *queue.Group
	Upstreams hosts.Table[*forward.Upstream]
	Captcha   *captcha.Service // nil when off
	Levels

	challenges *challenge.Set
	ways       map[string]*Way // each challenge on its own terms
	shelves    []uint8
}

// Build compiles cfg. It starts nothing. A previous plan, if there is one,
// hands on its queues, so that a reload does not double a concurrency cap.
func Build(cfg *config.Config, s Services, ring *keys.Ring, tickets Tickets, previous *Plan) (*Plan, error) {
	p := &Plan{Services: s, Config: cfg, Ledger: pass.Ledger{Store: s.Store}}
	var err error
	p.Pages, err = pages.New(pages.Options{
		Files: s.Files, Prefix: cfg.Prefix, Theme: cfg.Theme,
		SiteName: cfg.SiteName, Contact: cfg.Contact, Logo: cfg.Logo, Source: cfg.Source,
	})
	if err != nil {
		return nil, err
	}
	p.challenges, err = challenge.Load(challenge.Options{
		Definitions: cfg.Challenges, Prefix: cfg.Prefix, Pages: p.Pages, Resolver: cfg.Resolver,
		Open: tickets.Ticket, Secret: tickets.Secret, Log: s.Log, Now: s.Now,
		Failed: func(name string) { s.Recorder.Challenge(name).BackendError() },
	})
	if err != nil {
		return nil, err
	}
	for _, step := range []func() error{
		p.compilePolicy, p.setLevels, p.setUpstreams,
		func() error { return p.joinRules(previous) },
		func() error { return p.setCaptcha(ring) },
	} {
		if err := step(); err != nil {
			p.Close()
			return nil, err
		}
	}
	return p, nil
}

func (p *Plan) compilePolicy() (err error) {
	isSilent := map[string]bool{}
	for _, c := range p.challenges.All() {
		isSilent[c.Name] = c.Silent != nil
	}
	base, below := strings.CutSuffix(p.Config.Prefix, config.DefaultPrefix)
	if !below {
		base = ""
	}
	difficulty := p.Config.Difficulty
	if p.Config.Defense != nil {
		difficulty = p.Config.Defense.Lowest()
	}
	p.Policy, err = policy.Compile(policy.Options{
		Rules: p.Config.Rules, Presets: p.Config.Presets, Base: base,
		Challenges: isSilent, Difficulty: difficulty, Resolver: p.Config.Resolver, Now: p.Now,
	})
	return err
}

func (p *Plan) setUpstreams() (err error) {
	var roots *x509.CertPool
	if p.Config.UpstreamCA != "" {
		if roots, err = forward.LoadCA(p.Config.UpstreamCA); err != nil {
			return fmt.Errorf("%s: %w", p.Config.Place("upstream-ca"), err)
		}
	}
	for _, u := range p.Config.Upstreams {
		p.Upstreams.Set(u.Host, forward.New(u.Address, p.Config.UpstreamTimeout, roots))
	}
	return nil
}

func (p *Plan) setCaptcha(ring *keys.Ring) (err error) {
	cfg := p.Config
	if cfg.CaptchaHost == "" {
		return nil
	}
	p.Captcha, err = captcha.New(captcha.Options{
		Sites: cfg.CaptchaSites, Difficulty: cfg.Difficulty, MaxDifficulty: cfg.MaxDifficulty, Puzzle: cfg.Puzzle,
		Window: cfg.DefenseWindow, Escalation: p.Escalation,
		Keys: ring, Store: p.Store, Pages: p.Pages, Prefix: cfg.Prefix, Now: p.Now,
	})
	return err
}

// Close ends the plan's helper processes and idle connections.
func (p *Plan) Close() {
	p.challenges.Close()
	for _, u := range p.Upstreams.All() {
		u.Close()
	}
}
