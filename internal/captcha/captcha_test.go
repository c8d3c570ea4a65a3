package captcha

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"powxy/internal/challenge/pow"
	"powxy/internal/load/defense"
	"powxy/internal/pages"
	"powxy/internal/pass/keys"
	"powxy/internal/store"
	"powxy/internal/textfile"
)

// A bench is a service, on a clock of its own, whose sites all have the secret "s3cret".
type bench struct {
	testing.TB
	options Options
	service *Service
	now     time.Time
	client  netip.Addr
}

func newBench(t testing.TB, sites ...string) *bench {
	b := &bench{TB: t, now: time.Date(2030, 1, 1, 0, 50, 0, 0, time.UTC), client: netip.MustParseAddr("192.0.2.1")}
	clock := func() time.Time { return b.now }
	p, err := pages.New(pages.Options{Files: os.DirFS("../.."), Prefix: "/.powxy/"})
	if err != nil {
		t.Fatal(err)
	}
	b.options = Options{
		Difficulty: 4, Window: 30 * time.Second, Keys: keys.NewRing(keys.Generate()),
		Store: store.NewMemory(1<<20, clock), Pages: p, Prefix: "/.powxy/", Now: clock,
	}
	secret := writeFile(t, "s3cret\n")
	for _, site := range sites {
		b.options.Sites = append(b.options.Sites, textfile.Line{Place: "test", Text: site + ` origin=https://forge.test secret-file="` + secret + `"`})
	}
	b.reload()
	return b
}

func writeFile(t testing.TB, content string) string {
	name := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

func (b *bench) reload() {
	var err error
	if b.service, err = New(b.options); err != nil {
		b.Fatal(err)
	}
}

func (b *bench) do(method, target, body string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	b.service.Serve(w, r, b.client)
	if cookie := w.Header().Get("Set-Cookie"); cookie != "" {
		b.Errorf("%s sets the cookie %s", target, cookie)
	}
	return w
}

// reply is the fields of any of the service's JSON answers.
type reply struct {
	Status, Difficulty             int
	Kind, Identifier, Token, Error string
}

func (b *bench) post(target, body string) reply {
	w := b.do("POST", target, body)
	r := reply{Status: w.Code}
	if err := json.Unmarshal(w.Body.Bytes(), &r); err != nil {
		b.Fatalf("%s answers %q", target, w.Body)
	}
	return r
}

func (b *bench) challenge(key string) reply { return b.post("/widget/challenge?sitekey="+key, "") }

// form returns an answer to c that is right, or else wrong.
func (b *bench) form(c reply, right bool) string {
	id, err := base64.StdEncoding.DecodeString(c.Identifier)
	if err != nil || len(id) != 32 {
		b.Fatalf("the identifier is %q", c.Identifier)
	}
	for n := 0; ; n++ {
		if nonce := fmt.Append(nil, n); pow.Verify((*[32]byte)(id), nonce, c.Difficulty) == right {
			return url.Values{"token": {c.Token}, "powxy": {base64.StdEncoding.EncodeToString(nonce)}}.Encode()
		}
	}
}

func (b *bench) answer(key string, c reply) reply {
	return b.post("/widget/answer?sitekey="+key, b.form(c, true))
}

func (b *bench) proof(key string) string { return b.answer(key, b.challenge(key)).Token }

func (b *bench) valid(key, token string) bool {
	w := b.do("POST", "/api/v1/pow/siteverify", fmt.Sprintf(`{"token":%q,"key":%q,"secret":"s3cret"}`, token, key))
	if body := w.Body.String(); w.Code != 200 || body != `{"valid":true}` && body != `{"valid":false}` {
		b.Errorf("siteverify answers %d %s", w.Code, body)
	}
	return w.Body.String() == `{"valid":true}`
}

// failingStore is a shared store that is out of reach.
type failingStore struct{ store.Store }

func (s failingStore) Claim(k store.Key, v int64, ttl time.Duration) (int64, bool, error) {
	held, first, _ := s.Store.Claim(k, v, ttl)
	return held, first, errors.New("down")
}

func TestATokenIsValidOnceForItsSiteWhileItLives(t *testing.T) {
	tests := []struct {
		name  string
		valid bool
		token func(b *bench, c reply, proof string) string
	}{
		{"fresh", true, func(_ *bench, _ reply, proof string) string { return proof }},
		{"copied by hand", true, func(_ *bench, _ reply, proof string) string { return " " + proof[:9] + "\n" + proof[9:] }},
		{"after a reload", true, func(b *bench, _ reply, proof string) string { b.reload(); return proof }},
		{"in its last second", true, func(b *bench, _ reply, proof string) string {
			b.now = b.now.Add(proofLifetime - time.Second)
			return proof
		}},
		{"after another site tried it", true, func(b *bench, _ reply, proof string) string { b.valid("other", proof); return proof }},
		{"used", false, func(b *bench, _ reply, proof string) string { b.valid("forge", proof); return proof }},
		{"used, and then earned again with the same answer", false, func(b *bench, c reply, proof string) string {
			b.valid("forge", proof)
			b.now = b.now.Add(challengeLifetime - time.Second)
			return b.answer("forge", c).Token
		}},
		{"used, and the store has forgotten", false, func(b *bench, c reply, proof string) string {
			b.valid("forge", proof)
			b.options.Store = store.NewMemory(1<<20, b.options.Now)
			b.reload()
			b.challenge("forge")
			return b.answer("forge", c).Token
		}},
		{"with the store down", false, func(b *bench, _ reply, proof string) string {
			b.options.Store = failingStore{b.options.Store}
			b.reload()
			return proof
		}},
		{"expired", false, func(b *bench, _ reply, proof string) string { b.now = b.now.Add(proofLifetime); return proof }},
		{"from the future", false, func(b *bench, _ reply, proof string) string { b.now = b.now.Add(-time.Hour); return proof }},
		{"another site's", false, func(b *bench, _ reply, _ string) string { return b.proof("other") }},
		{"the unsolved challenge", false, func(_ *bench, c reply, _ string) string { return c.Token }},
		{"cut short", false, func(_ *bench, _ reply, proof string) string { return proof[:len(proof)-1] }},
		{"empty", false, func(*bench, reply, string) string { return "" }},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			b := newBench(t, "forge", "other")
			c := b.challenge("forge")
			if got := b.valid("forge", test.token(b, c, b.answer("forge", c).Token)); got != test.valid {
				t.Errorf("valid: %v", got)
			}
		})
	}
}

