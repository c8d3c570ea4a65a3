package equihash

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"powxy/test/vectors"
)

// sample returns a good answer, and the obvious verifier for its identifier.
func sample(t testing.TB) (obvious, []byte) {
	run := vectors.Equihash(t).Runs[0]
	return obvious{108, 5, [32]byte(run.Identifier)}, run.Answers[0].Answer
}

// agree fails unless both verifiers judge alike, and returns the rules broken.
func agree(t *testing.T, o obvious, answer []byte, difficulty int) string {
	t.Helper()
	broken := o.broken(answer, difficulty)
	if got := (params{o.n, o.k}).verify(&o.identifier, answer, difficulty); got != (broken == "") {
		t.Fatalf("n=%d k=%d: verify(%x, %d) = %v, but the rules broken are %q", o.n, o.k, answer, difficulty, got, broken)
	}
	return broken
}

func TestAnAnswerMeetsItsDifficultyAndNoHigher(t *testing.T) {
	for _, run := range vectors.Equihash(t).Runs {
		o := obvious{108, 5, [32]byte(run.Identifier)}
		for _, a := range run.Answers {
			for difficulty := -1; difficulty <= 41; difficulty++ {
				if got := Verify(&o.identifier, a.Answer, difficulty); got != (0 <= difficulty && difficulty <= a.Difficulty) {
					t.Errorf("Verify = %v at difficulty %d for an answer that meets %d", got, difficulty, a.Difficulty)
				}
			}
			agree(t, o, a.Answer, a.Difficulty)
			agree(t, o, a.Answer, a.Difficulty+1)
		}
	}
}

func TestTamperedAnswersAreRefused(t *testing.T) {
	o, good := sample(t)
	nonce, indices := o.decode(good)
	type yield = func([]byte)
	// exchanged returns the indices with two runs of them in each other's place.
	exchanged := func(a, b, size int) []int {
		c := slices.Clone(indices)
		copy(c[a:a+size], indices[b:])
		copy(c[b:b+size], indices[a:])
		return c
	}
	for _, c := range []struct {
		name    string
		only    string // the one rule that refuses these, if there is just one
		answers func(yield)
	}{
		{"cut short", "length", func(y yield) {
			for size := range len(good) {
				y(good[:size])
			}
		}},
		{"padded", "length", func(y yield) {
			y(slices.Concat(good, []byte{0}))
			y(slices.Concat([]byte{0}, good))
			y(slices.Concat(good, good[nonceSize:]))
			y(slices.Concat(good, make([]byte, 8<<10)))
		}},
		{"any bit flipped", "", func(y yield) {
			for bit := range 8 * len(good) {
				answer := slices.Clone(good)
				answer[bit/8] ^= 1 << (bit % 8)
				y(answer)
			}
		}},
		{"sibling subtrees swapped", "order", func(y yield) {
			for size := 1; size < maxLeaves; size *= 2 {
				for at := 0; at < maxLeaves; at += 2 * size {
					y(o.encode(nonce, exchanged(at, at+size, size)))
				}
			}
		}},
		{"the same leaves in another tree", "binding", func(y yield) {
			y(o.encode(nonce, slices.Sorted(slices.Values(indices))))
			for size := 1; size < maxLeaves/2; size *= 2 {
				for at := 0; at < maxLeaves; at += 4 * size {
					y(o.encode(nonce, inOrder(exchanged(at+size, at+2*size, size))))
				}
			}
		}},
		{"a subtree repeated so that it cancels", "distinct order", func(y yield) {
			for size := 1; size < maxLeaves; size *= 2 {
				y(o.encode(nonce, slices.Repeat(indices[:size], maxLeaves/size)))
			}
		}},
		{"the lowest or highest index throughout", "distinct order", func(y yield) {
			y(make([]byte, AnswerSize))
			y(slices.Repeat([]byte{0xff}, AnswerSize))
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.answers(func(answer []byte) {
				if broken := agree(t, o, answer, 0); broken == "" || c.only != "" && broken != c.only {
					t.Errorf("%x breaks %q, want %q", answer, broken, c.only)
				}
			})
		})
	}
}

func TestAnAnswerIsGoodForOneIdentifier(t *testing.T) {
	o, good := sample(t)
	for bit := range 256 {
		other := o.identifier
		other[bit/8] ^= 1 << (bit % 8)
		if Verify(&other, good, 0) {
			t.Errorf("accepted with bit %d of the identifier flipped", bit)
		}
	}
}

