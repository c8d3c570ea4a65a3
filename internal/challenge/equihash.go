package challenge

import "powxy/internal/challenge/equihash"

// defineEquihash is pow with a puzzle that also costs memory.
func defineEquihash(d *definition) {
	defineProofOfWork(d, func(id [32]byte, answer []byte, difficulty int) bool { return equihash.Verify(&id, answer, difficulty) })
}
