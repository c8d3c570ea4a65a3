package hint

import (
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"

	"powxy/internal/client"
	"powxy/internal/client/hosts"
	"powxy/internal/policy"
)

// A forge is a product, and the preset that describes it.
type forge struct {
	name   string
	flag   string // the value of -preset
	preset string // what the names of its rules start with
}

// Forges notices when an upstream is a forge whose preset is not in use.
type Forges struct {
	hints *List
	sites hosts.Table[*site]
}

// A site is a host pattern that -upstream or -preset names. A hint speaks of
// that, and never of the Host that a stranger sent.
type site struct {
	pattern string
	presets []string

	mu      sync.Mutex
	noticed []string // presets that have had their hint
}

// WatchForges returns a watch on the answers of the upstreams at these host patterns.
func WatchForges(hints *List, upstreams []string, rules []*policy.Rule) *Forges {
	var presets hosts.Table[[]string]
	for _, rule := range rules {
		if preset, _, ok := strings.Cut(rule.Name, "/"); ok {
			pattern := "*"
			if _, host, scoped := strings.Cut(rule.Name, "@"); scoped {
				pattern = host
			}
			presets.Set(pattern, append(presets.All()[pattern], preset))
		}
	}
	w := &Forges{hints: hints}
	for _, pattern := range upstreams {
		inUse, _ := presets.Get(pattern)
		w.sites.Set(pattern, &site{pattern: pattern, presets: inUse})
	}
	for pattern, inUse := range presets.All() {
		w.sites.Set(pattern, &site{pattern: pattern, presets: inUse})
	}
	return w
}

// See takes the head of the upstream's answer to r.
func (w *Forges) See(r *client.Request, res *http.Response) {
	f := recognize(r.Target, res)
	if f.name == "" {
		return
	}
	s, ok := w.sites.Get(r.Host)
	if !ok || slices.Contains(s.presets, f.preset) || !s.first(f) {
		return
	}
	subject, flags := "the upstream", "-preset "+f.flag
	if s.pattern != "*" {
		subject, flags = "the upstream of "+s.pattern, "-preset "+s.pattern+"="+f.flag
	}
	w.hints.add(Hint{
		Problem: subject + " looks like " + f.name + ", whose preset is not in use",
		Advice:  "so that its downloads, feeds and other routes for programs work, add", Flags: flags,
	})
}

// first reports whether f is new to the site.
func (s *site) first(f forge) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.Contains(s.noticed, f.preset) {
		return false
	}
	s.noticed = append(s.noticed, f.preset)
	return true
}

// recognize goes only by what the upstream chose to send. A client can ask any
// site for any path, and a repository can hold a file of any name.
func recognize(target client.Target, res *http.Response) forge {
	gitea, gitlab := forge{"Gitea or Forgejo", "gitea", "forgejo"}, forge{"GitLab", "gitlab", "gitlab"}
	cgit, gitweb := forge{"cgit", "cgit", "cgit"}, forge{"gitweb", "gitweb", "gitweb"}
	sourcehut := forge{"SourceHut", "sourcehut", "sourcehut"}

	h := res.Header
	for _, cookie := range h["Set-Cookie"] {
		switch name, _, _ := strings.Cut(cookie, "="); name {
		case "i_like_gitea", "gitea_incredible":
			return gitea
		case "_gitlab_session":
			return gitlab
		case "sr.ht.unified-login.v1":
			return sourcehut
		}
	}
	if h["X-Gitlab-Meta"] != nil {
		return gitlab
	}
	types := h["Content-Type"]
	if res.StatusCode != http.StatusOK || len(types) == 0 || h["Content-Disposition"] != nil {
		return forge{}
	}
	switch media := types[0]; {
	case strings.HasPrefix(media, "text/css") && strings.Count(target.Path, "/") <= 4:
		switch folder, file := path.Split(target.Path); {
		case file == "cgit.css":
			return cgit
		case file == "gitweb.css":
			return gitweb
		case strings.HasSuffix(folder, "/assets/css/") && (strings.HasPrefix(file, "theme-gitea-") || strings.HasPrefix(file, "theme-forgejo-")):
			return gitea
		case strings.HasPrefix(folder, "/static/") && strings.HasSuffix(folder, ".sr.ht/"):
			return sourcehut
		}
	// The server in front of a CGI program often serves its stylesheet. That leaves the pages.
	case media == "text/html; charset=UTF-8" && isCgitPage(target.Path, h):
		return cgit
	case strings.HasPrefix(media, "application/xhtml+xml") && strings.HasPrefix(target.Query, "p=") && strings.Contains(target.Query, ";a="):
		return gitweb
	}
	return forge{}
}

// isCgitPage reports whether a path is like /REPOSITORY/log/, and the answer says
// when it was made and how long it stays good, as cgit's all do.
func isCgitPage(p string, h http.Header) bool {
	if h["Expires"] == nil || !strings.HasSuffix(p, "/") || !slices.Contains([]string{"log", "commit", "diff", "refs", "tree"}, path.Base(p)) {
		return false
	}
	made, err := http.ParseTime(h.Get("Last-Modified"))
	expires, _ := http.ParseTime(h.Get("Expires"))
	return err == nil && !expires.Before(made)
}
