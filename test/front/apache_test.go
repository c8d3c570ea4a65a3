package front

import (
	"html"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"powxy/test/need"
	"powxy/test/rig"
)

// One Apache is both the front server and the host of the CGI program.
func TestApacheRunsCgitAndGitweb(t *testing.T) {
	for name, site := range map[string]struct{ program, config, settings, blame string }{
		"cgit":   {"/usr/lib/cgit/cgit.cgi", "/etc/cgitrc", "css=/cgit-css/cgit.css\nlogo=/cgit-css/cgit.png\nvirtual-root=/\nenable-blame=1\nscan-path=ROOT\n", "/r.git/blame/src/main.c"},
		"gitweb": {"/usr/share/gitweb/gitweb.cgi", "/etc/gitweb.conf", "$projectroot = 'ROOT';\n$maxload = undef;\n$feature{'blame'}{'default'} = [1];\n", "/?p=r.git;a=blame;f=src/main.c;hb=main"},
	} {
		t.Run(name, func(t *testing.T) {
			need.File(t, site.program)
			// Apache's user has to read this folder, and to reach the socket of mod_cgid in it.
			root := filepath.Dir(rig.SocketPath(t))
			config := rig.WriteFile(t, filepath.Join(root, "config"), strings.ReplaceAll(site.settings, "ROOT", root))
			git := rig.NewGit(t)
			head := git.NewRepo(filepath.Join(root, "r.git"), 5)
			rig.WriteFile(t, filepath.Join(root, "r.git/git-daemon-export-ok"), "")
			rig.Output(t, exec.Command("chmod", "-R", "a+rX", root))
			backend := strings.NewReplacer("127.0.0.1:8080", rig.FreeAddr(), site.config, config, "/var/lib/git", root).
				Replace(rig.ReadFile(t, filepath.Join(rig.Root(t), "examples/apache", name+".conf")))
			front := Example{File: "apache/proxy.conf", With: backend + "ScriptSock " + root + "/cgid\n"}.Start(t, "", "-difficulty", "4")

			git.Env = append(git.Env, "GIT_SSL_CAINFO="+front.CAFile)
			work := t.TempDir()
			git.Run(work, "clone", front.URL+"/r.git", ".")
			if cloned := git.Run(work, "rev-parse", "HEAD"); cloned != head {
				t.Errorf("cloned %s, want %s", cloned, head)
			}

			c := rig.NewClient(t, front.URL, rig.Navigation)
			c.Pass(site.blame)
			if page := c.Want(http.StatusOK, site.blame).Text; !strings.Contains(page, "value4") {
				t.Errorf("no blame in:\n%s", page)
			}
			// Every link of the first page leads somewhere on this site, its stylesheet and logo too.
			links := regexp.MustCompile(`(?:href|src)=['"]([^'"]*)`).FindAllStringSubmatch(c.Want(http.StatusOK, "/").Text, -1)
			home, followed := rig.Must(url.Parse(front.URL+"/")), 0
			for _, link := range links {
				if to := rig.Must(home.Parse(html.UnescapeString(link[1]))); to.Hostname() == home.Hostname() {
					if followed++; to.Scheme != "https" || to.Host != home.Host {
						t.Errorf("a link leads to %s", to)
					}
					c.Want(http.StatusOK, to.RequestURI())
				}
			}
			if followed < 5 {
				t.Errorf("the first page has only %d links", followed)
			}
		})
	}
}
