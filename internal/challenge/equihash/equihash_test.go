package equihash

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"testing"

	"powxy/test/vectors"
)

func TestLeavesMatchTheVectors(t *testing.T) {
	p := standard()
	for _, v := range vectors.Equihash(t).Leaves {
		s := p.seed((*[32]byte)(v.Identifier), binary.BigEndian.AppendUint64(nil, uint64(v.Nonce)))
		leaf := p.leaves(&s, v.Index/2)[v.Index%2]
		if got := fmt.Sprintf("%016x%016x", leaf.hi, leaf.lo); got != v.Leaf+"00000" {
			t.Errorf("leaf %d = %s, want %s", v.Index, got, v.Leaf)
		}
	}
}

func TestIndicesFillTheAnswerExactly(t *testing.T) {
	p := standard()
	if p.answerSize() != AnswerSize || AnswerSize%3 != 0 {
		t.Fatalf("an answer has %d bytes, want %d and no spare bit in its base64", p.answerSize(), AnswerSize)
	}
	indices := make([]uint32, maxLeaves)
	for i := range indices {
		indices[i] = 1<<19 - 1
	}
	packed := p.pack(nil, indices)
	for _, b := range packed {
		if b != 0xff {
			t.Fatalf("the highest indices pack to %s, which leaves room for one out of range", hex.EncodeToString(packed))
		}
	}
	clear(indices)
	p.unpack(indices, packed)
	for i, index := range indices {
		if index != 1<<19-1 {
			t.Errorf("index %d of all ones is %d", i, index)
		}
	}
}
