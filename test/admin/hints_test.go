package admin_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"powxy/test/rig"
)

func TestARealForgeWithoutItsPresetIsPointedOutOnce(t *testing.T) {
	repositories := func(t *testing.T) string {
		root := t.TempDir()
		rig.NewGit(t).NewRepo(filepath.Join(root, "r.git"), 3)
		return root
	}
	for _, test := range []struct {
		preset  string
		start   func(t *testing.T) string
		targets []string // each is enough
	}{
		{"gitea", func(t *testing.T) string { return rig.StartGitea(t).URL }, []string{"/explore/repos", "/assets/css/theme-gitea-auto.css"}},
		{"cgit", func(t *testing.T) string { return rig.NewUpstream(t, rig.Cgit(t, repositories(t))).URL }, []string{"/cgit.css", "/r.git/log/"}},
		{"gitweb", func(t *testing.T) string { return rig.NewUpstream(t, rig.Gitweb(t, repositories(t))).URL }, []string{"/static/gitweb.css", "/?p=r.git;a=log"}},
	} {
		t.Run(test.preset, func(t *testing.T) {
			upstream := test.start(t)
			for _, target := range test.targets {
				for preset, want := range map[string]int{"generic": 1, test.preset: 0} {
					d := rig.Start(t, "-upstream", upstream, "-preset", preset, "-difficulty", "4", "-admin", "127.0.0.1:0")
					c := d.Client()
					c.Pass("/unknown/page")
					for range 2 {
						d.Reload()
						c.Want(http.StatusOK, target, rig.Navigation)
					}
					flag, hints := "-preset "+test.preset, readStatus(t, d).Hints
					if d.Stop(); strings.Count(d.Log(), flag) != want || len(hints) != want || want > 0 && hints[0].Flags != flag {
						t.Errorf("%s under %s: the page has %v and the log %s", target, preset, hints, d.Log())
					}
				}
			}
		})
	}
}

func TestTheFlagInTheWarningAboutXRealIPMendsIt(t *testing.T) {
	upstream, front := rig.NewUpstream(t, nil), rig.FreeAddr()
	flags := []string{"-upstream", upstream.URL, "-secondary", "-rule", "all allow"}
	d := rig.Start(t, flags...)
	rig.Nginx(t, front, fmt.Sprintf("server { listen %s; location / { proxy_pass %s; proxy_set_header X-Real-IP $arg_visitor; } }", front, d.URL))
	visit := func() string {
		c := rig.NewClient(t, "http://"+front)
		for i := range 20 {
			c.Want(http.StatusOK, fmt.Sprint("/?visitor=192.0.2.", i+1))
		}
		return upstream.Last().Header.Get("X-Forwarded-For")
	}
	if client := visit(); client != "127.0.0.1" {
		t.Fatalf("the client is %s already", client)
	}
	d.Restart(append(flags, strings.Fields(d.WaitLog(`level=WARN.* add (.*)"\n`)[1])...)...)
	client := visit()
	if d.Stop(); client != "192.0.2.20" || strings.Contains(d.Log(), "front server") {
		t.Errorf("the client is %s, and the log %s", client, d.Log())
	}
}
