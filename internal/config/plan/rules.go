package plan

import (
	"fmt"
	"slices"

	"powxy/internal/challenge"
	"powxy/internal/load/queue"
	"powxy/internal/monitor"
	"powxy/internal/pass"
	"powxy/internal/policy"
)

// A Rule is a policy rule with all that carrying it out takes.
type Rule struct {
	policy.Rule
	Tag      pass.Tag
	Ways     []Way        // those of with=, in order, then their fallbacks
	Queue    *queue.Queue // nil without concurrency=
	Counters *monitor.Rule

	// Opens is set if a defence level of 0 bits waives the rule. One that sets a
	// difficulty, or only has silent checks such as a sign-in, always holds.
	Opens bool

	unchecked bool  // its expect= cannot be enforced, so it is metered
	asRequire *Rule // the same demand, at no cost and with no queue
}

// Rule returns the rule for one that Policy.Decide gave.
func (p *Plan) Rule(matched *policy.Rule) *Rule {
	rule := &p.Rules[matched.Index]
	if matched.Action == policy.Require && rule.asRequire != nil {
		return rule.asRequire
	}
	return rule
}

// A Way is one challenge by which a rule can be satisfied, on the rule's terms.
type Way struct {
	*challenge.Challenge
	Terms    pass.Terms
	Counters *monitor.Challenge

	// RuleDifficulty is the rule's own difficulty=, or policy.Unset. A token
	// carries it, so that its answer is filed under the same terms.
	RuleDifficulty int

	IsFallback bool // its grants count, but it is shown only when asked for
}

// Way returns a challenge on the terms of a rule that sets only this difficulty.
func (p *Plan) Way(name string, ruleDifficulty int) (Way, bool) {
	own, ok := p.ways[name]
	if !ok {
		return Way{}, false
	}
	way := *own
	if way.RuleDifficulty = ruleDifficulty; way.Puzzle && ruleDifficulty != policy.Unset {
		way.Terms.Difficulty, way.Terms.Ordinary = ruleDifficulty, false
	}
	return way, true
}

// Check returns a challenge on its own terms, as passes= uses it, or nil.
func (p *Plan) Check(name string) *Way {
	return p.ways[name]
}

// Shelves returns every shelf on which an address may have a grant.
func (p *Plan) Shelves() []uint8 {
	return p.shelves
}

// ownWay gives a challenge the terms of its definition, else those of the flags.
func (p *Plan) ownWay(c *challenge.Challenge) *Way {
	way := &Way{Challenge: c, RuleDifficulty: policy.Unset, Terms: pass.Terms{
		Challenge: pass.TagOf(c.Name), Ordinary: true, Lifetime: p.Config.PassLifetime,
	}, Counters: p.Recorder.Challenge(c.Name)}
	if c.Puzzle {
		way.Terms.Difficulty = p.ordinary
	}
	if c.Puzzle && c.Difficulty != challenge.Unset {
		way.Terms.Difficulty, way.Terms.Ordinary = c.Difficulty, false
	}
	if c.Lifetime != 0 {
		way.Terms.Lifetime = c.Lifetime
	}
	if c.Requests != challenge.Unset {
		way.Terms.Requests = c.Requests
	} else if c.Silent == nil { // a signed-in member is not rationed unless the operator says so
		way.Terms.Requests = p.Config.PassRequests
	}
	return way
}

func (p *Plan) joinRules(previous *Plan) error {
	p.ways, p.shelves = map[string]*Way{}, []uint8{0}
	for _, c := range p.challenges.All() {
		p.ways[c.Name] = p.ownWay(c)
		p.Ledger.Longest = max(p.Ledger.Longest, p.ways[c.Name].Terms.Lifetime)
	}
	running := map[string]*Rule{}
	if p.Queues = new(queue.Group); previous != nil {
		p.Queues = previous.Queues
		for i := range previous.Rules {
			running[previous.Rules[i].Name] = &previous.Rules[i]
		}
	}
	for _, compiled := range p.Policy.Rules() {
		rule := Rule{Rule: *compiled, Tag: pass.TagOf(compiled.Name), Counters: p.Recorder.Rule(compiled.Name)}
		if err := p.setWays(&rule); err != nil {
			return err
		}
		if old := running[rule.Name]; old != nil && old.Concurrency == rule.Concurrency {
			rule.Queue = old.Queue
		} else if rule.Concurrency > 0 {
			rule.Queue = p.Queues.New(rule.Concurrency)
		}
		if p.Config.Front != nil && rule.HasExpect() {
			rule.meterUnchecked()
		}
		if rule.Action == policy.Challenge {
			twin := rule
			twin.Action, twin.Cost, twin.Concurrency, twin.Queue = policy.Require, 0, 0, nil
			rule.asRequire = &twin
		}
		p.Ledger.Longest = max(p.Ledger.Longest, rule.Lifetime)
		p.Rules = append(p.Rules, rule)
	}
	return nil
}

func (p *Plan) setWays(rule *Rule) error {
	names := slices.Clone(rule.With)
	if names == nil {
		names = []string{p.Config.Puzzle}
	}
	listed, hasPuzzle := len(names), false
	for i := 0; i < len(names); i++ {
		way, _ := p.Way(names[i], rule.Difficulty)
		way.IsFallback = i >= listed
		if rule.Lifetime != 0 {
			way.Terms.Lifetime = rule.Lifetime
		}
		if rule.Requests != policy.Unset {
			way.Terms.Requests = rule.Requests
		}
		if way.Fallback != nil && !slices.Contains(names, way.Fallback.Name) {
			names = append(names, way.Fallback.Name)
		}
		if shelf := way.Terms.Shelf(); !slices.Contains(p.shelves, shelf) {
			p.shelves = append(p.shelves, shelf)
		}
		hasPuzzle = hasPuzzle || way.Puzzle
		rule.Opens = rule.Opens || way.Visible != nil && !way.IsFallback && way.Terms.Ordinary && rule.Difficulty == policy.Unset
		rule.Ways = append(rule.Ways, way)
	}
	if rule.Difficulty != policy.Unset && !hasPuzzle {
		return fmt.Errorf("%s: rule %q sets difficulty=, but none of its challenges is a puzzle; remove it, or add pow to with=", rule.Place, rule.Name)
	}
	return nil
}
