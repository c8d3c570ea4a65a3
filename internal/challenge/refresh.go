package challenge

import (
	"net/http"
	"time"

	"powxy/internal/client"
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

func (c *refresh) Present(w http.ResponseWriter, r *client.Request, o *Offer) {
	c.Pages.Wait(w, r.HTTP, o.Frame, pages.Wait{
		Via:   c.via,
		URL:   c.Prefix + "answer?token=" + o.Token.Text,
		Delay: c.delay,
		Token: o.Token.Text,
		Form:  o.Form,
	})
}

func (c *refresh) Verify(_ *client.Request, t Token, _ string) error {
	// With no delay, a token from an instance whose clock is ahead is not early.
	if c.delay > 0 && c.Now().Sub(t.Issued) < c.delay {
		return ErrEarly
	}
	return nil
}
