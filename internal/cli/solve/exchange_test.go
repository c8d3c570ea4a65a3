package solve

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// These sites misbehave in ways that the daemon does not; daemon_test.go has
// the real thing.

const goodChallenge = `kind=pow, identifier="` + identifier + `", difficulty=4, token="t"`

func setPass(w http.ResponseWriter, _ *http.Request) {
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: "pass", Path: "/"})
	w.WriteHeader(http.StatusSeeOther)
}

func reply(status int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) }
}

func challenge(header string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Powxy-Challenge", header)
		w.WriteHeader(http.StatusForbidden)
	}
}

func startSite(t *testing.T, page, answer http.HandlerFunc) string {
	routes := http.NewServeMux()
	routes.Handle("/", page)
	routes.Handle("POST /.powxy/answer", answer)
	site := httptest.NewServer(routes)
	t.Cleanup(site.Close)
	return site.URL
}

func TestAFailedExchangeSaysWhy(t *testing.T) {
	loop := func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/", http.StatusFound) }
	for _, c := range []struct {
		want         string
		page, answer http.HandlerFunc
	}{
		{"answered 200 OK and asked for no challenge", reply(200), setPass},
		{"answered 404 Not Found and asked for no challenge", reply(404), setPass},
		{`kind "meta-refresh"`, challenge(`kind=meta-refresh, name="wait"`), setPass},
		{"names no kind", challenge(`token="t"`), setPass},
		{"from 0 to 40", challenge(goodChallenge + ", difficulty=99"), setPass},
		{"no token", challenge(goodChallenge + `, token=""`), setPass},
		{"not a path on that site", challenge(goodChallenge + `, answer="//127.0.0.1/answer"`), setPass},
		{"refused the answer", challenge(goodChallenge), reply(403)},
		{"502 Bad Gateway", challenge(goodChallenge), reply(502)},
		{"set no powxy cookie", challenge(goodChallenge), reply(303)},
		{"still asks for a challenge after 8 answers", challenge(goodChallenge), setPass},
		{"still redirecting", loop, setPass},
	} {
		t.Run(c.want, func(t *testing.T) {
			site := strings.Replace(startSite(t, c.page, c.answer), "://", "://user:secret@", 1)
			got := run(t.Context(), "-user-agent=test", site)
			if got.status != exitFailed || got.stdout != "" || !strings.Contains(got.stderr, c.want) || strings.Contains(got.stderr, "secret") {
				t.Errorf("%+v", got)
			}
		})
	}
}

func TestWhatLiesBehindTheChallengeDoesNotMatter(t *testing.T) {
	elsewhere := startSite(t, func(http.ResponseWriter, *http.Request) { t.Error("followed a redirect to another host") }, setPass)
	for name, behind := range map[string]http.HandlerFunc{
		"an error": reply(502),
		"a sign-in on another host": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, strings.Replace(elsewhere, "127.0.0.1", "localhost", 1), http.StatusFound)
		},
		"a body without end": func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, "start")
			http.NewResponseController(w).Flush()
			<-r.Context().Done()
		},
		"a dropped connection": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		site := startSite(t, func(w http.ResponseWriter, r *http.Request) {
			if len(r.Cookies()) == 0 {
				challenge(goodChallenge)(w, r)
			} else {
				behind(w, r)
			}
		}, setPass)
		if got := run(t.Context(), site, "-user-agent=test"); got != (outcome{stdout: "powxy=pass\n"}) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}
