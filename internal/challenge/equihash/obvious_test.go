package equihash

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// obvious is docs/equihash.md put into Go sentence by sentence, on strings of
// "0" and "1". It shares no code with the package, which is held to it.
type obvious struct {
	n, k       int
	identifier [32]byte
}

func bitString(data []byte) string {
	var text strings.Builder
	for _, b := range data {
		fmt.Fprintf(&text, "%08b", b)
	}
	return text.String()
}

func number(bits string) int {
	n, err := strconv.ParseInt(bits, 2, 32)
	if err != nil {
		panic(err)
	}
	return int(n)
}

func startsWithZeros(bits string, count int) bool { return !strings.Contains(bits[:count], "1") }

func xorStrings(a, b string) string {
	sum := []byte(a)
	for i := range sum {
		sum[i] = '0' + (a[i] ^ b[i])
	}
	return string(sum)
}

func (o obvious) digit() int { return o.n / (o.k + 1) }

func (o obvious) leaf(nonce []byte, index int) string {
	counter := index / 2
	sum := sha256.Sum256(slices.Concat(o.identifier[:], []byte("equihash"), []byte{0, byte(o.n), 0, byte(o.k)},
		nonce, []byte{byte(counter / 65536), byte(counter / 256), byte(counter)}))
	return bitString(sum[:])[index%2*128:][:o.n]
}

func (o obvious) encode(nonce []byte, indices []int) []byte {
	bits := ""
	for _, index := range indices {
		bits += fmt.Sprintf("%0*b", o.digit()+1, index)
	}
	answer := slices.Clone(nonce)
	for ; bits != ""; bits = bits[8:] {
		answer = append(answer, byte(number(bits[:8])))
	}
	return answer
}

func (o obvious) decode(answer []byte) (nonce []byte, indices []int) {
	width := o.digit() + 1
	for bits := bitString(answer[8:]); bits != ""; bits = bits[width:] {
		indices = append(indices, number(bits[:width]))
	}
	return answer[:8], indices
}

// broken names every rule that an answer breaks, in alphabetical order.
func (o obvious) broken(answer []byte, difficulty int) string {
	if 8*len(answer) != 64+(1<<o.k)*(o.digit()+1) {
		return "length"
	}
	var rules []string
	require := func(rule string, holds bool) {
		if !holds {
			rules = append(rules, rule)
		}
	}
	nonce, indices := o.decode(answer)
	var subtree func(indices []int, height int) string
	subtree = func(indices []int, height int) string {
		if height == 0 {
			return o.leaf(nonce, indices[0])
		}
		left, right := indices[:len(indices)/2], indices[len(indices)/2:]
		sum := xorStrings(subtree(left, height-1), subtree(right, height-1))
		require("order", left[0] < right[0])
		require("binding", startsWithZeros(sum, height*o.digit()))
		return sum
	}
	require("sum", startsWithZeros(subtree(indices, o.k), o.n))
	require("distinct", len(slices.Compact(slices.Sorted(slices.Values(indices)))) == len(indices))
	sum := sha256.Sum256(slices.Concat(o.identifier[:], answer))
	require("filter", startsWithZeros(bitString(sum[:]), max(difficulty-18, 0)))
	slices.Sort(rules)
	return strings.Join(slices.Compact(rules), " ")
}

// trees lists every tree of full height whose subtrees cancel their digits, by
// comparing all pairs. Most are near misses: the last digit is left over, or an
// index repeats.
func (o obvious) trees(nonce []byte) [][]int {
	type tree struct {
		sum     string
		indices []int
	}
	var level []tree
	for index := range 2 << o.digit() {
		level = append(level, tree{o.leaf(nonce, index), []int{index}})
	}
	for height := 1; height <= o.k; height++ {
		var above []tree
		for i, a := range level {
			for _, b := range level[:i] {
				if a.sum[:height*o.digit()] != b.sum[:height*o.digit()] || a.sum == b.sum && height < o.k {
					continue
				}
				above = append(above, tree{xorStrings(a.sum, b.sum), inOrder(slices.Concat(a.indices, b.indices))})
			}
		}
		level = above
	}
	var all [][]int
	for _, t := range level {
		all = append(all, t.indices)
	}
	return all
}

// inOrder swaps subtrees until the one that starts lower is always on the left.
func inOrder(indices []int) []int {
	if len(indices) == 1 {
		return indices
	}
	left, right := inOrder(indices[:len(indices)/2]), inOrder(indices[len(indices)/2:])
	if left[0] > right[0] {
		return slices.Concat(right, left)
	}
	return slices.Concat(left, right)
}
