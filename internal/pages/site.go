package pages

import (
	"fmt"
	"html/template"
	"net/url"
	"strings"
)

// siteVariables returns the template variables that come from the settings.
func siteVariables(o Options, a *assets) (map[string]any, error) {
	if o.Source != "" && !isLink(o.Source) {
		return nil, fmt.Errorf("-source: %q is not a link; write it like https://forge.example/powxy", o.Source)
	}
	static := o.Prefix + a.folder
	logo := ""
	if a.logo != "" {
		logo = static + a.logo
	}
	contact, contactURL := readContact(o.Contact)
	return map[string]any{
		"Prefix": o.Prefix, "Static": static, "Logo": logo,
		"Contact": contact, "ContactURL": contactURL, "Source": o.Source,
		"Retry": a.scripts.retry.element,
		// With scripts on, a noscript element's content is not parsed. With scripts
		// off, and in a text browser, what stands between these two is a comment.
		"IfScripting": template.HTML("<noscript><!--</noscript>"), "EndIfScripting": template.HTML("<noscript>--></noscript>"),
	}, nil
}

// readContact returns the text to show and what it links to. Anything but an
// email address or a link, such as "#forge on IRC", is shown as it is.
func readContact(contact string) (text, link string) {
	address := strings.TrimPrefix(contact, "mailto:")
	user, domain, _ := strings.Cut(address, "@")
	switch {
	case isLink(contact):
		return strings.TrimPrefix(strings.TrimPrefix(contact, "https://"), "http://"), contact
	case user != "" && strings.Contains(domain, ".") && !strings.ContainsAny(address, " :<>/"):
		text, _, _ = strings.Cut(address, "?")
		return text, "mailto:" + address
	}
	return contact, ""
}

// isLink reports whether s is a web address, or a path on this site.
func isLink(s string) bool {
	u, err := url.Parse(s)
	if err != nil || strings.Contains(s, " ") {
		return false
	}
	return (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" || strings.HasPrefix(s, "/")
}
