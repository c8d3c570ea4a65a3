// Package commands tests the subcommands as a shell runs them.
package commands

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"powxy/test/rig"
)

func TestAWrongCommandLineSaysWhyAndExitsWith2(t *testing.T) {
	config := rig.TempFile(t, "powxy.conf", "preset forgejo\n\nrule feeds alow path=/feed\n")
	for _, test := range []struct {
		args []string
		want string
	}{
		{[]string{"chek"}, `did you mean "check"`},
		{[]string{"-dificulty", "3"}, `did you mean "difficulty"`},
		{[]string{"-difficulty", "41"}, "from 0 to 40"},
		{[]string{"keygen", "file"}, "takes no arguments"},
		{[]string{"explain"}, "URL is missing"},
		{[]string{"explain", "-client", "nobody", "/"}, "not an IP address"},
		{[]string{"explain", "-header", "Accept", "/"}, "not a header"},
		{[]string{"explain", "git.example.org/o/r"}, "give a URL such as"},
		{[]string{"check", "-config", config}, config + `:3: unknown action "alow"`},
		{[]string{"-config", config}, `did you mean "allow"`},
		{[]string{"check", "-key-file", config}, config + ":1: not a key"},
		{[]string{"check", "-theme", filepath.Join(t.TempDir(), "none")}, "none"},
		{[]string{"check", "-rule", "r challenge with=cookie difficulty=8"}, "none of its challenges is a puzzle"},
		{[]string{"check", "-rule", "r challenge difficulty=24", "-max-difficulty", "22"}, "below the difficulty of 24"},
		{[]string{"check", "-forward-auth", "caddy", "-challenge-status", "200"}, "use 403"},
	} {
		if got := rig.Run(t, test.args...); got.Code != 2 || got.Stdout != "" || !strings.Contains(got.Stderr, test.want) {
			t.Errorf("powxy %q: want status 2 and %q, got %+v", test.args, test.want, got)
		}
	}
}

func TestCheckCreatesAndBindsNothing(t *testing.T) {
	dir, taken, forge := t.TempDir(), rig.NewUpstream(t, nil), rig.NewUpstream(t, nil)
	got := rig.Run(t, "check", "-key-file", filepath.Join(dir, "key"), "-decision-log", filepath.Join(dir, "log"),
		"-listen", taken.Listener.Addr().String(), "-listen", "unix:"+filepath.Join(dir, "s"), "-upstream", forge.URL)
	if made := rig.Must(os.ReadDir(dir)); got.Code != 0 || !strings.HasPrefix(got.Stdout, "ok") || len(made) > 0 || taken.Count()+forge.Count() > 0 {
		t.Errorf("got %+v, made %v", got, made)
	}
}

func TestExplainNamesTheActionRulePlaceAndCost(t *testing.T) {
	config := rig.TempFile(t, "powxy.conf", `rule office allow net=192.0.2.0/24
rule greedy deny agent~(?i)examplebot
rule writes drop method=DELETE
rule jar    require with=cookie host=docs.example.org
rule feeds  meter path=/*.atom rate=60/m
rule blame  challenge path=/blame/** cost=10 concurrency=4 difficulty=22
`)
	for _, test := range []struct {
		args []string
		want string
	}{
		{[]string{"-client", "192.0.2.7", "/x"}, `allow rule=office place="CONFIG:1" cost=1`},
		{[]string{"-client", "::ffff:192.0.2.7", "/x"}, `allow rule=office place="CONFIG:1" cost=1`},
		{[]string{"-header", "user-agent: ExampleBot/1", "/x"}, `deny rule=greedy place="CONFIG:2" cost=1`},
		{[]string{"/x", "-method", "delete"}, `drop rule=writes place="CONFIG:3" cost=1`},
		{[]string{"https://forge.test/a.atom#top"}, `meter rule=feeds place="CONFIG:5" cost=1 rate=60/m`},
		{[]string{"/a/../blame/x"}, `challenge rule=blame place="CONFIG:6" cost=10 with=pow difficulty=22 concurrency=4`},
		{[]string{"http://Docs.example.org:8080"}, `challenge rule=default place="built in" cost=1 with=pow difficulty=20` + "\n" +
			`require rule=jar place="CONFIG:4" cost=1 with=cookie`},
		{[]string{"/.powxy/solver.py"}, "allow (powxy serves this itself, and no rule applies)"},
	} {
		got := rig.Run(t, append([]string{"explain", "-config", config}, test.args...)...)
		if want := strings.ReplaceAll(test.want, "CONFIG", config) + "\n"; got.Code != 0 || got.Stdout != want {
			t.Errorf("explain %q: want %q, got %+v", test.args, want, got)
		}
	}
}

func TestKeygenPrintsANewKeyThatTheDaemonTakes(t *testing.T) {
	key := rig.Run(t, "keygen").Stdout
	if key == rig.Run(t, "keygen").Stdout {
		t.Fatalf("keygen printed %q twice", key)
	}
	args := []string{"-key-file", rig.TempFile(t, "key", key), "-upstream", rig.NewUpstream(t, nil).URL, "-difficulty", "4"}
	elsewhere := rig.Start(t, args...).Client()
	elsewhere.SetCookie(rig.Start(t, args...).Client().Pass("/"))
	elsewhere.Want(200, "/")
}

func TestVersionIsOneLine(t *testing.T) {
	for _, spelling := range []string{"version", "-version", "--version"} {
		if got := rig.Run(t, spelling); got.Code != 0 || !regexp.MustCompile(`^powxy \S+\n$`).MatchString(got.Stdout) {
			t.Errorf("%s: got %+v", spelling, got)
		}
	}
}

func TestTheDemoServesASiteBehindTheChallenge(t *testing.T) {
	daemon := rig.Start(t, "-demo", "-difficulty", "4")
	client := rig.NewClient(t, strings.TrimSuffix(daemon.WaitLog(`Open (http://\S+) in a browser`)[1], "/"))
	client.Pass("/")
	if page := client.Want(200, "/", rig.Navigation); !strings.Contains(page.Text, "<h1") {
		t.Errorf("the demo's page is %q", page.Text)
	}
}
