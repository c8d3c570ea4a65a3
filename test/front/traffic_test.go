package front

import (
	"bufio"
	"context"
	"crypto/rand"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"powxy/test/rig"
)

// What every example has to carry.

func (x *trial) redirect(t *testing.T) {
	c, target := x.visitor(t, "127.0.0.2", rig.Navigation), "/crumb?a=1"
	for range 4 {
		response := c.Get(target)
		if response.Text == rig.UpstreamPage && target == "/crumb?a=1" {
			return
		}
		if target = strings.TrimPrefix(response.Header.Get("Location"), c.URL); !strings.HasPrefix(target, "/") {
			t.Fatalf("got %d to %q", response.StatusCode, target)
		}
	}
	t.Error("the redirects do not end")
}

func (x *trial) largeHeads(t *testing.T) {
	c, target, cookie := x.visitor(t, "127.0.0.2"), "/search?q="+strings.Repeat("x", 3500), "big="+strings.Repeat("y", 6000)
	c.Pass(target)
	c.Want(http.StatusOK, target, "Cookie: "+cookie)
	if got := x.forge.Last().Header.Get("Cookie"); got != cookie {
		t.Errorf("the forge got %d bytes of cookies, want %d", len(got), len(cookie))
	}
}

func (x *trial) solve(t *testing.T) {
	cmd := exec.Command(rig.Binary(t), "solve", "-user-agent", "reader/1", x.URL+costly)
	cmd.Env = rig.Environ(t, "SSL_CERT_FILE="+x.CAFile)
	c := rig.NewClient(t, x.URL, "User-Agent: reader/1")
	c.SetCookie(strings.TrimSpace(rig.Output(t, cmd)))
	c.Want(http.StatusOK, costly)
}

func (x *trial) git(t *testing.T) {
	git, work, bare := rig.NewGit(t), t.TempDir(), filepath.Join(x.repos, "repo.git")
	git.Env = append(git.Env, "GIT_SSL_CAINFO="+x.CAFile)
	git.NewRepo(bare, 3)
	git.Run(work, "clone", x.URL+"/repo.git", ".")
	// Git 2.39 with curl 7.88 sometimes waits on its own pipe for ever when it
	// streams a push over HTTP/2, so that one is sent with a length.
	for _, setting := range []string{"http.version=HTTP/1.1", "http.postBuffer=8m"} {
		noise := make([]byte, 2<<20) // past nginx's default limit, and past the size at which git sends chunks
		rand.Read(noise)
		rig.WriteFile(t, filepath.Join(work, "noise"), string(noise))
		git.Run(work, "add", "noise")
		git.Run(work, "commit", "-m", "Add noise")
		git.Run(work, "-c", setting, "push")
		if pushed, arrived := git.Run(work, "rev-parse", "HEAD"), git.Run(bare, "rev-parse", "main"); pushed != arrived {
			t.Errorf("with %s pushed %s, but the forge has %s", setting, pushed, arrived)
		}
	}
}

func (x *trial) streams(t *testing.T) {
	c, before := x.visitor(t, "127.0.0.2"), x.forge.Count()
	body, sender := io.Pipe()
	defer sender.Close()
	done := make(chan error, 1)
	go func() {
		response, err := c.Transport.RoundTrip(c.Request("POST", "/live/upload", body))
		if err == nil {
			response.Body.Close()
		}
		done <- err
	}()
	sender.Write(make([]byte, 128<<10))
	rig.Eventually(t, "an unfinished upload to reach the forge", func() bool { return x.forge.Count() > before })
	sender.Close()
	if err := <-done; err != nil {
		t.Fatal(err)
	}

	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	events, err := c.Transport.RoundTrip(c.Request("GET", "/live/events", nil).WithContext(ctx))
	if err != nil {
		t.Fatal(err)
	}
	defer events.Body.Close()
	if line, err := bufio.NewReader(events.Body).ReadString('\n'); line != "data: first\n" {
		t.Errorf("the first event: %q, %v", line, err)
	}
}

func (x *trial) webSocket(t *testing.T) {
	c := x.visitor(t, "127.0.0.2")
	response, err := c.Transport.RoundTrip(c.Request("GET", "/live/socket", nil, "Connection: Upgrade", "Upgrade: websocket",
		"Sec-WebSocket-Version: 13", "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ=="))
	if err != nil || response.StatusCode != http.StatusSwitchingProtocols {
		t.Fatalf("got %v, %v", response, err)
	}
	defer response.Body.Close()
	io.WriteString(response.Body.(io.Writer), "ping\n")
	if echo, err := bufio.NewReader(response.Body).ReadString('\n'); echo != "ping\n" {
		t.Errorf("the echo: %q, %v", echo, err)
	}
}

func (x *trial) oddTargets(t *testing.T) {
	c := x.visitor(t, "127.0.0.2")
	c.Pass(costly)
	for _, target := range []string{"/a//b", "/api/v4/projects/g%2Fp", "/?p=x.git;a=log", "/?q=100%", "/caf%C3%A9%20%23"} {
		if c.Get(target); x.forge.Last().Target != x.arrives(target) {
			t.Errorf("%s arrived as %s", target, x.forge.Last().Target)
		}
	}
}

func (x *trial) forgeRefuses(t *testing.T) {
	for _, status := range []int{http.StatusUnauthorized, http.StatusForbidden} {
		response := x.visitor(t, "127.0.0.2").Want(status, "/live/status/"+strconv.Itoa(status))
		if response.Text != "the forge says no\n" || response.Header.Get("WWW-Authenticate") == "" {
			t.Errorf("got %v\n%s", response.Header, response.Text)
		}
	}
}
