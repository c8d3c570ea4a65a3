package challenge

import (
	"time"

	"powxy/internal/pages"
)

// maxDelay leaves a third of a token's life in which to answer.
const maxDelay = 20 * time.Minute

// refresh tests that the client follows a Refresh header, a meta tag or a
// script, and that it can wait.
type refresh struct {
	*Options
	via   string
	delay time.Duration
}

func defineRefresh(d *definition) {
	d.Visible = &refresh{
		Options: d.Options,
		via:     d.choice("via", "meta", "header", "script"),
		delay:   d.duration("delay", 0, 0, maxDelay),
	}
}

func (r *refresh) Present(v *Visit, o *Offer) {
	r.Pages.Wait(v.W, v.R, o.Frame, pages.Wait{
		Via:   r.via,
		URL:   r.Prefix + "answer?token=" + o.Token,
		Delay: r.delay,
		Token: o.Token,
		Form:  o.Form,
	})
}

func (r *refresh) Verify(_ *Visit, t Ticket, _ string) error {
	// With no delay, a token from an instance whose clock is ahead is not early.
	if r.delay > 0 && r.Now().Sub(t.Issued) < r.delay {
		return ErrEarly
	}
	return nil
}
