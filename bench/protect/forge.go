package main

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"powxy/test/rig"
)

// A forge is a running cgit or Gitea with two repositories: one with a long
// history to be read, and a small one to be cloned and pushed to.
type forge struct {
	name, preset string
	url          string
	pid          int
	commits      []string // newest first

	repository         string   // the path of its home page
	api                string   // the path of the repository in the API, if there is one
	pages              []string // what a reader reads, in order
	archive, raw, feed string   // what programs fetch
	seeds              []string // where a crawl starts

	remote       func(site string) string // of the small repository, with the right to push
	dropArchives func()                   // empties the forge's cache of them
}

// smallCommits keeps git's own work, which shares the cores, out of the figures.
const smallCommits = 50

// cgitVariable makes this program cgit's web server, so that all of the forge's
// processor time is in one tree of processes.
const cgitVariable = "BENCH_CGIT"

func startCgit(t testing.TB) *forge {
	root, addr := t.TempDir(), rig.FreeAddr()
	commits := newHistory(t, filepath.Join(root, "r.git"))
	rig.NewGit(t).NewRepo(filepath.Join(root, "small.git"), smallCommits)
	cmd := exec.Command(rig.Must(os.Executable()), addr, root)
	cmd.Env = rig.Environ(t, cgitVariable+"=1")
	server := rig.Spawn(t, cmd)
	server.WaitListening(addr)
	return &forge{
		name: "cgit", preset: "cgit", url: "http://" + addr, pid: server.PID(), commits: commits,
		repository: "/r.git",
		pages: below("/r.git", "/", "/tree/", "/tree/core", "/tree/"+busyFile, "/log/", "/commit/?id="+commits[3],
			"/refs/", "/log/"+busyFile, "/diff/?id="+commits[40], "/blame/tests/file47.c"),
		archive: "/r.git/snapshot/r-" + lastTag + ".tar.gz",
		raw:     "/r.git/plain/" + busyFile + "?h=" + lastTag,
		feed:    "/r.git/atom/?h=main",
		seeds:   below("/r.git", "/", "/tree/?id="+commits[1], "/tree/core?id="+commits[1], "/tree/"+busyFile+"?id="+commits[1]),

		remote:       func(site string) string { return site + "/small.git" },
		dropArchives: func() {},
	}
}

// serveCgit has `git http-backend` beside cgit, which takes no pushes.
func serveCgit(t testing.TB, addr, root string) {
	cgit, git := rig.Cgit(t, root), rig.GitBackend(t, root)
	gitRoute := regexp.MustCompile(`^/[^/]+/(info/refs|git-upload-pack|git-receive-pack)$`)
	t.Fatal(http.ListenAndServe(addr, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if gitRoute.MatchString(r.URL.Path) {
			git.ServeHTTP(w, r)
		} else {
			cgit.ServeHTTP(w, r)
		}
	})))
}

func below(prefix string, paths ...string) (targets []string) {
	for _, path := range paths {
		targets = append(targets, prefix+path)
	}
	return targets
}

// inAPI reports whether target belongs to the forge's API.
func (f *forge) inAPI(target string) bool { return f.api != "" && strings.HasPrefix(target, f.api) }
