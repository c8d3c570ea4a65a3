package pow

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// nonceSize is the longest nonce that keeps the message in one SHA-256
	// block: a 4-byte stream number, 12 zero bytes and a 7-byte counter.
	nonceSize = 23
	// batchSize hashes take about a millisecond, which is how long a
	// goroutine goes on after another has found the answer.
	batchSize = 1 << 14

	progressInterval = 100 * time.Millisecond
)

// Solve searches on all cores until it has a nonce or ctx ends. If progress is
// not nil it is called from the caller's goroutine with the work done as a
// share of the expected work, which passes 1 in about one search of three.
func Solve(ctx context.Context, id *[32]byte, difficulty int, progress func(share float64)) ([]byte, error) {
	if difficulty < 0 || difficulty > MaxDifficulty {
		return nil, fmt.Errorf("difficulty %d is outside 0 to %d", difficulty, MaxDifficulty)
	}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	streams := runtime.GOMAXPROCS(0)
	found := make(chan []byte, streams)
	var hashes atomic.Int64
	for stream := range uint32(streams) {
		running.Go(func() {
			for first := uint64(0); ctx.Err() == nil; first += batchSize {
				if nonce := searchBatch(id, difficulty, stream, first); nonce != nil {
					found <- nonce
					return
				}
				hashes.Add(batchSize)
			}
		})
	}

	tick := time.NewTicker(progressInterval)
	defer tick.Stop()
	for {
		select {
		case nonce := <-found:
			return nonce, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-tick.C:
			if progress != nil {
				progress(math.Ldexp(float64(hashes.Load()), -difficulty))
			}
		}
	}
}

// searchBatch returns the first solution among batchSize counters, or nil.
func searchBatch(id *[32]byte, difficulty int, stream uint32, first uint64) []byte {
	var message [len(id) + nonceSize]byte
	nonce := message[copy(message[:], id[:]):]
	binary.BigEndian.PutUint32(nonce, stream)
	for counter := first; counter < first+batchSize; counter++ {
		binary.BigEndian.PutUint64(nonce[nonceSize-8:], counter)
		if zeroBits(message[:]) >= difficulty {
			return append([]byte(nil), nonce...)
		}
	}
	return nil
}
