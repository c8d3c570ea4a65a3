package config

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func load(t *testing.T, file string, environ []string, args ...string) (*Config, error) {
	path := filepath.Join(t.TempDir(), "powxy.conf")
	os.WriteFile(path, []byte(file), 0o600)
	c, _, err := Load(args, append(environ, "POWXY_CONFIG="+path), nil)
	return c, err
}

func TestTheDefaultsArePowxys(t *testing.T) {
	c, _, err := Load(nil, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(c.Listen, c.Upstreams, c.Difficulty, c.Secondary, c.ReadTimeout, c.WriteTimeout, c.IdleTimeout, c.ReadHeaderTimeout, c.Warnings)
	if want := "[:8081] [{* http://127.0.0.1:8080}] 20 false 0s 0s 0s 30s []"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTheCommandLineBeatsTheEnvironmentBeatsTheFile(t *testing.T) {
	c, err := load(t,
		"difficulty 1\npass-requests 1\nread-timeout 1\nrule c deny\nupstream http://file\nupstream a.test=http://a\nadmin :9\nsecondary\n",
		[]string{"POWXY_DIFFICULTY=2", "POWXY_PASS_REQUESTS=2", "POWXY_RULE=b1 deny\nb2 deny", "POWXY_READ_TIMEOUT="},
		"--difficulty=3", "-rule", "a deny", "-upstream", "http://argument", "-admin=", "-secondary=false")
	if err != nil {
		t.Fatal(err)
	}
	var rules []string
	for _, rule := range c.Rules {
		rules = append(rules, rule.Text)
	}
	got := fmt.Sprintf("%v %v %v %q %v %q %v", c.Difficulty, c.PassRequests, c.ReadTimeout, rules, c.Upstreams, c.Admin, c.Secondary)
	if want := `3 2 1s ["a deny" "b1 deny" "b2 deny" "c deny"] [{* http://argument} {a.test http://a}] "" false`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestALineReadsTheSameHoweverItIsWritten(t *testing.T) {
	for _, line := range []string{
		"site-name My Forge", "-site-name=My Forge", "--SITE_NAME\t=\tMy Forge  # ours", `Site-Name "My Forge"`, "site-name='My Forge'\r\nsite-name My Forge",
	} {
		if c, err := load(t, line, nil); err != nil || c.SiteName != "My Forge" {
			t.Errorf("%q: %v", line, err)
		}
	}
	c, err := load(t, "idle-timeout 90\nread-timeout 5m\nobserve YES\ntrusted-proxy 10.1.2.3/8, ::ffff:192.0.2.1", nil)
	if err != nil || c.IdleTimeout != 90*time.Second || c.ReadTimeout != 5*time.Minute || !c.Observe || fmt.Sprint(c.Trust.Networks) != "[10.0.0.0/8 192.0.2.1/32]" {
		t.Errorf("%+v, %v", c, err)
	}
}

func TestOrdinarySpellingsAreAccepted(t *testing.T) {
	for want, spellings := range map[string][]string{
		"http://localhost:3000": {"localhost:3000", "HTTP://localhost:3000/;"},
		"http://127.0.0.1:3000": {"3000", ":3000", "127.0.0.1:3000/"},
		"http://[::1]:3000/a":   {"[::1]:3000/a"},
		"http://unix:3000":      {"http://unix:3000"},
		"unix:/run/x.sock": {
			"unix:/run/x.sock", "unix:///run/x.sock", "http://unix:/run/x.sock", "http://unix:/run/x.sock:", "http://unix:/run/x.sock:/;", "/run/x.sock",
			"unix:/run/x.sock|http://localhost/", "unix//run/x.sock", "unix@/run/x.sock", "http+unix://%2Frun%2Fx.sock",
		},
	} {
		for _, spelling := range spellings {
			if c, err := load(t, "", nil, "-upstream", spelling); err != nil || c.Upstreams[0].Address.String() != want {
				t.Errorf("%s: %v, want %s", spelling, err, want)
			}
		}
	}
	c, err := load(t, "", nil, strings.Fields("-listen 81 -listen *:82 -listen :82 -listen http://[::1]:83/ -admin 84 -secondary true -observe off -members -log-level WARNING")...)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := fmt.Sprintln(c.Listen, c.Admin, c.Secondary, c.Observe, c.Members, c.LogLevel), "[:81 :82 [::1]:83] 127.0.0.1:84 true false true WARN\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestAnUpstreamOnTheSamePortNeedNotBeALoop(t *testing.T) {
	for _, args := range []string{
		"-upstream http://forge.test:8081", "-upstream http://198.51.100.77:8081", "-listen 127.0.0.2:9 -upstream localhost:9",
		"-listen [::1]:9 -upstream 127.0.0.1:9", "-listen 8080 -forward-auth caddy", "-listen 8080 -demo",
	} {
		if _, err := load(t, "", nil, strings.Fields(args)...); err != nil {
			t.Errorf("%s: %v", args, err)
		}
	}
	if _, err := load(t, "upstream localhost:8081", []string{"LISTEN_FDS=1"}); err != nil {
		t.Errorf("with systemd's sockets: %v", err)
	}
}

func TestARuleGoesOnAfterABackslashInEveryPlace(t *testing.T) {
	const rule = "r deny \\\n  path=/a, \\\n  /b"
	c, err := load(t, "site-name A \\\nrule "+rule, []string{"POWXY_RULE=" + rule}, "-rule", rule)
	if err != nil || len(c.Rules) != 3 || c.SiteName != `A \` {
		t.Fatalf("%+v, %v", c, err)
	}
	for _, got := range c.Rules {
		if got.Text != "r deny path=/a,/b" {
			t.Errorf("%s: %q", got.Place, got.Text)
		}
	}
}

func TestTheLastOperandMayTakeAnyNumberOfWords(t *testing.T) {
	for args, want := range map[string][]string{"-observe": nil, "a -observe - b": {"a", "-", "b"}} {
		if _, words, err := Load(strings.Fields(args), nil, []string{"LOG..."}); err != nil || !slices.Equal(words, want) {
			t.Errorf("%s: %q, %v", args, words, err)
		}
	}
}

func TestAWrongSettingNamesItsPlaceCauseAndFix(t *testing.T) {
	for _, test := range []struct{ file, variable, args, want string }{
		{file: "\n# x\ndificulty 3", want: `powxy.conf:3: unknown flag "dificulty": did you mean "difficulty"?`},
		{file: "difficulty: 3", want: `did you mean "difficulty"?`},
		{file: "difficulty 41", want: `powxy.conf:1: difficulty: "41" is not a whole number from 0 to 40`},
		{file: "difficulty 3\ndifficulty 4", want: "powxy.conf:2: difficulty is already set to another value at"},
		{file: "upstream", want: "powxy.conf:1: upstream needs a value"},
		{file: "site-name Caf\xe9", want: "is not UTF-8"},
		{file: "config other", want: "cannot name another"},
		{file: strings.Repeat("#", maxFileSize+1), want: "larger than the limit of 10 MiB"},
		{variable: "POWXY_UPSTRAEM=x", want: "did you mean POWXY_UPSTREAM?"},
		{variable: "POWXY_PASS_BY=adress", want: `POWXY_PASS_BY: unknown value "adress": did you mean "address"?`},
		{args: "-upstream forge.test", want: "-upstream: \"forge.test\" has no scheme"},
		{args: "-upstream forge.test:443", want: "suggests TLS"},
		{args: "-upstream http://a$request_uri", want: "holds a variable"},
		{args: "-upstream http://unix:/run/x.sock:/git/", want: "write unix:/run/x.sock"},
		{args: "-upstream https://unix:/run/x.sock", want: "neither https"},
		{args: "-upstream http://a/git/ -prefix /git/.powxy/", want: "would get /git/git/…; remove /git"},
		{args: "-prefix /git/", want: "write /git/.powxy/"},
		{args: "-prefix /pub/Code", want: "write /pub/Code/.powxy/"},
		{args: "-listen 8080", want: "-upstream (not set): http://127.0.0.1:8080 leads back to powxy's own -listen :8080"},
		{file: "upstream a:1\nupstream b.test=localhost:8081", want: "powxy.conf:2: http://localhost:8081 leads back"},
		{args: "-listen 127.0.0.1:80 -upstream http://LOCALHOST/", want: "leads back"},
		{args: "-listen [::]:443 -upstream https://[::1]", want: "leads back"},
		{args: "-listen localhost:9 -upstream http://0.0.0.0:9", want: "leads back"},
		{args: "-listen unix:/run/x.sock -upstream http://unix:/run//x.sock", want: "leads back"},
		{args: "-trusted-proxy @absent.txt", want: "absent.txt"},
		{args: "-admin 8081", want: "public listener"},
		{file: "list a b \\\nrule c deny", want: `powxy.conf:1: this setting ends in "\"`},
		{args: "-upstream http://a:99999", want: "port"},
		{args: "-upstream http://u:hunter2@a", want: "must not hold a user name or password"},
		{args: "-upstream http://a -upstream http://b", want: "already have an upstream"},
		{args: "-listen localhost", want: "write :8081"},
		{args: "-secondary maybe", want: `unexpected argument "maybe"`},
		{args: "-difficulty", want: "needs a value"},
		{args: "-challenge-status 401", want: "ask for a password"},
		{args: "-prefix /", want: "such as /git/.powxy/"},
		{args: "-prefix //evil.test/x", want: "such as /git/.powxy/"},
		{args: "-pass-lifetime 0", want: "more than 0"},
		{args: "-trusted-proxy localhost", want: "not an address or network"},
		{args: "-socket-mode 999", want: "octal"},
		{args: "-tls-cert c.pem", want: "add -tls-key"},
		{args: "-client-ip-header X-Real-IP", want: "add -trusted-proxy"},
		{args: "-admin :8081", want: "public listener"},
		{args: "-captcha-host c.test", want: "add -captcha-site"},
	} {
		_, err := load(t, test.file, []string{test.variable}, strings.Fields(test.args)...)
		if err == nil || !strings.Contains(err.Error(), test.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.40q %s %s: %v", test.file, test.variable, test.args, err)
		}
	}
}

func TestASettingWithoutEffectIsNotSilent(t *testing.T) {
	c, err := load(t, "socket-mode 600\ndefense-window 5\nprefix /lab/", []string{"POWXY_SERVICE_HOST=10.0.0.1"}, "-difficulty", "1", "-difficulty", "2")
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"-socket-mode", "-defense-window", "nothing below /lab/ reaches the forge", "POWXY_SERVICE_HOST", "-difficulty is given twice"} {
		if !strings.Contains(strings.Join(c.Warnings, "\n"), want) {
			t.Errorf("no warning of %s in %q", want, c.Warnings)
		}
	}
}

func TestAReloadNamesWhatItCannotChange(t *testing.T) {
	started, _ := load(t, "listen :1\nstore-size 64MiB\ndifficulty 1", nil)
	next, _ := load(t, "listen :1\nlisten :2\ndifficulty 2", nil)
	if got := started.NeedRestart(next); !slices.Equal(got, []string{"-listen"}) {
		t.Errorf("got %q", got)
	}
}

// The manual's tables and -h come from the same rows. On a mismatch the test
// prints the tables to put in the manual.
func TestTheManualListsTheFlagsOfTheHelp(t *testing.T) {
	var tables strings.Builder
	topic, help := "", strings.Join(strings.Fields(Help()), " ")
	for _, f := range new(Config).flags() {
		if !strings.Contains(help, f.usage()+" "+f.help) {
			t.Errorf("-h lacks -%s", f.name)
		}
		if f.topic != topic {
			topic = f.topic
			fmt.Fprintf(&tables, "\n### %s\n\n| Flag | Default | Meaning |\n|---|---|---|\n", topic)
		}
		initial, meaning := "", strings.NewReplacer("'NAME", "`'NAME", "'KEY", "`'KEY", "]'", "]'`").Replace(f.help)
		if f.initial != "" {
			initial = "`" + f.initial + "`"
		}
		if f.repeats {
			meaning += " (repeatable)"
		}
		if f.atStart {
			meaning += " †"
		}
		fmt.Fprintf(&tables, "| `%s` | %s | %s |\n", f.usage(), initial, meaning)
	}
	manual, err := os.ReadFile("../../docs/flags.md")
	if err != nil {
		t.Fatal(err)
	}
	if !strings.HasSuffix(string(manual), "only at start.\n"+tables.String()) {
		t.Errorf("docs/flags.md should end with:\n%s", &tables)
	}
}

func FuzzConfigurationFile(f *testing.F) {
	f.Add("listen :1\n-DIFFICULTY=3 # x\nrule 'a deny'\nsecondary\ndefense \"1:2\"\nupstream a=unix:/x\nprefix /a/b\ntrusted-proxy ::1\nresolver ::1")
	f.Fuzz(func(t *testing.T, content string) {
		c, err := load(t, content, nil)
		if err != nil && !strings.Contains(err.Error(), "powxy.conf") {
			t.Fatalf("the error has no place: %v", err)
		}
		if err == nil && (c.Difficulty < 0 || c.Difficulty > 40 || len(c.Listen) == 0 || !strings.HasSuffix(c.Prefix, "/")) {
			t.Fatalf("%+v", c)
		}
	})
}
