// Package install_test gets powxy in each way that the manual offers, away from
// this checkout, and has the result do its job.
package install_test

import (
	"encoding/hex"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"powxy/test/need"
	"powxy/test/rig"
)

// freshClone clones, from a file URL, what committing the checkout as it stands
// would give. The clone is at the tag v1.2.3.
func freshClone(t *testing.T) string {
	git, origin, clone := rig.NewGit(t), t.TempDir(), t.TempDir()
	git.Run(origin, "init", "--quiet", "--bare")
	for _, args := range [][]string{{"add", "--all"}, {"commit", "--quiet", "--message", "Snapshot"}, {"tag", "v1.2.3"}} {
		git.Run(rig.Root(t), append([]string{"--git-dir", origin, "--work-tree", "."}, args...)...)
	}
	git.Run("", "clone", "--quiet", "file://"+origin, clone)
	return clone
}

func runMake(t *testing.T, dir string, args ...string) string {
	t.Helper()
	return rig.Output(t, rig.Builder(dir, need.Tool(t, "make"), args...))
}

// newForge returns an upstream with the repository /o/r.git, and a page at every other path.
func newForge(t *testing.T) *rig.Upstream {
	root := t.TempDir()
	rig.NewGit(t).NewRepo(filepath.Join(root, "o/r.git"), 3)
	mux := http.NewServeMux()
	mux.Handle("/o/r.git/", rig.GitBackend(t, root))
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { w.Write([]byte(rig.UpstreamPage)) })
	return rig.NewUpstream(t, mux)
}

var assetLink = regexp.MustCompile(`(?:src|href)="(/\.powxy/[^"]+)"`)

// wantMainJob checks a daemon in front of newForge: a stranger is challenged by
// a complete page, the binary's own solver gets in, and git goes straight through.
func wantMainJob(t *testing.T, binary string, daemon *rig.Daemon) {
	t.Helper()
	client := daemon.Client("User-Agent: test")
	page := client.Want(403, "/o/r/commits", rig.Navigation).Text
	var assets string
	for _, link := range assetLink.FindAllStringSubmatch(page, -1) {
		text := client.Want(200, link[1]).Text
		if assets += text; text == "" {
			t.Errorf("%s is empty", link[1])
		}
	}
	// The default puzzle has the small module, and a harder one the other.
	for name, scripts := range map[string]string{"pow-small.wasm": assets, "pow-simd.wasm": client.Want(200, "/.powxy/static/any/joined/pow").Text} {
		if module := rig.ReadFile(t, filepath.Join(rig.Root(t), "static", name)); !strings.Contains(scripts, hex.EncodeToString([]byte(module))) {
			t.Errorf("no script carries %s; the page is:\n%s", name, page)
		}
	}

	client.SetCookie(strings.TrimSpace(rig.Output(t, exec.Command(binary, "solve", "-user-agent", "test", daemon.URL+"/o/r/commits"))))
	if got := client.Want(200, "/o/r/commits").Text; got != rig.UpstreamPage {
		t.Errorf("with a pass the page is %q", got)
	}
	rig.NewGit(t).Run("", "clone", "--quiet", daemon.URL+"/o/r.git", t.TempDir())
}

// runAlone removes the clone that binary was built from, and has it do the main job.
func runAlone(t *testing.T, clone, binary string) {
	t.Helper()
	os.RemoveAll(clone)
	home := t.TempDir()
	options := rig.Options{Binary: binary, Dir: home, Env: []string{"HOME=" + home}, Exact: true}
	wantMainJob(t, binary, options.Start(t, "-upstream", newForge(t).URL, "-listen", "127.0.0.1:0"))
	if _, err := os.Stat(filepath.Join(home, ".local/state/powxy/key")); err != nil {
		t.Errorf("the key is not where the manual says: %v", err)
	}
}

func wantVersion(t *testing.T, binary string) {
	t.Helper()
	if got := rig.Output(t, exec.Command(binary, "version")); !strings.Contains(got, "1.2.3") {
		t.Errorf("the version is %q, want that of the tag v1.2.3", got)
	}
}
