package replay

import "strings"

// isBrowser reports whether a User-Agent is one behind which a person could solve.
// Many machines start theirs with "Mozilla" too, and then say what they are.
func isBrowser(agent string) bool {
	name, _, _ := strings.Cut(agent, "/")
	switch name {
	case "Lynx", "w3m", "ELinks", "Dillo", "NetSurf", "Opera":
		return true
	case "Mozilla":
	default:
		return strings.HasPrefix(agent, "Links (")
	}
	lower := strings.ToLower(agent)
	has := func(words ...string) bool {
		for _, word := range words {
			if strings.Contains(lower, word) {
				return true
			}
		}
		return false
	}
	return has("gecko", "applewebkit", "netsurf", "ladybird") &&
		!has("compatible;", "http", "@", "bot/", "bot)", "bot;", "crawl", "spider", "feed", "rss", "reader", "thunderbird", "monitor", "uptime", "headless", "powershell")
}
