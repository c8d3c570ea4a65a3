package load

const (
	// usualWork is the estimate under a rule that has not been measured.
	usualWork = 0.05
	// costWork is the time that one unit of cost= stands for, where we see no times.
	costWork = 0.02
	maxRules = 4096

	// A request cannot be made to yield, so a very slow one is in every reader's way while
	// it lasts. What a rule's requests take past idleAfter has this much of the heavy cohorts' share.
	slowPart    = 0.5
	longestRest = 60
)

// A rule is what is known of the requests under one.
type rule struct {
	name  string
	work  mean           // of a request
	rests [light]float64 // until when, for each rank of the heavy cohorts with a pass
}

func (m *meter) rule(name string) *rule {
	r := m.rules[name]
	if r == nil {
		if len(m.rules) >= maxRules { // reloads add up
			clear(m.rules)
		}
		r = &rule{name: name, work: mean{value: usualWork}}
		m.rules[name] = r
	}
	return r
}

// estimate returns the work that r, which is under that rule, is likely to take.
func (s *Site) estimate(r Request, under *rule) float64 {
	if s.options.Blind {
		return float64(r.Cost) * costWork
	}
	return under.work.value
}

// rest closes the rule of a very slow page to the heavy cohorts for a while. Their other pages go on.
func (s *Site) rest(t *Turn, work, now float64) {
	if work <= idleAfter || !t.rationed || t.class != Paid || !t.rank.isHeavy() {
		return
	}
	length := (work - idleAfter) / (slowPart * paidShare * max(s.capacity(), 1))
	for i := range t.rank + 1 {
		until := &t.rule.rests[i]
		*until = min(max(*until, now-t.used.wait)+length, now+longestRest)
	}
}

func (t *Turn) rests(now float64) bool {
	return t.class == Paid && t.rank.isHeavy() && now < t.rule.rests[t.rank]
}
