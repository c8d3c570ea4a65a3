package plan

import "powxy/internal/challenge"

// ReplaceSilentChecks lets a stand-in answer for each silent challenge, so that
// the plan asks no server. It is for a plan that has not been put to work.
func (p *Plan) ReplaceSilentChecks(standIn func(*challenge.Challenge) challenge.Silent) {
	for _, c := range p.challenges.All() {
		if c.Silent != nil {
			c.Silent = standIn(c)
		}
	}
}
