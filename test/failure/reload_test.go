package failure_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"powxy/test/rig"
)

// A reloading site has every sort of file that SIGHUP rereads.
type reloading struct {
	*site
	dir string
}

func newReloading(t *testing.T, handler http.Handler, flags ...string) *reloading {
	r := &reloading{dir: t.TempDir()}
	cert, key := rig.Certificate(t, r.dir, "first.test")
	for name, text := range map[string]string{
		"powxy.conf":                  "rule closed deny path=/first",
		"networks.txt":                "192.0.2.0/24",
		"theme/templates/notice.html": `{{define "content"}}first theme{{end}}`,
	} {
		rig.WriteFile(t, filepath.Join(r.dir, name), text)
	}
	r.site = newSite(t, handler, append(flags, "-config", r.path("powxy.conf"), "-rule", "listed deny net=@"+r.path("networks.txt"),
		"-theme", r.path("theme"), "-tls-cert", cert, "-tls-key", key, "-key-file", r.path("key"), "-secondary")...)
	return r
}

func (r *reloading) path(name string) string { return filepath.Join(r.dir, name) }
func (r *reloading) write(name, text string) { rig.WriteFile(r.t, r.path(name), text) }

func (r *reloading) mustReload() {
	r.t.Helper()
	if ok, line := r.Reload(); !ok {
		r.t.Fatal(line)
	}
}

// settings describes, as a visitor can find out, which version of each file is in force.
func (r *reloading) settings() string {
	which := func(first, second bool) string {
		return map[[2]bool]string{{true, false}: "first", {false, true}: "second"}[[2]bool{first, second}]
	}
	denied := func(target, from string) bool {
		response := r.Client("Connection: close").Get(target, "X-Forwarded-For: "+from)
		return response.StatusCode == 403 && !response.Challenged()
	}
	page := r.Client("Connection: close").Get("/.powxy/return", rig.Navigation)
	return fmt.Sprintf("rules %s, networks %s, theme %s, certificate %s",
		which(denied("/first", "10.0.0.1"), denied("/second", "10.0.0.1")),
		which(denied("/", "192.0.2.1"), denied("/", "198.51.100.1")),
		which(strings.Contains(page.Text, "first theme"), strings.Contains(page.Text, "second theme")),
		strings.TrimSuffix(page.TLS.PeerCertificates[0].Subject.CommonName, ".test"))
}

func (r *reloading) wantSettings(version string) {
	r.t.Helper()
	if got, want := r.settings(), strings.ReplaceAll("rules V, networks V, theme V, certificate V", "V", version); got != want {
		r.t.Fatalf("in force are %s; want %s", got, want)
	}
}

func (r *reloading) writeSecondVersions() {
	r.write("powxy.conf", "rule closed deny path=/second")
	r.write("networks.txt", "198.51.100.0/24")
	r.write("theme/templates/notice.html", `{{define "content"}}second theme{{end}}`)
}

// keepBusy has the visitor send requests from several goroutines, over old and
// new connections, until stop is called. Every one of them has to be served, so the
// site needs -capacity off: on a small machine this is enough to press it.
func (r *reloading) keepBusy() (served *atomic.Int64, stop func()) {
	served = new(atomic.Int64)
	var stopped atomic.Bool
	var group sync.WaitGroup
	for i := range 8 {
		client := r.Client("User-Agent: test", "Host: forge.test", []string{"Connection: close", "Connection:"}[min(i, 1)])
		client.SetCookie(r.visitor.Cookie())
		client.Transport.ForceAttemptHTTP2 = i%2 == 1
		group.Go(func() {
			defer client.Transport.CloseIdleConnections()
			for !stopped.Load() {
				// The client would quietly repeat a GET that was dropped, but not a POST.
				method := []string{"GET", "POST"}[i/4]
				if response, err := client.Try(method, "/", "text"); err != nil || response.StatusCode != 200 {
					r.t.Errorf("a request was dropped: %v, %v", response, err)
					return
				}
				served.Add(1)
			}
		})
	}
	stop = func() {
		stopped.Store(true)
		group.Wait()
	}
	r.t.Cleanup(stop)
	return served, stop
}

