// Package pow is the SHA-256 proof of work: find a nonce of at most 32 bytes
// such that SHA-256(identifier || nonce) starts with a given number of zero
// bits. It verifies, solves, and reads answers as people paste them.
package pow

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
)

const (
	// MaxDifficulty is the most zero bits that a puzzle may ask for.
	MaxDifficulty = 40
	// MaxNonce is the length of the longest nonce, in bytes.
	MaxNonce = 32
)

// Verify reports whether nonce solves the puzzle. It costs one hash and does
// not allocate. No nonce solves a difficulty outside 0 to MaxDifficulty.
func Verify(id *[32]byte, nonce []byte, difficulty int) bool {
	if len(nonce) > MaxNonce || difficulty < 0 || difficulty > MaxDifficulty {
		return false
	}
	var message [len(id) + MaxNonce]byte
	n := copy(message[:], id[:])
	n += copy(message[n:], nonce)
	return zeroBits(message[:n]) >= difficulty
}

// zeroBits counts the zero bits, up to 64, that the hash of message starts with.
func zeroBits(message []byte) int {
	sum := sha256.Sum256(message)
	return bits.LeadingZeros64(binary.BigEndian.Uint64(sum[:]))
}
