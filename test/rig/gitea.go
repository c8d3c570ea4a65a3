package rig

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"powxy/test/need"
)

// GiteaPassword is the password of every user of a Gitea.
const GiteaPassword = "correct-horse-9"

// giteaSettings keep Gitea to itself. It builds its links from each request's Host,
// so they are right both directly and behind a proxy.
const giteaSettings = `WORK_PATH = %[1]s
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = %[2]s
ROOT_URL = http://127.0.0.1:%[2]s/
PUBLIC_URL_DETECTION = auto
OFFLINE_MODE = true
DISABLE_SSH = true
LFS_START_SERVER = true
GRACEFUL_HAMMER_TIME = 0s
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 60000
[security]
INSTALL_LOCK = true
[oauth2]
JWT_SIGNING_ALGORITHM = HS256
[cron.update_checker]
ENABLED = false
[log]
LEVEL = Warn
`

// A Gitea is the real forge, on SQLite.
type Gitea struct {
	*Process
	Addr, URL string // URL has no slash at the end
	Dir       string // its work path, below which log/ and data/ lie

	base  string // below which it serves, with USE_SUB_URL_PATH
	admin *Client
}

// StartGitea runs Gitea and waits until it serves. Each of settings is a piece of
// app.ini, such as "[service]\nENABLE_CAPTCHA = true", and overrides the rig's own.
// In them 127.0.0.1:3000 stands for its address.
func StartGitea(t testing.TB, settings ...string) *Gitea {
	t.Helper()
	program := need.Tool(t, "gitea")
	need.Tool(t, "git")
	g := &Gitea{Addr: FreeAddr(), Dir: t.TempDir()}
	g.URL = "http://" + g.Addr
	_, port, _ := net.SplitHostPort(g.Addr)
	own := strings.ReplaceAll(strings.Join(settings, "\n"), "127.0.0.1:3000", g.Addr)
	config := WriteFile(t, filepath.Join(g.Dir, "app.ini"), fmt.Sprintf(giteaSettings, g.Dir, port)+own+"\n")
	command := func(args ...string) *exec.Cmd {
		return exec.Command(program, append([]string{"--work-path", g.Dir, "--config", config}, args...)...)
	}
	if strings.Contains(own, "USE_SUB_URL_PATH = true") {
		_, root, _ := strings.Cut(own, "ROOT_URL = ")
		g.base = strings.TrimSuffix(Must(url.Parse(strings.Fields(root)[0])).Path, "/")
	}
	g.Process = Spawn(t, command("web"))
	g.WaitListening(g.Addr)
	token := strings.Fields(Output(t, command("admin", "user", "create", "--admin", "--username", "keeper", "--email", "keeper@forge.test",
		"--password", GiteaPassword, "--must-change-password=false", "--access-token")))
	g.admin = NewClient(t, g.URL, "Authorization: token "+token[len(token)-1], "Content-Type: application/json")
	return g
}

// API sends JSON to a path below /api/v1 as the administrator, or as another user
// with the header "Sudo: NAME". It has to succeed. It returns the answer if that is an object.
func (g *Gitea) API(method, path, body string, headers ...string) (answer map[string]any) {
	g.t.Helper()
	response := g.admin.Do(method, g.base+"/api/v1"+path, body, headers...)
	if response.StatusCode/100 != 2 {
		g.t.Fatalf("%s %s: status %d\n%.500s", method, path, response.StatusCode, response.Text)
	}
	json.Unmarshal([]byte(response.Text), &answer)
	return answer
}

// NewUser creates a user, and returns an access token of theirs that may do everything.
func (g *Gitea) NewUser(name string) (token string) {
	g.t.Helper()
	g.API("POST", "/admin/users", fmt.Sprintf(`{"username":%q,"email":"%s@forge.test","password":%q,"must_change_password":false}`, name, name, GiteaPassword))
	return g.NewToken(name, "all")
}

// NewToken returns an access token with one scope, such as "read:repository". A user has one for each scope.
func (g *Gitea) NewToken(user, scope string) string {
	g.t.Helper()
	return g.API("POST", "/users/"+user+"/tokens", fmt.Sprintf(`{"name":%q,"scopes":[%[1]q]}`, scope), BasicAuth(user, GiteaPassword))["sha1"].(string)
}

// NewRepo creates a public repository of a user, and pushes to it the branches and
// tags of the local repository at source, which has a branch main.
func (g *Gitea) NewRepo(owner, name, source string) {
	g.t.Helper()
	g.API("POST", "/admin/users/"+owner+"/repos", fmt.Sprintf(`{"name":%q,"default_branch":"main"}`, name))
	remote := fmt.Sprintf("http://%s:%s@%s/%[1]s/%[4]s.git", owner, GiteaPassword, g.Addr+g.base, name)
	NewGit(g.t).Run(source, "push", "--quiet", remote, "refs/heads/*:refs/heads/*", "refs/tags/*:refs/tags/*")
	Eventually(g.t, "Gitea to take in the push", func() bool { return g.API("GET", "/repos/"+owner+"/"+name, "")["empty"] == false })
}

// BasicAuth returns the header line for a user and password.
func BasicAuth(user, password string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}
