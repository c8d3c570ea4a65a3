package equihash

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"runtime"
	"sync"

	"powxy/internal/challenge/pow"
)

// Solve searches on all cores until it has an answer or ctx ends. It calls
// progress, which may be nil, with the work done as a share of the work expected.
func Solve(ctx context.Context, id *[32]byte, difficulty int, progress func(share float64)) ([]byte, error) {
	if !inRange(difficulty) {
		return nil, fmt.Errorf("difficulty %d is outside 0 to %d", difficulty, pow.MaxDifficulty)
	}
	ctx, cancel := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer cancel()

	// Each worker holds its own tables, so an easy puzzle gets only those it can use.
	expected := expectedRuns(difficulty)
	results := make(chan []byte)
	for worker := range int(min(float64(runtime.GOMAXPROCS(0)), 2*expected)) {
		workers.Go(func() { work(ctx, id, difficulty, uint32(worker), results) })
	}
	for runs := 1; ; runs++ {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case answer := <-results:
			if answer != nil {
				return answer, nil
			}
			if progress != nil {
				progress(float64(runs) / expected)
			}
		}
	}
}

// expectedRuns follows from a run's number of solutions, which is close to
// Poisson with mean 2.
func expectedRuns(difficulty int) float64 {
	return -1 / math.Expm1(-math.Ldexp(2, -max(difficulty-FreeBits, 0)))
}

// work sends the result of each run: an answer, or nil.
func work(ctx context.Context, id *[32]byte, difficulty int, worker uint32, results chan<- []byte) {
	t := newTables(standard())
	for run := uint64(worker) << 32; ctx.Err() == nil; run++ {
		var found []byte
		for _, answer := range t.run(id, binary.BigEndian.AppendUint64(nil, run)) {
			if passesFilter(id, answer, difficulty) {
				found = answer
			}
		}
		select {
		case results <- found:
		case <-ctx.Done():
		}
	}
}
