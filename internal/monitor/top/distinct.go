package top

import (
	"math"
	"math/bits"
)

// A Distinct estimates how many different values it was given. It is a
// HyperLogLog (Flajolet and others, 2007) with a standard error of 6.5%. The
// zero Distinct is empty.
type Distinct [256]uint8

// Add takes the hash of a value.
func (d *Distinct) Add(hash uint64) {
	register := &d[uint8(hash)]
	*register = max(*register, uint8(bits.LeadingZeros64(hash|0xff))+1)
}

// Merge adds the values of other.
func (d *Distinct) Merge(other *Distinct) {
	for i := range d {
		d[i] = max(d[i], other[i])
	}
}

// Count returns the estimate.
func (d *Distinct) Count() uint64 {
	const m = float64(len(d))
	var sum, empty float64
	for _, rank := range d {
		sum += 1 / float64(uint64(1)<<rank)
		if rank == 0 {
			empty++
		}
	}
	estimate := 0.7213 / (1 + 1.079/m) * m * m / sum
	if estimate <= 2.5*m && empty > 0 {
		estimate = m * math.Log(m/empty) // the empty registers say more while many are left
	}
	return uint64(math.Round(estimate))
}
