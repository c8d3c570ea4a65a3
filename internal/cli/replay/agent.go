package replay

import (
	"strings"

	"powxy/internal/cli/replay/accesslog"
)

const maxAgent = 400

// An agent is what a User-Agent tells of its client.
type agent struct {
	key     hash // of its first maxAgent bytes; 0 if the log has no agents
	browser bool
}

// agents remembers the latest, since most lines repeat one.
type agents [1024]agent

func (as *agents) get(e *accesslog.Entry) agent {
	if !e.HasAgent {
		return agent{}
	}
	text := e.Agent[:min(len(e.Agent), maxAgent)]
	key := hash(0).withText(text) | 1<<32
	slot := &as[key%hash(len(as))]
	if slot.key != key {
		*slot = agent{key, isBrowser(text)}
	}
	return *slot
}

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
