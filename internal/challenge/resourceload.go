package challenge

import (
	"net/http"

	"powxy/internal/client"
	"powxy/internal/pages"
)

// resourceLoad tests that the client fetches what a page links. The stylesheet
// earns the grant; the refresh, which browsers start only once the page has
// loaded, earns nothing and just leads back.
type resourceLoad struct {
	*Options
}

func defineResourceLoad(d *definition) {
	d.Visible = resourceLoad{d.Options}
}

func (c resourceLoad) Present(w http.ResponseWriter, r *client.Request, o *Offer) {
	c.Pages.Wait(w, r.HTTP, o.Frame, pages.Wait{
		Via:      "meta",
		URL:      c.Prefix + "return?token=" + o.Token.Text,
		Resource: c.Prefix + "answer?token=" + o.Token.Text + "&as=css",
		Token:    o.Token.Text,
		Form:     o.Form,
	})
}

func (resourceLoad) Verify(*client.Request, Token, string) error {
	return nil
}
