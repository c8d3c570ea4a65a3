package solve

import (
	"context"
	"encoding/base64"
	"strings"
	"testing"

	"powxy/internal/challenge/equihash"
	"powxy/internal/challenge/pow"
)

const identifier = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="

type outcome struct {
	status         int
	stdout, stderr string
}

func run(ctx context.Context, args ...string) outcome {
	var stdout, stderr strings.Builder
	status := Main(ctx, args, &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

// solves reports whether answer is right for the tests' identifier.
func solves(kind, answer string, difficulty int) bool {
	id, _ := parseIdentifier(identifier)
	nonce, err := base64.StdEncoding.DecodeString(answer)
	if kind == "equihash" {
		return err == nil && equihash.Verify(&id, nonce, difficulty)
	}
	return err == nil && pow.Verify(&id, nonce, difficulty)
}

func TestPrintsOnlyTheAnswer(t *testing.T) {
	for _, c := range []struct {
		kind string
		args []string
	}{
		{"pow", []string{identifier, "12"}},
		{"pow", []string{identifier, "12", "pow"}},
		{"pow", []string{strings.TrimRight(identifier, "=") + "\r\n", " 12\r"}},
		{"equihash", []string{identifier, "12", "equihash"}},
	} {
		got := run(t.Context(), c.args...)
		if got.status != 0 || got.stderr != "" || strings.Count(got.stdout, "\n") != 1 || !solves(c.kind, got.stdout, 12) {
			t.Errorf("%q: %+v", c.args, got)
		}
	}
}

func TestBadArgumentsGetTheCauseAndUsage(t *testing.T) {
	for _, c := range []struct {
		args []string
		want string
	}{
		{nil, "give an identifier"},
		{[]string{identifier}, "difficulty is missing"},
		{[]string{"forge.test/x"}, "not a URL"},
		{[]string{"ftp://forge.test/"}, "not a URL"},
		{[]string{"http://"}, "not a URL"},
		{[]string{"http://forge.test/", "20"}, "after the URL"},
		{[]string{identifier[:40], "8"}, "not 32 bytes"},
		{[]string{"8", identifier}, "not 32 bytes"},
		{[]string{identifier, "41"}, "from 0 to 40"},
		{[]string{identifier, "-1"}, "from 0 to 40"},
		{[]string{identifier, "8x"}, "from 0 to 40"},
		{[]string{identifier, "8", "argon2"}, "pow or equihash"},
		{[]string{identifier, "8", "pow", "more"}, `unexpected argument "more"`},
		{[]string{identifier, "8", "-user-agent", "x"}, "goes with a URL"},
		{[]string{"http://forge.test/", "-user-agent"}, "needs an argument"},
		{[]string{"-user-agent", "a\nb", "http://forge.test/"}, "one line"},
		{[]string{"-agent", "x", "http://forge.test/"}, "not defined"},
	} {
		got := run(t.Context(), c.args...)
		cause, rest, _ := strings.Cut(got.stderr, "\n")
		if got.status != exitUsage || got.stdout != "" || !strings.Contains(cause, c.want) || !strings.Contains(rest, "usage:") {
			t.Errorf("%q: want %q, got %+v", c.args, c.want, got)
		}
	}
}

func TestHelpIsNoError(t *testing.T) {
	if got := run(t.Context(), "--help"); got != (outcome{stdout: usage}) {
		t.Errorf("%+v", got)
	}
}

func TestAnInterruptEndsTheSearch(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if got := run(ctx, identifier, "40"); got.status != exitInterrupted || got.stdout != "" {
		t.Errorf("%+v", got)
	}
}

func FuzzParseCommand(f *testing.F) {
	f.Add(identifier + "\x0020\x00equihash")
	f.Add("--\x00http://forge.test/\x00-user-agent=x")
	f.Fuzz(func(t *testing.T, line string) {
		c, err := parseCommand(strings.Split(line, "\x00"))
		runnable := solverFor(c.task.kind) != nil && c.task.difficulty >= 0 && c.task.difficulty <= pow.MaxDifficulty
		if err == nil && runnable == (c.url != nil) {
			t.Errorf("%q is accepted as %+v", line, c)
		}
	})
}
