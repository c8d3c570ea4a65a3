package plan

import (
	"strings"

	"powxy/internal/config"
	"powxy/internal/policy"
)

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
		Challenges: isSilent, Difficulty: difficulty, Resolver: p.Config.Resolver, Now: p.Services.Now,
	})
	return err
}
