package main

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"powxy/internal/pass"
	"powxy/internal/pass/keys"
)

// The key of the vectors in docs/protocol.md: the bytes 0 to 31.
func vectorSigner() *signer {
	key := make(keys.Key, keys.Size)
	for i := range key {
		key[i] = byte(i)
	}
	return newSigner(keys.NewRing(key), time.Now)
}

func sampleToken(s *signer) token {
	t := token{
		challenge: "pow", difficulty: 20, ruleDifficulty: -1, issued: time.UnixMilli(1796126400000),
		id: [16]byte([]byte("0123456789abcdef")), client: s.identifiers(netip.MustParsePrefix("192.0.2.1/32"), "curl/8")[0], host: pass.TagOf("forge.test"),
		returnPath: "/o/r?x=1",
	}
	return s.sealToken(t)
}

func samplePass(n int) (grants pass.Pass) {
	for i := range n {
		grants = append(grants, pass.Grant{
			ID: [16]byte{byte(i), 15: 1}, Challenge: pass.TagOf("pow"), Host: pass.TagOf("forge.test"),
			Time: 1796126400000 + int64(i), Difficulty: uint8(20 + i), Overtaken: i%2 == 1, Clients: [2]pass.Client{{1, 11: 2}, {3, 11: 4}},
		})
	}
	return grants
}

func TestTokensAndPassesReadBackWhole(t *testing.T) {
	s := vectorSigner()
	want := sampleToken(s)
	if got, ok := s.openToken(want.text); !ok || got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	for n := 1; n <= pass.Max; n++ {
		if got := s.openPass([]string{s.sealPass(samplePass(n))}); !slices.Equal(got, samplePass(n)) {
			t.Errorf("%d grants: got %+v", n, got)
		}
	}
}

func TestNoChangeToATokenOrCookieIsAccepted(t *testing.T) {
	s := vectorSigner()
	random := rand.New(rand.NewPCG(1, 2))
	for _, original := range []string{sampleToken(s).text, s.sealPass(samplePass(1)), s.sealPass(samplePass(3))} {
		try := func(changed string) {
			if _, ok := s.openToken(changed); changed != original && (ok || s.openPass([]string{changed}) != nil) {
				t.Fatalf("%q was accepted for %q", changed, original)
			}
		}
		for i := range len(original) {
			try(original[:i])
			try(original[:i] + original[i+1:])
			for c := range 128 {
				try(original[:i] + string(rune(c)) + original[i+1:])
			}
		}
		for range 5000 {
			i, j := random.IntN(len(original)+1), random.IntN(len(original)+1)
			try(original[:i] + []string{"", "\n", "\r", "=", "A", " "}[random.IntN(6)] + original[i:])
			try(original[:i] + original[j:])
		}
	}
	if _, ok := s.openToken(s.sealPass(samplePass(1))); ok {
		t.Error("a pass was read as a token")
	}
}

// The fuzzer cannot forge a signature, so its bytes are also tried signed.
func FuzzToken(f *testing.F) {
	s := vectorSigner()
	good := sampleToken(s).text
	msg, _ := s.tokens.Open(nil, good)
	f.Add(good)
	f.Add(string(msg))
	f.Fuzz(func(t *testing.T, text string) {
		if _, ok := s.openToken(text); ok && text != good {
			t.Fatalf("%q was accepted", text)
		}
		signed := s.tokens.Seal([]byte(text))
		if opened, ok := s.openToken(signed); ok {
			if s.sealToken(opened).text != signed {
				t.Fatalf("%q does not read back", text)
			}
		}
	})
}

func FuzzCookie(f *testing.F) {
	s := vectorSigner()
	good := s.sealPass(samplePass(2))
	msg, _ := s.passes.Open(nil, good)
	f.Add(good)
	f.Add(string(msg))
	f.Fuzz(func(t *testing.T, text string) {
		if s.openPass([]string{text}) != nil && text != good {
			t.Fatalf("%q was accepted", text)
		}
		if grants := s.openPass([]string{s.passes.Seal([]byte(text)), good}); len(grants) == 0 || len(grants) > pass.Max {
			t.Fatalf("%d grants", len(grants))
		}
	})
}

func TestTheManualsVectorsHold(t *testing.T) {
	s := vectorSigner()
	tok := sampleToken(s)
	identifier := tok.identifier
	cookie := s.sealPass(pass.Pass{{
		ID: tok.id, Challenge: pass.TagOf("pow"), Host: tok.host, Time: tok.issued.UnixMilli() + 1000,
		Difficulty: 20, Clients: [2]pass.Client{tok.client, tok.client},
	}})
	want := fmt.Sprintf("client     %x\ntoken      %s\nidentifier %s\npass       %s\n", tok.client, tok.text, base64.StdEncoding.EncodeToString(identifier[:]), cookie)
	if manual, err := os.ReadFile("docs/protocol.md"); err != nil || !strings.Contains(string(manual), want) {
		t.Errorf("the format has changed, which would end every pass (%v):\n%s", err, want)
	}
}
