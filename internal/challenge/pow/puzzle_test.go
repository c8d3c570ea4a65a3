package pow

import (
	"encoding/json"
	"os"
	"slices"
	"testing"
)

// vectors is test/vectors/pow.json, which holds every solver to the same answers.
type vectors struct {
	Searches []struct {
		Identifier, Nonce []byte
		Difficulty        int
		Start             uint64
	}
	Hashes []struct {
		Identifier, Nonce []byte
		ZeroBits          int
	}
}

func loadVectors(t *testing.T) (v vectors) {
	t.Helper()
	data, err := os.ReadFile("../../../test/vectors/pow.json")
	if err == nil {
		err = json.Unmarshal(data, &v)
	}
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestVerifyAcceptsUpToTheZeroBitsAndNoFurther(t *testing.T) {
	var counts []int
	for _, v := range loadVectors(t).Hashes {
		counts = append(counts, v.ZeroBits)
		for difficulty := range MaxDifficulty + 1 {
			if got := Verify((*[32]byte)(v.Identifier), v.Nonce, difficulty); got != (difficulty <= v.ZeroBits) {
				t.Errorf("nonce %x has %d zero bits, but at difficulty %d Verify = %v", v.Nonce, v.ZeroBits, difficulty, got)
			}
		}
	}
	for _, boundary := range []int{0, 1, 7, 8, 9, 31, 32, 33} {
		if !slices.Contains(counts, boundary) {
			t.Errorf("no vector has exactly %d zero bits", boundary)
		}
	}
}

func TestVerifyKeepsToItsLimits(t *testing.T) {
	for _, c := range []struct {
		name               string
		length, difficulty int
		want               bool
	}{
		{"empty nonce", 0, 0, true},
		{"longest nonce", MaxNonce, 0, true},
		{"nonce too long", MaxNonce + 1, 0, false},
		{"negative difficulty", 8, -1, false},
		{"difficulty beyond the hash", 8, 300, false},
	} {
		if got := Verify(new([32]byte), make([]byte, c.length), c.difficulty); got != c.want {
			t.Errorf("%s: Verify = %v", c.name, got)
		}
	}
}

func TestVerifyDoesNotAllocate(t *testing.T) {
	id, nonce := new([32]byte), make([]byte, MaxNonce)
	if n := testing.AllocsPerRun(100, func() { Verify(id, nonce, 20) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkVerify(b *testing.B) {
	id, nonce := new([32]byte), make([]byte, nonceSize)
	for b.Loop() {
		Verify(id, nonce, 20)
	}
}