// A run also makes trees that are right but for one rule, and far more of them
// than solutions. Accepting those would make the puzzle cheap.
func TestNearMissesAreRefused(t *testing.T) {
	o, good := sample(t)
	tab := newTables(standard())
	tab.run(&o.identifier, good[:nonceSize])
	seen := map[string]int{}
	try := func(indices []uint32) {
		seen[agree(t, o, tab.pack(slices.Clone(good[:nonceSize]), indices), 0)]++
	}
	for row := range tab.rows {
		try(tab.indices(tab.k, uint32(row)))
	}
	// The level below the root is still in tab.next.
	below := tab.next[:len(tab.parents[tab.k-1])]
	for i, row := range below[:20_000] {
		if j := tab.earlier[i]; j >= 0 && row != below[j] {
			a, b := tab.indices(tab.k-1, uint32(i)), tab.indices(tab.k-1, uint32(j))
			try(slices.Concat(a, b))
			try(slices.Concat(b, a))
		}
	}
	if seen["sum"] == 0 || seen["distinct order"] == 0 {
		t.Errorf("the run lacks a kind of near miss: %v", seen)
	}
}

func TestSmallPuzzlesAgreeWithTheObviousImplementation(t *testing.T) {
	for _, p := range []params{{20, 3}, {28, 3}, {35, 4}, {42, 5}} {
		t.Run(fmt.Sprintf("n=%d k=%d", p.n, p.k), func(t *testing.T) {
			o := obvious{p.n, p.k, [32]byte{byte(p.n)}}
			tab := newTables(p)
			seen := map[string]int{}
			for run := range uint64(12) {
				nonce := binary.BigEndian.AppendUint64(nil, run)
				var want [][]byte
				for _, indices := range o.trees(nonce) {
					answer := o.encode(nonce, indices)
					broken := agree(t, o, answer, 0)
					if seen[broken]++; broken == "" {
						want = append(want, answer)
						seen[agree(t, o, answer, FreeBits+2)]++
					}
				}
				sameAnswers(t, tab.run(&o.identifier, nonce), want)
			}
			for _, broken := range []string{"", "sum", "distinct", "filter"} {
				if seen[broken] == 0 {
					t.Errorf("no answer broke just %q: %v", broken, seen)
				}
			}
		})
	}
}

func TestVerifyDoesNotAllocate(t *testing.T) {
	o, good := sample(t)
	if n := testing.AllocsPerRun(100, func() { Verify(&o.identifier, good, FreeBits+1) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzVerify(f *testing.F) {
	for _, run := range vectors.Equihash(f).Runs {
		for _, a := range run.Answers {
			f.Add(run.Identifier, a.Answer, uint8(a.Difficulty))
		}
	}
	// At this size the fuzzer gets past the first collisions by luck.
	small := params{12, 3}
	for run := range uint64(64) {
		for _, answer := range newTables(small).run(&[32]byte{}, binary.BigEndian.AppendUint64(nil, run)) {
			f.Add([]byte{}, answer, uint8(0))
		}
	}
	f.Fuzz(func(t *testing.T, identifier, answer []byte, difficulty uint8) {
		for _, p := range []params{standard(), small} {
			o := obvious{n: p.n, k: p.k}
			copy(o.identifier[:], identifier)
			agree(t, o, answer, int(difficulty%41))
		}
	})
}

// BenchmarkVerify gives each cost in "hashes": its time over that of one
// single-block SHA-256, measured in turns.
func BenchmarkVerify(b *testing.B) {
	run := vectors.Equihash(b).Runs[2]
	id := (*[32]byte)(run.Identifier)
	good := slices.MaxFunc(run.Answers, func(x, y vectors.Answer) int { return x.Difficulty - y.Difficulty })
	o := obvious{108, 5, *id}
	nonce, indices := o.decode(good.Answer)
	guess := o.encode(nonce, slices.Sorted(slices.Values(indices)))
	indices[maxLeaves-1]++
	for _, c := range []struct {
		name       string
		answer     []byte
		difficulty int
		want       bool
	}{
		{"good", good.Answer, good.Difficulty, true},
		{"last-leaf-wrong", o.encode(nonce, indices), 0, false},
		{"guess", guess, 0, false},
		{"disordered", make([]byte, AnswerSize), 0, false},
		{"wrong-length", good.Answer[1:], 0, false},
	} {
		b.Run(c.name, func(b *testing.B) {
			const repeats = 100
			var verifying, hashing time.Duration
			var block [55]byte
			for b.Loop() {
				start := time.Now()
				for range repeats {
					if Verify(id, c.answer, c.difficulty) != c.want {
						b.Fatal("wrong verdict")
					}
				}
				middle := time.Now()
				for range repeats {
					sha256.Sum256(block[:])
				}
				verifying += middle.Sub(start)
				hashing += time.Since(middle)
			}
			b.ReportMetric(float64(verifying)/float64(b.N*repeats), "ns/op")
			b.ReportMetric(float64(verifying)/float64(hashing), "hashes")
		})
	}
}
