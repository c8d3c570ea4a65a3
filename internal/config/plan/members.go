package plan

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"powxy/internal/challenge"
	"powxy/internal/client"
	"powxy/internal/client/hosts"
	"powxy/internal/policy"
)

// setMembers defines the challenge behind -members, which asks each host's
// upstream in the way of that host's preset.
func (p *Plan) setMembers(previous *Plan) error {
	cfg, s := p.Config, p.Services
	if !cfg.Members {
		return nil
	}
	refuse := func(reason any) error { return fmt.Errorf("%s: %v", cfg.Place("members"), reason) }
	presets, err := policy.SitePresets(cfg.Presets)
	if err != nil {
		return err
	}
	var forges hosts.Table[*challenge.Forge]
	var without []string
	for _, host := range slices.Sorted(maps.Keys(presets.All())) {
		var forge *challenge.Forge
		names := presets.All()[host]
		for _, name := range names {
			if next := challenge.ForgeOf(name); next != nil && forge != nil {
				return refuse("one host has the presets of two forges, so it is not clear which to ask; write -preset HOST=NAME for each")
			} else if next != nil {
				forge = next
			}
		}
		if forges.Set(host, forge); forge != nil {
			p.membersCheck = challenge.MembersName
		} else if names != nil {
			without = append(without, host+"="+strings.Join(names, ","))
		}
	}
	switch {
	case p.membersCheck == "":
		return refuse("it needs -preset forgejo, gitea or gitlab, since no other preset has a way to ask who is signed in; for another site, define an http challenge")
	case cfg.Front != nil && !cfg.IsSet("upstream"):
		return refuse("with -forward-auth it needs -upstream, to know where to ask the forge")
	case without != nil:
		s.Log.Warn("-members has no effect where a preset has no way to ask who is signed in", "presets", strings.Join(without, " "))
	}

	p.members, err = p.challenges.AddMembers(challenge.MembersOptions{
		Base: cfg.Base(), Ask: p.askUpstream, Renew: cfg.Front == nil && !cfg.Observe,
		Forge: func(host string) *challenge.Forge {
			forge, _ := forges.Get(host)
			return forge
		},
		Failed: p.countBackendError, Log: s.Log, Now: s.Now,
	}, previous.members)
	if err != nil {
		return refuse(err)
	}
	return nil
}

func (p *Plan) askUpstream(ctx context.Context, r *client.Request, path string, header http.Header) (*http.Response, error) {
	upstream, ok := p.Upstreams.Get(r.Host)
	if !ok {
		return nil, errors.New("no -upstream is for the host " + r.Host)
	}
	return upstream.Ask(ctx, r, path, header)
}
