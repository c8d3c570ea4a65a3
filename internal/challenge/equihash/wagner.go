package equihash

import "slices"

// tables is the memory for Wagner's algorithm, reused from run to run.
type tables struct {
	params
	rows, next []value       // this level and the next, less the digits already cancelled
	parents    [][][2]uint32 // by level and row: the two rows below that it was made from
	last       []int32       // by digit: the latest row that starts with it, or -1
	earlier    []int32       // by row: the one before it with the same digit, or -1
}

func newTables(p params) *tables {
	// A level has as many rows as the one below, give or take a few percent.
	room := 9<<p.indexBits()/8 + 1024
	t := &tables{
		params:  p,
		rows:    make([]value, 0, room),
		next:    make([]value, 0, room),
		parents: make([][][2]uint32, p.k+1),
		last:    make([]int32, 1<<p.digit()),
		earlier: make([]int32, room),
	}
	for level := 1; level < p.k; level++ {
		t.parents[level] = make([][2]uint32, 0, room)
	}
	return t
}

// run returns the answers for one nonce, before the filter.
func (t *tables) run(id *[32]byte, nonce []byte) [][]byte {
	s := t.seed(id, nonce)
	t.rows = t.rows[:0]
	for counter := range uint32(1) << t.digit() {
		pair := t.leaves(&s, counter)
		t.rows = append(t.rows, pair[0], pair[1])
	}
	for level := 1; level <= t.k; level++ {
		t.collide(level)
	}
	var answers [][]byte
	for row := range t.rows {
		if indices := t.indices(t.k, uint32(row)); distinct(indices) {
			answers = append(answers, t.pack(slices.Clone(nonce), indices))
		}
	}
	return answers
}

// collide makes a level from all pairs of rows that start with the same digit.
func (t *tables) collide(level int) {
	for i := range t.last {
		t.last[i] = -1
	}
	shift := uint(t.digit())
	for i, row := range t.rows {
		digit := row.hi >> (64 - shift)
		t.earlier[i], t.last[digit] = t.last[digit], int32(i)
	}
	next, parents, root := t.next[:0], t.parents[level][:0], level == t.k
	for i, row := range t.rows {
		for j := t.earlier[i]; j >= 0 && len(next) < cap(next); j = t.earlier[j] {
			v := row.xor(t.rows[j])
			// The root must be zero. Below it, zero means the same leaves twice.
			if (v == value{}) == root {
				next = append(next, value{v.hi<<shift | v.lo>>(64-shift), v.lo << shift})
				parents = append(parents, [2]uint32{uint32(i), uint32(j)})
			}
		}
	}
	t.rows, t.next, t.parents[level] = next, t.rows, parents
}

// indices lists the leaves below a row, in the order that verify demands.
func (t *tables) indices(level int, row uint32) []uint32 {
	if level == 0 {
		return []uint32{row}
	}
	pair := t.parents[level][row]
	left, right := t.indices(level-1, pair[0]), t.indices(level-1, pair[1])
	if left[0] > right[0] {
		left, right = right, left
	}
	return append(left, right...)
}
