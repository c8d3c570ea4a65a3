package main

import (
	"bytes"
	"context"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"powxy/internal/challenge/pow"
	"powxy/internal/config"
	"powxy/internal/pass/keys"
	"powxy/internal/store"
)

// A site is a daemon without its listeners, on a clock that the test moves,
// in front of an upstream that remembers what it was sent.
type site struct {
	*daemon
	t        testing.TB
	clock    atomic.Int64
	logs     bytes.Buffer
	keyFile  string
	upstream *httptest.Server

	mu      sync.Mutex
	got     []received
	respond http.HandlerFunc
}

type received struct {
	*http.Request
	body string
}

func newSite(t testing.TB, args ...string) *site {
	t.Helper()
	s := &site{t: t, keyFile: filepath.Join(t.TempDir(), "key")}
	s.clock.Store(time.Date(2026, 12, 1, 12, 0, 0, 0, time.UTC).UnixNano())
	s.upstream = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		s.mu.Lock()
		s.got = append(s.got, received{r, string(body)})
		respond := s.respond
		s.mu.Unlock()
		w.Header().Set("Upstream", "yes")
		if respond != nil {
			respond(w, r)
			return
		}
		w.Header().Set("Content-Type", "text/html")
		io.WriteString(w, "the forge")
	}))
	t.Cleanup(s.upstream.Close)
	s.restart(args...)
	return s
}

