// Package equihash is the memory-hard puzzle: Biryukov and Khovratovich's
// generalised-birthday proof of work, over SHA-256. Finding an answer takes
// tables of half a million rows; checking one takes 34 blocks of SHA-256.
//
// The construction is written down in docs/equihash.md. Solvers that people
// have downloaded depend on every detail of it, so it never changes.
package equihash

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"

	"powxy/internal/challenge/pow"
)

const (
	// AnswerSize is the length of every answer: a nonce and 32 indices of 19 bits.
	AnswerSize = nonceSize + 32*19/8

	// FreeBits is the difficulty that any solution meets. Each bit above it is
	// one more leading zero bit that the hash of the answer must have.
	FreeBits = 18

	nonceSize = 8
	maxLeaves = 32
)

// params are Equihash's n and k. Only standard ships; smaller ones let tests
// search exhaustively. k+1 divides n, 3 <= k <= 5 and n <= 108.
type params struct{ n, k int }

func standard() params { return params{n: 108, k: 5} }

// digit is how many bits each level of the tree cancels.
func (p params) digit() int { return p.n / (p.k + 1) }

func (p params) indexBits() int { return p.digit() + 1 }

func (p params) answerSize() int { return nonceSize + p.indexBits()<<p.k/8 }

// A value is a leaf or the XOR of some: n bits, left-aligned in 128.
type value struct{ hi, lo uint64 }

func (v value) xor(w value) value { return value{v.hi ^ w.hi, v.lo ^ w.lo} }

func (v value) leadingZeros() int {
	if v.hi != 0 {
		return bits.LeadingZeros64(v.hi)
	}
	return 64 + bits.LeadingZeros64(v.lo)
}

// A seed is the message whose hashes are one run's leaves. It fills one SHA-256
// block and ends with the counter, so that a solver computes 13 rounds once.
type seed [55]byte

func (p params) seed(id *[32]byte, nonce []byte) (s seed) {
	copy(s[:], id[:])
	copy(s[32:], "equihash")
	binary.BigEndian.PutUint16(s[40:], uint16(p.n))
	binary.BigEndian.PutUint16(s[42:], uint16(p.k))
	copy(s[44:52], nonce)
	return s
}

// leaves returns the leaves with the indices 2*counter and 2*counter+1.
func (p params) leaves(s *seed, counter uint32) [2]value {
	s[52], s[53], s[54] = byte(counter>>16), byte(counter>>8), byte(counter)
	sum := sha256.Sum256(s[:])
	hi, lo := ^(^uint64(0) >> p.n), ^(^uint64(0) >> max(p.n-64, 0))
	be := binary.BigEndian
	return [2]value{
		{be.Uint64(sum[0:]) & hi, be.Uint64(sum[8:]) & lo},
		{be.Uint64(sum[16:]) & hi, be.Uint64(sum[24:]) & lo},
	}
}

// pack appends indices to dst, most significant bit first. They end on a byte
// boundary, so an answer has no spare bit to vary for another try at the filter.
func (p params) pack(dst []byte, indices []uint32) []byte {
	var pending uint64
	held := 0
	for _, index := range indices {
		pending = pending<<p.indexBits() | uint64(index)
		for held += p.indexBits(); held >= 8; held -= 8 {
			dst = append(dst, byte(pending>>(held-8)))
		}
	}
	return dst
}

// unpack undoes pack. Every bit pattern is an index in range.
func (p params) unpack(indices []uint32, packed []byte) {
	var pending uint64
	held, width := 0, p.indexBits()
	for i := range indices {
		for ; held < width; held += 8 {
			pending = pending<<8 | uint64(packed[0])
			packed = packed[1:]
		}
		held -= width
		indices[i] = uint32(pending>>held) & (1<<width - 1)
	}
}

func inRange(difficulty int) bool { return 0 <= difficulty && difficulty <= pow.MaxDifficulty }

// passesFilter reports whether the hash of an answer is rare enough for the difficulty.
func passesFilter(id *[32]byte, answer []byte, difficulty int) bool {
	if difficulty <= FreeBits {
		return true
	}
	var message [32 + AnswerSize]byte
	copy(message[:], id[:])
	size := 32 + copy(message[32:], answer)
	sum := sha256.Sum256(message[:size])
	return bits.LeadingZeros64(binary.BigEndian.Uint64(sum[:])) >= difficulty-FreeBits
}
