package equihash

// Verify reports whether answer solves the puzzle for id at this difficulty.
// It does not allocate, and stops at the first fault, cheapest checks first.
// Nothing solves a difficulty outside 0 to puzzle.MaxDifficulty.
func Verify(id *[32]byte, answer []byte, difficulty int) bool {
	return standard().verify(id, answer, difficulty)
}

func (p params) verify(id *[32]byte, answer []byte, difficulty int) bool {
	if len(answer) != p.answerSize() || !inRange(difficulty) {
		return false
	}
	var space [maxLeaves]uint32
	indices := space[:1<<p.k]
	p.unpack(indices, answer[nonceSize:])
	if !ordered(indices) || !distinct(indices) || !passesFilter(id, answer, difficulty) {
		return false
	}
	s := p.seed(id, answer[:nonceSize])
	return p.cancels(&s, indices)
}

// ordered reports whether every left subtree starts with a lower index than its
// sibling. Otherwise one solution could be written in 2^31 ways, and the filter
// would be passed by reshuffling, without memory.
func ordered(indices []uint32) bool {
	for right := 1; right < len(indices); right++ {
		if left := right & (right - 1); indices[left] >= indices[right] {
			return false
		}
	}
	return true
}

// distinct reports whether no index repeats; a repeated leaf cancels for free.
func distinct(indices []uint32) bool {
	for i, index := range indices {
		for _, earlier := range indices[:i] {
			if earlier == index {
				return false
			}
		}
	}
	return true
}

// cancels reports whether the XOR of each subtree of height h starts with h zero
// digits, and that of the whole tree is zero. It goes depth first, so a guess is
// refused after two hashes.
func (p params) cancels(s *seed, indices []uint32) bool {
	var waiting [maxLeaves]value // by height: a left subtree whose sibling is unfinished
	digit := p.digit()
	for i, index := range indices {
		v := p.leaves(s, index/2)[index%2]
		height := 0
		for ; i>>height&1 == 1; height++ {
			v = v.xor(waiting[height])
			if v.leadingZeros() < (height+1)*digit {
				return false
			}
		}
		waiting[height] = v
	}
	return waiting[p.k] == value{}
}