func TestOfManyVerificationsAtOnceOneSucceeds(t *testing.T) {
	b := newBench(t, "forge")
	proof := b.proof("forge")
	var valid atomic.Int32
	var group sync.WaitGroup
	for range 100 {
		group.Go(func() {
			if b.valid("forge", proof) {
				valid.Add(1)
			}
		})
	}
	if group.Wait(); valid.Load() != 1 {
		t.Errorf("%d succeeded", valid.Load())
	}
}

func TestABadRequestGetsAReason(t *testing.T) {
	b := newBench(t, "forge", "other")
	stale := b.challenge("forge")
	b.now = b.now.Add(challengeLifetime)
	c, proof := b.challenge("forge"), b.proof("forge")
	const verify, answer = "/api/v1/pow/siteverify", "/widget/answer?sitekey=forge"
	tests := []struct {
		target, body string
		status       int
		reason       string
	}{
		{verify, `{"token":"` + proof + `","key":"forge","secret":"wrong"}`, 403, "secret"},
		{verify, `{"token":"` + proof + `","key":"forge","secret":""}`, 403, "secret"},
		{verify, `{"token":"` + proof + `","key":"absent","secret":"s3cret"}`, 404, "key"},
		{verify, `{"key":"forge","secret":"s3cret"}`, 400, "JSON"},
		{verify, `{"token":1,"key":"forge","secret":"s3cret"}`, 400, "JSON"},
		{verify, `{"token":"","key":"forge","secret":"s3cret"} x`, 400, "JSON"},
		{verify, `null`, 400, "JSON"},
		{verify, ``, 400, "JSON"},
		{verify, strings.Repeat(" ", maxBody+1), 413, "8 KiB"},
		{"/widget/challenge?sitekey=absent", "", 404, "sitekey"},
		{answer, b.form(c, false), 403, "wrong"},
		{answer, "token=" + c.Token + "&powxy=%21", 403, "wrong"},
		{answer, b.form(stale, true), 403, "expired"},
		{answer, "token=" + proof, 400, "not a challenge"},
		{answer, "%", 400, "form"},
		{answer, strings.Repeat("x", maxBody+1), 413, "8 KiB"},
		{"/widget/answer?sitekey=other", b.form(c, true), 400, "not a challenge"},
	}
	for _, test := range tests {
		if r := b.post(test.target, test.body); r.Status != test.status || !strings.Contains(r.Error, test.reason) || r.Token != "" {
			t.Errorf("%s with %.60q gives %+v", test.target, test.body, r)
		}
	}
	if !b.valid("forge", proof) {
		t.Error("a refused request used the token up")
	}
}

