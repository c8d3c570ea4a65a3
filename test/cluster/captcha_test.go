package cluster_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"powxy/test/redistest"
	"powxy/test/rig"
)

const captchaSecret = "a secret that only the forge knows"

func startCaptchaPair(t *testing.T, store string) pair {
	return startPair(t, store, "-escalate-after", "0", "-captcha-host", "captcha.test",
		"-captcha-site", "signup origin=https://forge.test secret-file="+rig.TempFile(t, "secret", captchaSecret))
}

// captchaToken does what the widget does.
func captchaToken(t *testing.T, d *rig.Daemon) string { return submit(t, d, solveCaptcha(t, d)) }

func solveCaptcha(t *testing.T, d *rig.Daemon) (answer url.Values) {
	var challenge rig.Challenge
	json.Unmarshal([]byte(d.Client("Host: captcha.test").PostForm("/widget/challenge?sitekey=signup", nil).Text), &challenge)
	return url.Values{"token": {challenge.Token}, "powxy": {challenge.Solve(t)}}
}

func submit(t *testing.T, d *rig.Daemon, answer url.Values) (token string) {
	var proof rig.Challenge
	text := d.Client("Host: captcha.test").PostForm("/widget/answer?sitekey=signup", answer).Text
	if json.Unmarshal([]byte(text), &proof); proof.Token == "" {
		t.Fatalf("the answer got %s", text)
	}
	return proof.Token
}

func isValid(d *rig.Daemon, token string) bool {
	question := fmt.Sprintf(`{"token":%q,"key":"signup","secret":%q}`, token, captchaSecret)
	return d.Client("Host: captcha.test").Do("POST", "/api/v1/pow/siteverify", question).Text == `{"valid":true}`
}

// lasting returns the keys that hold a number for over an hour, which leaves out the counts of visitors.
func lasting(server *redistest.Server) []string {
	return slices.DeleteFunc(server.Keys(), func(key string) bool {
		return strings.Contains(key, ":run:") || server.Do("PTTL", key).Int <= time.Hour.Milliseconds()
	})
}

func TestASolveIsWorthOneVerificationWhateverRedisLoses(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		for name, lose := range map[string]func(*redistest.Server){
			"flushed":                   func(s *redistest.Server) { s.Do("FLUSHALL") },
			"restarted empty":           func(s *redistest.Server) { s.Do("FLUSHALL"); s.Do("SAVE"); s.Kill(); s.Revive() },
			"restarted from a snapshot": func(s *redistest.Server) { s.Kill(); s.Revive() },
			"evicted under volatile-ttl": func(s *redistest.Server) {
				ours := append([]string{"EXISTS"}, lasting(s)...)
				s.Do("CONFIG", "SET", "maxmemory-policy", "volatile-ttl", "maxmemory", "4mb")
				for n := 0; s.Do(ours...).Int > 0; n++ {
					s.Do("SET", fmt.Sprint("filler", n), strings.Repeat("x", 50_000), "EX", "604800")
				}
				s.Do("CONFIG", "SET", "maxmemory", "0")
			},
		} {
			t.Run(name, func(t *testing.T) {
				server := program.Start(t)
				p := startCaptchaPair(t, server.URL())
				captchaToken(t, p[1]) // both instances have seen the era
				answer := solveCaptcha(t, p[0])
				token := submit(t, p[0], answer)
				server.Do("SAVE")
				if !isValid(p[0], token) {
					t.Fatal("a fresh token is not valid")
				}
				lose(server)
				for _, d := range p {
					rig.Eventually(t, "new tokens to be valid", func() bool { return isValid(d, captchaToken(t, d)) })
				}
				if isValid(p[1], token) {
					t.Error("the token is valid a second time")
				}
				if isValid(p[1], submit(t, p[1], answer)) {
					t.Error("its answer earned another")
				}
			})
		}
	})
}

// Redis picks what to evict from a sample, so any key may go before any other.
func TestAUsedTokenStaysUsedWhicheverKeysAreEvicted(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		server := program.Start(t)
		p := startCaptchaPair(t, server.URL())
		for lost := range 1 << 3 {
			server.Do("FLUSHALL")
			answer := solveCaptcha(t, p[0])
			token := submit(t, p[1], answer)
			if !isValid(p[0], token) {
				t.Fatal("a fresh token is not valid")
			}
			keys := lasting(server)
			if len(keys) != 3 {
				t.Fatalf("want an era, a record and a mark, got %q", keys)
			}
			for i, key := range keys {
				if lost>>i&1 == 1 {
					server.Do("DEL", key)
				}
			}
			if isValid(p[1], token) {
				t.Errorf("valid again without the keys %03b", lost)
			}
		}
	})
}
