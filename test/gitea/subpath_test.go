package gitea_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"powxy/test/rig"
)

const belowAPath = "### Below a path"

func TestAForgeBelowAPath(t *testing.T) {
	t.Parallel()
	f := startForge(t, recipe(t, belowAPath, "ini"))
	f.worksBelowGit(t, f.Addr)
}

func TestAForgeBelowAPathThatNginxRemoves(t *testing.T) {
	t.Parallel()
	// The cookies have other names here, which -members has to get by with.
	f := startForge(t, regexp.MustCompile(`(?s).*?\nROOT_URL.*?\n`).FindString(recipe(t, belowAPath, "ini")),
		"[session]\nCOOKIE_NAME = i_like\n[security]\nCOOKIE_REMEMBER_NAME = incredible")
	addr := rig.FreeAddr()
	rig.Nginx(t, addr, strings.NewReplacer("127.0.0.1:8082", addr, "127.0.0.1:3000", f.Addr).Replace(recipe(t, belowAPath, "nginx")))
	f.worksBelowGit(t, addr)
}

func (f *forge) worksBelowGit(t *testing.T, upstream string) {
	d := startPowxy(t, recipe(t, belowAPath, "conf"), upstream)
	c := d.Client()
	c.Want(http.StatusOK, "/git/assets/img/logo.svg")
	c.Want(http.StatusOK, "/git/o/r/raw/branch/main/README.md")
	c.Want(http.StatusUnauthorized, "/v2/")
	f.API("POST", "/repos/o/r/branches", `{"new_branch_name":"a/b#c"}`)
	c.Want(http.StatusOK, "/git/api/v1/repos/o/r/contents/README.md?ref=a%2Fb%23c")
	c.Want(http.StatusOK, "/git/api/v1/repos/o/r/branches/a%2Fb%23c")
	if refs := rig.NewGit(t).Run("", "ls-remote", d.URL+"/git/o/r.git", "main"); !strings.HasPrefix(refs, f.head) {
		t.Errorf("git found %q", refs)
	}
	c.Pass("/git" + blame)
	if page := c.Want(http.StatusOK, "/git"+blame); !strings.Contains(page.Text, `href="/git/o/r"`) {
		t.Errorf("the page has no links below /git:\n%.500s", page.Text)
	}

	d.Client().Want(http.StatusOK, "/git"+blame, "Authorization: token "+f.token)
	b := signIn(t, "http://"+upstream, "/git", "o")
	b.Client = d.Client()
	wantSignedIn(t, b.open("/git"+blame))
	wantSignedIn(t, b.restarted(d.Client()).open("/git"+blame))
}
