// Package solvers_test runs the offline solvers as a visitor would: downloaded
// from the daemon, and built with the command that its page gives.
package solvers_test

import (
	"encoding/base64"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"powxy/internal/challenge/equihash"
	"powxy/internal/challenge/pow"
	"powxy/test/need"
	"powxy/test/rig"
	"powxy/test/vectors"
)

// A solver is the start of a command line.
type solver []string

func (s solver) run(t *testing.T, args ...string) rig.Result {
	return rig.Exec(t, exec.Command(s[0], slices.Concat(s[1:], args)...))
}

func (s solver) solve(t *testing.T, identifier []byte, difficulty int, kind ...string) []byte {
	t.Helper()
	got := s.run(t, append([]string{base64.StdEncoding.EncodeToString(identifier), strconv.Itoa(difficulty)}, kind...)...)
	answer, err := base64.StdEncoding.DecodeString(got.Stdout)
	if err != nil || got.Code != 0 || got.Stderr != "" {
		t.Fatalf("got %+v", got)
	}
	return answer
}

func download(t *testing.T, daemon *rig.Daemon, name string) string {
	return rig.TempFile(t, name, daemon.Client().Want(200, "/.powxy/"+name).Text)
}

func compile(t *testing.T, compiler, source string, flags ...string) solver {
	program := filepath.Join(t.TempDir(), "solver")
	rig.Output(t, exec.Command(need.Tool(t, compiler), append(flags, "-O2", "-pthread", "-o", program, source)...))
	return solver{program}
}

const sanitizers = "-fsanitize=address,undefined"

func TestOfflineSolvers(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the daemon and solves whole puzzles")
	}
	daemon := rig.Start(t, "-upstream", rig.NewUpstream(t, nil).URL, "-difficulty", "12", "-rule", "hard challenge path=/equihash with=equihash")
	c := download(t, daemon, "solver.c")
	for name, get := range map[string]func(*testing.T) solver{
		"Go":          func(t *testing.T) solver { return solver{rig.PlainBinary(t), "solve"} },
		"Python":      func(t *testing.T) solver { return solver{need.Tool(t, "python3"), download(t, daemon, "solver.py")} },
		"C":           func(t *testing.T) solver { return compile(t, "cc", c) },
		"portable C":  func(t *testing.T) solver { return compile(t, "cc", c, "-DPORTABLE") },
		"sanitized C": func(t *testing.T) solver { return compile(t, "clang", c, sanitizers, "-fno-sanitize-recover=all") },
	} {
		t.Run(name, func(t *testing.T) {
			s := get(t)
			t.Run("solves the vectors of pow", s.solvesPow)
			t.Run("solves the vectors of equihash", s.solvesEquihash)
			t.Run("refuses bad arguments", s.refusesBadArguments)
			t.Run("gets past the daemon", func(t *testing.T) {
				for target, kind := range map[string][]string{"/pow": nil, "/equihash": {"equihash"}} {
					client := daemon.Client()
					challenge := client.Challenge(target)
					client.Answer(challenge, s.run(t, append([]string{challenge.Identifier, strconv.Itoa(challenge.Difficulty)}, kind...)...).Stdout)
					client.Want(200, target)
				}
			})
		})
	}
}

// Threads race, so any solution will do. One batch is held to the exact answer in boundary_test.go.
func (s solver) solvesPow(t *testing.T) {
	for _, v := range vectors.Pow(t).Searches {
		if v.Start != 0 {
			continue
		}
		if got := s.solve(t, v.Identifier, v.Difficulty); !pow.Verify((*[32]byte)(v.Identifier), got, v.Difficulty) {
			t.Errorf("difficulty %d: %x is no solution", v.Difficulty, got)
		}
	}
}

func (s solver) solvesEquihash(t *testing.T) {
	run := vectors.Equihash(t).Runs[0]
	if got := s.solve(t, run.Identifier, 20, "equihash"); !equihash.Verify((*[32]byte)(run.Identifier), got, 20) {
		t.Errorf("%x is no answer", got)
	}
}

func (s solver) refusesBadArguments(t *testing.T) {
	id := base64.StdEncoding.EncodeToString(make([]byte, 32))
	for _, args := range [][]string{
		{}, {id}, {id, "41"}, {id, "-1"}, {id, "1.5"}, {id, ""}, {id[4:], "1"}, {id + id, "1"}, {"!" + id[1:], "1"}, {id, "1", "scrypt"}, {id, "1", "pow", "more"},
	} {
		if got := s.run(t, args...); got.Code != 2 || got.Stdout != "" || !strings.Contains(strings.ToLower(got.Stderr), "usage") {
			t.Errorf("%q: %+v", args, got)
		}
	}
}

func TestTheOneFileSolverIsNotStale(t *testing.T) {
	cmd := exec.Command(need.Tool(t, "awk"), "-f", "solver-c/bundle.awk", "solver-c/src/main.c")
	cmd.Dir = rig.Root(t)
	if rig.Output(t, cmd) != rig.ReadFile(t, filepath.Join(cmd.Dir, "solver-c/solver.c")) {
		t.Error("run make solver-c/solver.c")
	}
}
