package captcha

import (
	"encoding/binary"
	"testing"
	"time"

	"powxy/internal/store"
)

// The keys and values are spelled out, since earlier versions may share the store.
func TestTokensAreRedeemedOnceBetweenVersions(t *testing.T) {
	b := newBench(t, "forge")
	s, now := b.options.Store, uint32(b.now.Unix())
	earlierProof := func(id byte) (proof string, mark store.Key) {
		earned := ticket{Version: 1, Site: siteTag(b.service.site("forge")), ID: [16]byte{id}, Issued: now, Solved: now, Era: 42}
		s.Claim(store.NewKey("captcha era", binary.BigEndian.AppendUint32(nil, now/3600)), 42, time.Hour)
		s.Claim(store.NewKey("captcha solved", earned.ID[:]), int64(now), time.Hour)
		return b.options.Keys.MAC("captcha proof").Seal(earned.bytes()), store.NewKey("captcha redeemed", earned.ID[:])
	}

	proof, mark := earlierProof(1)
	if !b.valid("forge", proof) || b.valid("forge", proof) {
		t.Error("an earlier version's token is not valid exactly once")
	}
	if _, first, _ := s.Claim(mark, 1, time.Hour); first {
		t.Error("an earlier version would accept it again")
	}

	proof, mark = earlierProof(2)
	if s.Claim(mark, 1, time.Hour); b.valid("forge", proof) {
		t.Error("a token that an earlier version redeemed is valid")
	}
}
