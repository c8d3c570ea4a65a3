package pow

import (
	"bytes"
	"context"
	"errors"
	"testing"
)

func TestSearchFindsTheVectorsAnswers(t *testing.T) {
	for _, v := range loadVectors(t).Searches {
		var got []byte
		for batch := uint64(0); got == nil && batch < 64; batch++ {
			got = searchBatch((*[32]byte)(v.Identifier), v.Difficulty, 0, v.Start+batch*batchSize)
		}
		if !bytes.Equal(got, v.Nonce) {
			t.Errorf("difficulty %d from %d: got %x, want %x", v.Difficulty, v.Start, got, v.Nonce)
		}
	}
}

func TestStreamsTryDifferentNonces(t *testing.T) {
	id := new([32]byte)
	if a, b := searchBatch(id, 0, 0, 0), searchBatch(id, 0, 1, 0); bytes.Equal(a, b) {
		t.Errorf("both streams start at %x", a)
	}
}

func TestSolveGivesANonceThatVerifies(t *testing.T) {
	for _, difficulty := range []int{0, 1, 8, 17} {
		id := &[32]byte{byte(difficulty)}
		nonce, err := Solve(t.Context(), id, difficulty, nil)
		if err != nil || !Verify(id, nonce, difficulty) {
			t.Errorf("difficulty %d: nonce %x, error %v", difficulty, nonce, err)
		}
	}
}

func TestSolveRefusesADifficultyOutOfRange(t *testing.T) {
	for _, difficulty := range []int{-1, MaxDifficulty + 1} {
		if _, err := Solve(t.Context(), new([32]byte), difficulty, nil); err == nil {
			t.Errorf("difficulty %d: no error", difficulty)
		}
	}
}

func TestSolveReportsProgressUntilCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	last := 0.0
	_, err := Solve(ctx, new([32]byte), MaxDifficulty, func(share float64) {
		if share < last || share > 0.01 {
			t.Errorf("share %g after %g", share, last)
		}
		if last > 0 && share > last {
			cancel()
		}
		last = share
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("error %v", err)
	}
}

func BenchmarkSearch(b *testing.B) {
	id := new([32]byte)
	for b.Loop() {
		searchBatch(id, MaxDifficulty, 0, 0)
	}
	b.ReportMetric(float64(b.N)*batchSize/b.Elapsed().Seconds()/1e6, "MH/s")
}
