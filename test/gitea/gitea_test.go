// Package gitea_test runs the manual's recipes for Gitea in front of the real one.
package gitea_test

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"powxy/test/rig"
)

const blame = "/o/r/blame/branch/main/src/main.c"

// A forge is a Gitea with the user o and the repository o/r.
type forge struct {
	*rig.Gitea
	token, head string
}

func startForge(t *testing.T, settings ...string) *forge {
	f, source := &forge{Gitea: rig.StartGitea(t, settings...)}, filepath.Join(t.TempDir(), "r.git")
	f.head, f.token = rig.NewGit(t).NewRepo(source, 5), f.NewUser("o")
	f.NewRepo("o", "r", source)
	return f
}

// recipe returns the first block of a language after a heading of docs/forges.md.
func recipe(t *testing.T, heading, language string) string {
	_, text, _ := strings.Cut(rig.ReadFile(t, filepath.Join(rig.Root(t), "docs/forges.md")), heading+"\n")
	block := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(text)
	if block == nil {
		t.Fatalf("there is no %s block after %q", language, heading)
	}
	return block[1]
}

// startPowxy runs a recipe with only its addresses changed.
func startPowxy(t *testing.T, config, upstream string, flags ...string) *rig.Daemon {
	config = strings.NewReplacer("127.0.0.1:8081", "127.0.0.1:0", "127.0.0.1:3000", upstream).Replace(config)
	return rig.Options{Exact: true}.Start(t, append([]string{"-config", rig.TempFile(t, "powxy.conf", config),
		"-key-file", filepath.Join(t.TempDir(), "key"), "-difficulty", "4", "-admin", "127.0.0.1:0"}, flags...)...)
}

// A browser keeps every cookie, and follows no redirect.
type browser struct {
	*rig.Client
	jar  *cookiejar.Jar
	site *url.URL
}

func newBrowser(c *rig.Client, base string) *browser {
	return &browser{c, rig.Must(cookiejar.New(nil)), rig.Must(url.Parse("https://forge.test" + base + "/"))}
}

func (b *browser) cookies(names ...string) string {
	var pairs []string
	for _, c := range b.jar.Cookies(b.site) {
		if names == nil || strings.Contains(strings.Join(names, " "), c.Name) {
			pairs = append(pairs, c.String())
		}
	}
	return "Cookie: " + strings.Join(pairs, "; ")
}

func (b *browser) take(response *rig.Response) *rig.Response {
	b.jar.SetCookies(b.site, response.Cookies())
	b.SetCookie("")
	return response
}

func (b *browser) open(target string) *rig.Response {
	return b.take(b.Get(target, rig.Navigation, b.cookies()))
}

// signIn signs a user in at the forge itself, so that powxy has seen nothing of it.
func signIn(t *testing.T, forgeURL, base, user string) *browser {
	b := newBrowser(rig.NewClient(t, forgeURL), base)
	form := url.Values{"user_name": {user}, "password": {rig.GiteaPassword}, "remember": {"on"}}
	if response := b.take(b.PostForm(base+"/user/login", form)); response.StatusCode != http.StatusSeeOther {
		t.Fatalf("signing in got status %d", response.StatusCode)
	}
	return b
}

// restarted returns the browser as it is the next morning, with only its lasting cookie.
func (b *browser) restarted(c *rig.Client) *browser {
	next := newBrowser(c, strings.TrimSuffix(b.site.Path, "/"))
	cookies := rig.Must(http.ParseCookie(strings.TrimPrefix(b.cookies("gitea_incredible"), "Cookie: ")))
	next.jar.SetCookies(next.site, cookies)
	return next
}

func wantSignedIn(t *testing.T, response *rig.Response) {
	t.Helper()
	if response.StatusCode != http.StatusOK || !strings.Contains(response.Text, "/user/logout") {
		t.Fatalf("status %d, want a page for somebody signed in\n%v\n%.300s", response.StatusCode, response.Header, response.Text)
	}
}

func TestGitea(t *testing.T) {
	t.Parallel()
	f := startForge(t)
	for name, test := range map[string]func(*testing.T){
		"Git and LFS":                        f.gitAndLFS,
		"package registries":                 f.packages,
		"routes for machines":                f.machineRoutes,
		"disguised pages":                    f.disguises,
		"members by session":                 f.sessions,
		"members by remember-me cookie":      f.rememberMe,
		"members by token":                   f.tokens,
		"an Actions job":                     f.actionsJob,
		"barred accounts":                    f.barredAccounts,
		"junk credentials":                   f.junk,
		"members with an http challenge":     f.httpChallenge,
		"members when powxy only decides":    f.forwardAuth,
		"members with the forge on one host": f.oneHost,
	} {
		t.Run(name, test)
	}
}

func (f *forge) powxy(t *testing.T, flags ...string) *rig.Daemon {
	return startPowxy(t, recipe(t, "# Forges", "conf"), f.Addr, flags...)
}
