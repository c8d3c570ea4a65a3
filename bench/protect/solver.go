package main

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"powxy/test/need"
	"powxy/test/rig"
)

// A solver is a command that runs the native C solver.
type solver []string

func buildSolver(t testing.TB) solver {
	path := filepath.Join(t.TempDir(), "solver")
	rig.Output(t, exec.Command(need.Tool(t, "cc"), "-O3", "-march=native", "-pthread", "-o", path, filepath.Join(rig.Root(t), "solver-c/solver.c")))
	return solver{path}
}

// idle returns s under SCHED_IDLE, since a real swarm computes on other machines.
func (s solver) idle(t testing.TB) solver {
	return slices.Concat(solver{need.Tool(t, "chrt"), "--idle", "0"}, s)
}

// solve returns the nonce, and the processor time that it took.
func (s solver) solve(ctx context.Context, c rig.Challenge) (nonce string, cpu time.Duration, err error) {
	cmd := exec.CommandContext(ctx, s[0], slices.Concat(s[1:], []string{c.Identifier, strconv.Itoa(c.Difficulty), c.Kind})...)
	// On a busy machine an idle process can take minutes even to die, so we do not wait for that.
	var output []byte
	ended := make(chan error, 1)
	go func() {
		var err error
		output, err = cmd.Output()
		ended <- err
	}()
	select {
	case err = <-ended:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return "", 0, err
	}
	return string(output), cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), nil
}

// meanCPU returns what a solve takes on average, to within about a tenth.
func (s solver) meanCPU(t testing.TB, difficulty int) (mean time.Duration) {
	const solves = 100
	for n := range solves {
		identifier := sha256.Sum256([]byte{byte(n)})
		_, cpu, err := s.solve(t.Context(), rig.Challenge{Kind: "pow", Identifier: base64.StdEncoding.EncodeToString(identifier[:]), Difficulty: difficulty})
		if err != nil {
			t.Fatalf("the solver failed: %v", err)
		}
		mean += cpu / solves
	}
	return mean
}