func (s *site) settings(args []string) *config.Config {
	s.t.Helper()
	environ := []string{"POWXY_UPSTREAM=" + s.upstream.URL, "POWXY_KEY_FILE=" + s.keyFile, "POWXY_DIFFICULTY=4", "POWXY_STORE_SIZE=4MiB"}
	cfg, _, err := config.Load(args, environ, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	return cfg
}

// restart replaces the daemon. Only the key file is left of the old one.
func (s *site) restart(args ...string) {
	s.t.Helper()
	cfg := s.settings(args)
	d := newDaemon(cfg, &s.logs, s.now)
	d.services.Store = store.NewMemory(cfg.StoreSize, s.now)
	var err error
	if d.ring, err = keys.Open(cfg.KeyFile, false, os.Getenv, d.log); err != nil {
		s.t.Fatal(err)
	}
	s.daemon = d
	s.t.Cleanup(d.close)
	s.reconfigure(args...)
}

func (s *site) reconfigure(args ...string) {
	s.t.Helper()
	if err := s.apply(s.settings(args)); err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) now() time.Time          { return time.Unix(0, s.clock.Load()) }
func (s *site) advance(d time.Duration) { s.clock.Add(int64(d)) }

func (s *site) respondWith(h http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.respond = h
}

func (s *site) received() []received {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.got
}

// A visitor is a client with one cookie.
type visitor struct {
	*site
	addr, agent, host, cookie string
}

func (s *site) visitor(addr string) *visitor {
	return &visitor{site: s, addr: addr, agent: "Mozilla/5.0 (test)", host: "forge.test"}
}

// at returns the same browser on another network.
func (c *visitor) at(addr string) *visitor {
	moved := *c
	moved.addr = addr
	return &moved
}

type response struct{ *httptest.ResponseRecorder }

const (
	asPage = "Accept: text/html"
	asForm = "Content-Type: application/x-www-form-urlencoded"
)

func (c *visitor) request(method, target, body string, headers ...string) *http.Request {
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	r.Host, r.RemoteAddr = c.host, c.addr+":4000"
	if strings.Contains(c.addr, ":") {
		r.RemoteAddr = "[" + c.addr + "]:4000"
	}
	r.Header.Set("User-Agent", c.agent)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	if c.cookie != "" {
		r.Header.Add("Cookie", "powxy="+c.cookie)
	}
	return r
}

func (c *visitor) do(method, target, body string, headers ...string) response {
	w := httptest.NewRecorder()
	c.ServeHTTP(w, c.request(method, target, body, headers...))
	for _, cookie := range w.Result().Cookies() {
		if cookie.Name == "powxy" {
			c.cookie = cookie.Value
		}
	}
	return response{w}
}

func (c *visitor) get(target string, headers ...string) response {
	return c.do("GET", target, "", headers...)
}

func (r response) forwarded() bool  { return r.Header().Get("Upstream") != "" }
func (r response) challenged() bool { return r.Header().Get("Powxy-Challenge") != "" && !r.forwarded() }

// reaches fails the test unless the request is, or is not, forwarded.
func (c *visitor) reaches(target string, want bool, headers ...string) {
	c.t.Helper()
	if r := c.get(target, headers...); r.forwarded() != want || r.challenged() == want {
		c.t.Fatalf("%s from %s: status %d, forwarded %t, challenged %t", target, c.addr, r.Code, r.forwarded(), r.challenged())
	}
}

type offered struct {
	token      string
	identifier [32]byte
	bits       int
}

var powHeader = regexp.MustCompile(`^kind=pow, identifier="(.+?)", difficulty=(\d+), token="(.+?)"`)

func (r response) puzzle(t testing.TB) offered {
	t.Helper()
	match := powHeader.FindStringSubmatch(r.Header().Get("Powxy-Challenge"))
	if match == nil {
		t.Fatalf("no puzzle: status %d, headers %v", r.Code, r.Header())
	}
	identifier, _ := base64.StdEncoding.DecodeString(match[1])
	bits, _ := strconv.Atoi(match[2])
	return offered{match[3], [32]byte(identifier), bits}
}

func (p offered) nonce() string {
	nonce, _ := pow.Solve(context.Background(), &p.identifier, p.bits, nil)
	return base64.StdEncoding.EncodeToString(nonce)
}

func (c *visitor) answer(token, nonce string, headers ...string) response {
	route := c.current.Load().config.Prefix + "answer"
	return c.do("POST", route, url.Values{"token": {token}, "powxy": {nonce}}.Encode(), append(headers, asForm)...)
}

// solve passes the challenge at target and returns the puzzle that it was.
func (c *visitor) solve(target string, headers ...string) offered {
	c.t.Helper()
	p := c.get(target, headers...).puzzle(c.t)
	if r := c.answer(p.token, p.nonce(), headers...); r.Code != http.StatusSeeOther {
		c.t.Fatalf("the answer got %d: %s", r.Code, r.Body)
	}
	return p
}

func TestKeysRotateWithoutEndingPasses(t *testing.T) {
	s := newSite(t)
	early, late := s.visitor("192.0.2.1"), s.visitor("192.0.2.2")
	early.solve("/")
	pending := late.get("/").puzzle(t)

	old, _ := os.ReadFile(s.keyFile)
	fresh := keys.Generate().Line()
	os.WriteFile(s.keyFile, append([]byte(fresh), old...), 0o600)
	s.reconfigure()
	early.reaches("/", true)
	late.answer(pending.token, pending.nonce())
	late.reaches("/", true)

	// A cookie that is signed anew keeps the grant made under the old key.
	roaming := early.at("198.51.100.1")
	roaming.solve("/")
	roaming.at("192.0.2.1").reaches("/", true)

	os.WriteFile(s.keyFile, []byte(fresh), 0o600)
	s.reconfigure()
	early.reaches("/", false)
	roaming.reaches("/", true)
}

func TestAFailedReloadLeavesTheOldSettings(t *testing.T) {
	s := newSite(t, "-rule", "open allow path=/open")
	c := s.visitor("192.0.2.1")
	c.solve("/")
	for _, args := range [][]string{
		{"-rule", "x alow"},
		{"-rule", "x challenge with=meta-refresh difficulty=3"},
		{"-difficulty", "20", "-max-difficulty", "10"},
		{"-key-file", filepath.Join(t.TempDir(), "absent")},
		{"-decision-log", filepath.Join(t.TempDir(), "absent", "log")},
		{"-tls-cert", "absent.pem", "-tls-key", "absent.key"},
	} {
		if err := s.apply(s.settings(args)); err == nil {
			t.Errorf("%q was accepted", args)
		}
		s.visitor("192.0.2.2").reaches("/open", true)
		c.reaches("/", true)
	}
}

func TestAReloadKeepsWhatWasSpent(t *testing.T) {
	s := newSite(t, "-pass-requests", "2")
	c := s.visitor("192.0.2.1")
	c.solve("/")
	c.reaches("/", true)
	s.reconfigure("-pass-requests", "2", "-site-name", "Renamed")
	c.reaches("/", true)
	c.reaches("/", false)
}
