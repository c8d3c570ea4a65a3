package equihash

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"powxy/test/vectors"
)

func sameAnswers(t *testing.T, got, want [][]byte) {
	t.Helper()
	slices.SortFunc(got, bytes.Compare)
	slices.SortFunc(want, bytes.Compare)
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("answers are %x, want %x", got, want)
	}
}

func TestARunFindsEveryAnswerOfTheVectors(t *testing.T) {
	tab := newTables(standard())
	for _, run := range vectors.Equihash(t).Runs {
		nonce := binary.BigEndian.AppendUint64(nil, uint64(run.Nonce))
		sameAnswers(t, tab.run((*[32]byte)(run.Identifier), nonce), run.Meeting(0))
	}
}