func TestRoutes(t *testing.T) {
	b := newBench(t, "forge origin=http://forge.test:3000")
	for _, target := range []string{"/widget?sitekey=forge", "/widget/?sitekey=forge", "//widget/?sitekey=forge"} {
		w := b.do("GET", target, "")
		if policy := w.Header().Get("Content-Security-Policy"); w.Code != 200 || !strings.HasSuffix(policy, "; frame-ancestors http://forge.test:3000 https://forge.test") {
			t.Errorf("%s gives %d with the policy %q", target, w.Code, policy)
		}
	}
	for request, status := range map[string]int{
		"GET /.powxy/solver.py": 200, "GET /widget/": 404, "GET /widget/?sitekey=FORGE": 404, "GET /": 404, "GET /.powxy/answer": 404,
		"POST /widget?sitekey=forge": 405, "PUT /widget/manual?sitekey=forge": 405, "GET /api/v1/pow/siteverify": 405,
	} {
		method, target, _ := strings.Cut(request, " ")
		if w := b.do(method, target, ""); w.Code != status {
			t.Errorf("%s gives %d, want %d", request, w.Code, status)
		}
	}
}

func TestATokenCanBeEarnedWithoutJavaScript(t *testing.T) {
	b := newBench(t, "forge")
	find := func(page *httptest.ResponseRecorder, pattern string) string {
		match := regexp.MustCompile(pattern).FindStringSubmatch(page.Body.String())
		if match == nil {
			t.Fatalf("no %s in %s", pattern, page.Body)
		}
		return match[1]
	}
	page := b.do("GET", find(b.do("GET", "/widget?sitekey=forge", ""), `id="by-hand" href="(.*?)"`), "")
	c := reply{Identifier: find(page, `solver.py (\S+) 4<`), Difficulty: 4, Token: find(page, `name="token" value="(.*?)"`)}
	action := find(page, `action="(.*?)"`)
	if w := b.do("POST", action, b.form(c, false)); w.Code != 403 {
		t.Errorf("a wrong answer gives %d", w.Code)
	}
	if !b.valid("forge", find(b.do("POST", action, b.form(c, true)), `id="proof".*?>(.*?)<`)) {
		t.Error("the token is not valid")
	}
}

func TestDifficultyFollowsEachSitesOwnLoad(t *testing.T) {
	b := newBench(t, `busy defense="5:2 20:6"`, `quiet defense="5:2 20:6"`, `floor difficulty=3 defense="5:2 20:6"`, "fixed difficulty=1", "plain")
	early := b.challenge("busy")
	for range 10 {
		b.challenge("busy")
		b.challenge("fixed")
	}
	for key, want := range map[string]int{"busy": 6, "quiet": 2, "floor": 3, "fixed": 1, "plain": 4} {
		if got := b.challenge(key).Difficulty; got != want {
			t.Errorf("%s asks for %d bits, want %d", key, got, want)
		}
	}
	if early.Difficulty != 2 || !b.valid("busy", b.answer("busy", early).Token) {
		t.Error("the rise cancelled an earlier challenge")
	}
	var report string
	b.service.EachSite(func(key string, bits int, visitors int64) { report += fmt.Sprintln(key, bits, visitors) })
	if !strings.HasPrefix(report, "busy 6 12\nquiet 2 1\n") {
		t.Errorf("the report is %q", report)
	}
}

func TestANetworkThatKeepsSolvingPaysMoreUpToTheCap(t *testing.T) {
	b := newBench(t, "forge")
	b.options.Escalation, b.options.MaxDifficulty = defense.NewEscalation(2, b.options.Store, b.options.Now), 6
	b.reload()
	c := b.challenge("forge")
	for range 10 {
		b.answer("forge", c)
	}
	if got := b.challenge("forge").Difficulty; got != 4 {
		t.Errorf("one answer, repeated, raised the difficulty to %d", got)
	}
	for range 40 {
		b.proof("forge")
	}
	if got := b.challenge("forge").Difficulty; got != 6 {
		t.Errorf("the solver is asked for %d bits", got)
	}
	b.client = netip.MustParseAddr("198.51.100.1")
	if got := b.challenge("forge").Difficulty; got != 4 {
		t.Errorf("another network is asked for %d bits", got)
	}
}

func FuzzBodies(f *testing.F) {
	b := newBench(f, "forge difficulty=40")
	f.Add(`{"token":"x","key":"forge","secret":"s3cret"}`)
	f.Add("token=" + b.challenge("forge").Token + "&powxy=AAAA")
	f.Fuzz(func(t *testing.T, body string) {
		b.TB = t
		for _, target := range []string{"/api/v1/pow/siteverify", "/widget/answer?sitekey=forge"} {
			if w := b.do("POST", target, body); !json.Valid(w.Body.Bytes()) || w.Code >= 500 || w.Code == 200 && w.Body.String() != `{"valid":false}` {
				t.Errorf("%s answers %d %s", target, w.Code, w.Body)
			}
		}
	})
}
