package admin_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"powxy/test/rig"
)

const chrome = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36"

// status is the part of status.json that tells the operator what to do.
type status struct {
	Recent struct {
		Advice []struct{ Subject, Rule, InUse string }
	}
	Hints []struct{ Flags string }
}

func readStatus(t *testing.T, d *rig.Daemon) (s status) {
	t.Helper()
	if err := json.Unmarshal([]byte(d.Admin().Get("/status.json").Text), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// pasteAdvice starts a daemon, floods it as agent from loopback, and pastes the
// rule that the page offers against the subject into the configuration file.
func pasteAdvice(t *testing.T, subject, agent string, flags ...string) *rig.Daemon {
	t.Helper()
	file := rig.TempFile(t, "powxy.conf", "")
	d := rig.Start(t, append(flags, "-config", file, "-admin", "127.0.0.1:0")...)
	rig.Pipeline(t, d.Addr, 200, http.StatusForbidden, func(n int) string {
		return fmt.Sprintf("GET /%d HTTP/1.1\r\nHost: forge.test\r\nUser-Agent: %s\r\n\r\n", n, agent)
	}, nil)
	for i, advice := range readStatus(t, d).Recent.Advice {
		if advice.Subject != subject {
			continue
		}
		rig.WriteFile(t, file, advice.Rule+"\n")
		if ok, line := d.Reload(); !ok {
			t.Fatalf("%s: %s", advice.Rule, line)
		}
		if advice.InUse != "" || readStatus(t, d).Recent.Advice[i].InUse == "" {
			t.Error("the page does not tell whether the rule is in use")
		}
		return d
	}
	t.Fatalf("no advice about the %s", subject)
	return nil
}

func isDenied(d *rig.Daemon, headers ...string) bool {
	r := d.Client(headers...).Get("/page")
	return r.StatusCode == http.StatusForbidden && !r.Challenged()
}

func TestTheOfferedRuleRefusesTheAgentAndNoOther(t *testing.T) {
	upstream := rig.NewUpstream(t, nil)
	for name, agent := range map[string]string{
		"a browser's":         chrome,
		"none":                "",
		"globs":               "*",
		"rule syntax":         `a" net=::/0 # {x,y}, 'b|c' \`,
		"between slashes":     "/Mozilla/i",
		"in single quotes":    "'*'",
		"unprintable":         strings.Repeat("\xff", len(chrome)),
		"a tab":               strings.Replace(chrome, " ", "\t", 1),
		"long":                strings.Repeat(chrome, 20),
		"cut in a character":  "x" + strings.Repeat("é", 200),
		"cut after a slash":   strings.Repeat(`a \`, 200),
		"cut and unprintable": strings.Repeat("\u202e", 200),
	} {
		t.Run(name, func(t *testing.T) {
			d := pasteAdvice(t, "agent", agent, "-upstream", upstream.URL)
			if !isDenied(d, "User-Agent: "+agent) {
				t.Error("the agent is not refused")
			}
			if agent != chrome && isDenied(d, "User-Agent: "+chrome) || isDenied(d, "User-Agent: x"+agent) {
				t.Error("another agent is refused")
			}
		})
	}
}

func TestGitWorksFromARefusedOwnerAndWithARefusedAgent(t *testing.T) {
	root, git := t.TempDir(), rig.NewGit(t)
	git.NewRepo(filepath.Join(root, "r.git"), 3)
	git.Env = append(git.Env, "GIT_USER_AGENT=git/2.47.3")
	smart, dumb := rig.NewUpstream(t, rig.GitBackend(t, root)), rig.NewUpstream(t, rig.Cgit(t, root))
	for _, test := range []struct{ name, subject, geo string }{
		{"agent", "agent", "127.0.0.0,127.255.255.255,NL\n"},
		{"country", "owner", "127.0.0.0,127.255.255.255,NL\n"},
		{"ASN", "owner", "127.0.0.0\t127.255.255.255\t64500\tNL\tExample Hosting\n"},
	} {
		t.Run(test.name, func(t *testing.T) {
			geo, work := rig.TempFile(t, "geo", test.geo), t.TempDir()
			d := pasteAdvice(t, test.subject, "git/2.47.3", "-upstream", smart.URL, "-geo", geo)
			if !isDenied(d, "User-Agent: git/2.47.3") {
				t.Error("a page is not refused")
			}
			git.Run(work, "clone", d.URL+"/r.git", "smart")
			git.Run(filepath.Join(work, "smart"), "push", "origin", "HEAD:refs/heads/"+test.name)
			if r := d.Client("User-Agent: git/2.47.3").Do("POST", "/r.git/info/lfs/objects/batch", "{}"); smart.Last().Target != "/r.git/info/lfs/objects/batch" {
				t.Errorf("LFS got %d", r.StatusCode)
			}

			d = pasteAdvice(t, test.subject, "git/2.47.3", "-upstream", dumb.URL, "-geo", geo, "-preset", "cgit")
			git.Run(work, "clone", d.URL+"/r.git", "dumb")
			d.Client("User-Agent: git/2.47.3").Want(http.StatusOK, "/?url=r.git/info/refs")
		})
	}
}
