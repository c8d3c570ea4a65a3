package equihash

import (
	"context"
	"errors"
	"math"
	"testing"
)

func TestSolveFindsWhatVerifyAccepts(t *testing.T) {
	id := [32]byte{1}
	for _, difficulty := range []int{0, FreeBits + 2} {
		answer, err := Solve(t.Context(), &id, difficulty, nil)
		if err != nil || !Verify(&id, answer, difficulty) {
			t.Errorf("Solve at difficulty %d = %x, %v, which Verify refuses", difficulty, answer, err)
		}
	}
}

func TestSolveReportsProgressAndStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var shares []float64
	_, err := Solve(ctx, &[32]byte{}, 40, func(share float64) {
		if shares = append(shares, share); len(shares) == 2 {
			cancel()
		}
	})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("Solve ended with %v", err)
	}
	// Difficulty 40 takes 2^22 solutions, at two a run.
	for i, share := range shares {
		if runs := share * (1 << 21); math.Abs(runs-float64(i+1)) > 0.001 {
			t.Errorf("after %d runs the share is that of %v", i+1, runs)
		}
	}
}

func TestSolveRefusesADifficultyOutOfRange(t *testing.T) {
	for _, difficulty := range []int{-1, 41} {
		if _, err := Solve(t.Context(), &[32]byte{}, difficulty, nil); err == nil {
			t.Errorf("difficulty %d was accepted", difficulty)
		}
	}
}
