package plan

import (
	"crypto/x509"
	"fmt"

	"powxy/internal/forward"
)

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
