package hint

import (
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"powxy/internal/client"
	"powxy/internal/policy"
	"powxy/internal/textfile"
	"powxy/test/rig"
)

func TestForgesAreKnownByWhatTheySend(t *testing.T) {
	const css, html = "Content-Type: text/css; charset=utf-8", "Content-Type: text/html; charset=UTF-8"
	const made = "|Last-Modified: Wed, 23 Dec 2026 07:03:48 GMT"
	for _, test := range []struct{ target, headers, want string }{
		{"/", "Set-Cookie: lang=en|Set-Cookie: i_like_gitea=1; Path=/", "gitea"},
		{"/git/assets/css/theme-forgejo-auto.css?v=11", css, "gitea"},
		{"/users/sign_in", "Set-Cookie: _gitlab_session=1", "gitlab"},
		{"/api/v4/version", "X-Gitlab-Meta: {}", "gitlab"},
		{"/static/git.sr.ht/main.min.css", css, "sourcehut"},
		{"/cgit-css/cgit.css", css, "cgit"},
		{"/tools/log/", html + made + "|Expires: Wed, 23 Dec 2026 07:08:48 GMT", "cgit"},
		{"/static/gitweb.css", css, "gitweb"},
		{"/?p=r.git;a=log", "Content-Type: application/xhtml+xml; charset=utf-8", "gitweb"},

		// A site that answers every path with its page, and files in a repository.
		{"/cgit.css", html, ""},
		{"/?p=r.git;a=log", html, ""},
		{"/r.git/log/", html + made + "|Expires: Thu, 19 Nov 1981 08:52:00 GMT", ""},
		{"/git/plain/gitweb.css", css + "|Content-Disposition: inline", ""},
		{"/o/r/raw/branch/main/cgit.css", css, ""},
		{"/", "Set-Cookie: session=i_like_gitea=1", ""},
	} {
		res := &http.Response{StatusCode: http.StatusOK, Header: http.Header{}}
		for header := range strings.SplitSeq(test.headers, "|") {
			name, value, _ := strings.Cut(header, ": ")
			res.Header.Add(name, value)
		}
		target, _ := client.ParseTarget(test.target)
		if got := recognize(target, res).flag; got != test.want {
			t.Errorf("%s with %s: %q, want %q", test.target, test.headers, got, test.want)
		}
	}
}

func TestTheHintNamesTheFlagForTheSite(t *testing.T) {
	gitea := &http.Response{Header: http.Header{"Set-Cookie": {"i_like_gitea=1"}}}
	for _, test := range []struct{ upstreams, presets, want string }{
		{"*", "generic", "-preset gitea"},
		{"*", "cgit", "-preset gitea"},
		{"*", "none", "-preset gitea"},
		{"*", "forgejo,search-engines", ""},
		{"*", "git.a.test=gitea", ""},
		{"*", "b.test=gitea", "-preset gitea"},
		{"*", "gitea,*.a.test=cgit", "-preset *.a.test=gitea"},
		{"git.a.test b.test", "generic", "-preset git.a.test=gitea"},
		{"git.a.test b.test", "*.a.test=gitea", ""},
		{"git.a.test b.test", "gitea", ""},
	} {
		hints := NewList(slog.New(slog.DiscardHandler))
		rules := rig.Must(policy.Compile(policy.Options{Presets: []textfile.Line{{Text: test.presets}}})).Rules()
		WatchForges(hints, strings.Fields(test.upstreams), rules).See(&client.Request{Host: "git.a.test"}, gitea)
		var got string
		for _, h := range hints.All() {
			got += h.Flags
		}
		if got != test.want {
			t.Errorf("upstreams %s with presets %s: %q, want %q", test.upstreams, test.presets, got, test.want)
		}
	}
}
