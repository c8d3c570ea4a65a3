package challenge

import "powxy/internal/pages"

// resourceLoad tests that the client fetches what a page links. The stylesheet
// earns the grant; the refresh, which browsers start only once the page has
// loaded, earns nothing and just leads back.
type resourceLoad struct {
	*Options
}

func defineResourceLoad(d *definition) {
	d.Visible = resourceLoad{d.Options}
}

func (r resourceLoad) Present(v *Visit, o *Offer) {
	r.Pages.Wait(v.W, v.R, o.Frame, pages.Wait{
		Via:      "meta",
		URL:      r.Prefix + "return?token=" + o.Token,
		Resource: r.Prefix + "answer?token=" + o.Token + "&as=css",
		Token:    o.Token,
		Form:     o.Form,
	})
}

func (resourceLoad) Verify(*Visit, Ticket, string) error {
	return nil
}
