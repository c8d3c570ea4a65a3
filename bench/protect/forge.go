package main

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"powxy/test/rig"
)

// A forge is a running cgit or Gitea with two repositories: one with a long
// history to be read, and a small one to be cloned and pushed to.
type forge struct {
	name, preset string
	url          string
	server       *rig.Process
	commits      []string // newest first

	repository         string   // the path of its home page
	api                string   // the path of the repository in the API, if there is one
	pages              []string // what a reader reads, in order
	archive, raw, feed string   // what programs fetch
	seeds              []string // where a crawl starts

	remote       func(site string) string // of the small repository, with the right to push
	dropArchives func()                   // empties the forge's cache of them, if it has one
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
		name: "cgit", preset: "cgit", url: "http://" + addr, server: server, commits: commits,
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

func startGitea(t testing.TB) *forge {
	large, small := t.TempDir(), t.TempDir()
	commits := newHistory(t, large)
	rig.NewGit(t).NewRepo(small, smallCommits)
	gitea := rig.StartGitea(t)
	token := gitea.NewUser("o")
	gitea.NewRepo("o", "r", large)
	gitea.NewRepo("o", "small", small)
	const api = "/api/v1/repos/o/r"
	at := "/src/commit/" + commits[1]
	return &forge{
		name: "gitea", preset: "gitea", url: gitea.URL, server: gitea.Process, commits: commits,
		repository: "/o/r", api: api,
		pages: below("/o/r", "", "/src/branch/main/core", "/src/branch/main/"+busyFile, "/commits/branch/main", "/commit/"+commits[3],
			"/tags", "/issues", "/commits/branch/main/"+busyFile, "/commit/"+commits[40], "/blame/branch/main/tests/file47.c"),
		archive: "/o/r/archive/" + lastTag + ".tar.gz",
		raw:     "/o/r/raw/tag/" + lastTag + "/" + busyFile,
		feed:    "/o/r/tags.atom",
		seeds: append(below("/o/r", "", at, at+"/core", at+"/"+busyFile),
			below(api, "/commits?limit=10", "/tags", "/contents?ref="+commits[1], "/contents/core?ref="+commits[1])...),

		remote:       func(site string) string { return strings.Replace(site, "//", "//o:"+token+"@", 1) + "/o/small.git" },
		dropArchives: func() { gitea.API("POST", "/admin/cron/delete_repo_archives", "") },
	}
}

func below(prefix string, paths ...string) (targets []string) {
	for _, path := range paths {
		targets = append(targets, prefix+path)
	}
	return targets
}

// cores waits, and returns how many cores the forge kept busy meanwhile.
func (f *forge) cores(length time.Duration) float64 {
	before, start := f.server.CPUWithChildren(), time.Now()
	time.Sleep(length)
	return ratio(f.server.CPUWithChildren()-before, time.Since(start))
}

// settle waits until the forge has worked off what a swarm left behind, and
// drops the archives that it made, which the next swarm would get for nothing.
func (f *forge) settle() {
	for deadline := time.Now().Add(rig.Patience); f.cores(300*time.Millisecond) > 0.1 && time.Now().Before(deadline); {
	}
	f.dropArchives()
}
