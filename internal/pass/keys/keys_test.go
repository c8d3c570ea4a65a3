package keys

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"
)

func environment(pairs ...string) func(string) string {
	return func(name string) string {
		for i := 0; i < len(pairs); i += 2 {
			if pairs[i] == name {
				return pairs[i+1]
			}
		}
		return ""
	}
}

func TestInstancesStartingAtOnceShareOnePrivateKeyFile(t *testing.T) {
	home := t.TempDir()
	tags := make([][32]byte, 16)
	var wg sync.WaitGroup
	for i := range tags {
		wg.Go(func() {
			ring, err := Open("", false, environment("HOME", home), slog.New(slog.DiscardHandler))
			if err != nil {
				t.Error(err)
				return
			}
			tags[i] = ring.MAC("x").Sum(nil)
		})
	}
	wg.Wait()
	for _, tag := range tags {
		if tag != tags[0] {
			t.Fatal("the instances have different keys")
		}
	}
	entries, _ := os.ReadDir(filepath.Join(home, ".local/state/powxy"))
	if len(entries) != 1 {
		t.Fatalf("the state directory holds %v", entries)
	}
	if info, _ := entries[0].Info(); info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("mode %v", info.Mode())
	}
}

func TestAPlaceThatCannotBeWritten(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	os.WriteFile(file, nil, 0o600)
	var logs bytes.Buffer
	log := slog.New(slog.NewTextHandler(&logs, nil))
	if _, err := Open(filepath.Join(file, "key"), false, environment(), log); err == nil || !strings.Contains(err.Error(), "cannot create the key file") {
		t.Errorf("when it was asked for: %v", err)
	}
	if ring, err := Open("", false, environment("STATE_DIRECTORY", file), log); ring == nil || !strings.Contains(logs.String(), "passes will end on a restart") {
		t.Errorf("when it is the default: %v, %s", err, &logs)
	}
}

func TestKeyFiles(t *testing.T) {
	key := Key(bytes.Repeat([]byte{0xfb}, Size))
	line, want := key.Line(), NewRing(key).MAC("x").Sum(nil)
	for content, fault := range map[string]string{
		line: "",
		"\ufeff# new\r\n" + strings.TrimSpace(line) + " # May\r\n\r\n" + Generate().Line(): "",
		strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(line):                     "",
		"":                       "holds no key",
		line + line[:40]:         "key:2: not a key",
		"correct horse battery":  "key:1: not a key",
		strings.Repeat(line, 17): "more than 16 keys",
	} {
		path := filepath.Join(t.TempDir(), "key")
		os.WriteFile(path, []byte(content), 0o600)
		ring, err := Open(path, false, environment(), nil)
		switch {
		case fault == "" && (err != nil || ring.MAC("x").Sum(nil) != want):
			t.Errorf("%q: another key, or %v", content, err)
		case fault != "" && (err == nil || !strings.Contains(err.Error(), fault) || strings.Contains(err.Error(), line[:8])):
			t.Errorf("%q: %v", content, err)
		}
		if kept, _ := os.ReadFile(path); string(kept) != content {
			t.Errorf("%q was overwritten", content)
		}
	}
}

func TestAKeyMayBeWrappedAsOpensslAndBase64PrintIt(t *testing.T) {
	long, other := Key(bytes.Repeat([]byte("wrapped!"), 8)), Key(bytes.Repeat([]byte{7}, 48))
	for _, width := range []int{64, 76} {
		path := filepath.Join(t.TempDir(), "key")
		os.WriteFile(path, []byte(other.Line()+long.Line()[:width]+"\n"+long.Line()[width:]+other.Line()), 0o600)
		if ring, err := load(path); err != nil || !reflect.DeepEqual(ring.keys, []Key{other, long, other}) {
			t.Errorf("at %d: %v, %v", width, ring, err)
		}
	}
}

func TestTheFirstKeySignsAllVerifyAndUsesAreApart(t *testing.T) {
	old, fresh := Generate(), Generate()
	msg := bytes.Repeat([]byte("long "), 200)
	sealed := NewRing(old).MAC("pass").Seal(msg)
	both := NewRing(fresh, old)
	if got, ok := both.MAC("pass").Open(nil, sealed); !ok || !bytes.Equal(got, msg) {
		t.Error("the second key does not verify")
	}
	if _, ok := both.MAC("token").Open(nil, sealed); ok {
		t.Error("another use verifies")
	}
	if both.MAC("pass").Sum(msg) != NewRing(fresh).MAC("pass").Sum(msg) {
		t.Error("the first key does not sign")
	}
}