func TestReloadUnderLoadDropsNoRequestAndLosesNoBudget(t *testing.T) {
	const budget = 1_000_000
	r := newReloading(t, nil, "-capacity", "off", "-pass-requests", fmt.Sprint(budget))
	r.wantSettings("first")
	oldKeys := rig.ReadFile(t, r.KeyFile)

	served, stop := r.keepBusy()
	r.writeSecondVersions()
	rig.Certificate(t, r.dir, "second.test")
	r.write("key", rig.Run(t, "keygen").Stdout+oldKeys)
	for range 20 {
		before := served.Load()
		r.mustReload()
		rig.Eventually(t, "more requests to be served", func() bool { return served.Load() > before+20 || t.Failed() })
	}
	r.wantSettings("second")
	stop()

	// What is left of the budget, less one for the last check, pays for exactly one costly page.
	left := budget - served.Load()
	r.write("powxy.conf", fmt.Sprintf("rule over challenge path=/over cost=%d\nrule rest challenge path=/rest cost=%d", left+1, left-1))
	r.mustReload()
	r.visitor.Challenge("/over")
	r.visitor.Want(200, "/rest")
	r.wantUnharmed()
	r.visitor.Challenge("/")
}

func TestReloadRotatesKeys(t *testing.T) {
	r := newReloading(t, nil)
	newKey := rig.Run(t, "keygen").Stdout
	r.write("key", newKey+rig.ReadFile(t, r.KeyFile))
	r.mustReload()
	r.visitor.Want(200, "/")
	newcomer := r.Client()
	newcomer.Pass("/")

	r.write("key", newKey)
	r.mustReload()
	newcomer.Want(200, "/")
	r.visitor.Challenge("/")
}

func TestReloadKeepsWhatIsUnderWay(t *testing.T) {
	release := make(chan struct{})
	r := newReloading(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/clone" {
			http.NewResponseController(w).Flush()
			<-release
			fmt.Fprint(w, "the pack")
		}
	}), "-rule", "metered meter path=/feed rate=2/h")
	download := rig.Must(r.visitor.Transport.RoundTrip(r.visitor.Request("GET", "/clone", nil)))
	defer download.Body.Close()
	solver, reader := r.Client("Connection: close"), r.Client("Connection: close")
	challenge := solver.Challenge("/")
	reader.Want(200, "/feed")

	r.writeSecondVersions()
	r.Reload()
	close(release)
	if got, want := rig.Digest(download.Body), rig.Digest(strings.NewReader("the pack")); got != want {
		t.Errorf("the download gave %s, want %s", got, want)
	}
	solver.Answer(challenge, challenge.Solve(t))
	solver.Want(200, "/")
	reader.Want(200, "/feed")
	reader.Want(429, "/feed")
}

func TestABadFileLeavesTheOldSettingsRunning(t *testing.T) {
	for _, test := range []struct{ name, file, text, says string }{
		{"a misspelt flag", "powxy.conf", "dificulty 3", "powxy.conf:1"},
		{"a misspelt action", "powxy.conf", "\nrule open alow", "powxy.conf:2"},
		{"a missing configuration", "powxy.conf", "", "powxy.conf"},
		{"a bad network", "networks.txt", "192.0.2.0/33", "networks.txt:1"},
		{"a bad template", "theme/templates/notice.html", "{{if}}", "notice.html"},
		{"a bad key", "key", "not a key", "key:1"},
		{"a missing key", "key", "", "key"},
		{"a bad certificate", "cert.pem", "not a certificate", "cert.pem"},
	} {
		t.Run(test.name, func(t *testing.T) {
			r := newReloading(t, nil, "-capacity", "off", "-pass-requests", "0")
			_, stop := r.keepBusy()
			r.writeSecondVersions()
			good := rig.ReadFile(t, r.path(test.file))
			if r.write(test.file, test.text); test.text == "" {
				os.Remove(r.path(test.file))
			}
			if ok, line := r.Reload(); ok || !strings.Contains(line, test.says) {
				t.Errorf("want a failure that names %s, got %s", test.says, line)
			}
			r.wantSettings("first")

			r.write(test.file, good)
			rig.Certificate(t, r.dir, "second.test")
			r.mustReload()
			r.wantSettings("second")
			stop()
			r.wantUnharmed()
		})
	}
}
