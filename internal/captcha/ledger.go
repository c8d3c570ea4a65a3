package captcha

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"powxy/internal/pass/keys"
	"powxy/internal/store"
)

const (
	challengeLifetime = 30 * time.Minute
	// proofLifetime leaves time to fill in a form after ticking the box.
	proofLifetime = 30 * time.Minute
	// clockSkew is how far another instance's clock may be ahead of ours.
	clockSkew = time.Minute
	// memory is how long the store has to remember a ticket.
	memory = challengeLifetime + proofLifetime + 2*clockSkew

	ticketVersion = 1
)

// puzzleKinds lists the puzzles. A ticket holds an index into it, so new ones go last.
func puzzleKinds() []string { return []string{"pow", "equihash"} }

// A ticket is one visitor's captcha. Sealed under one subkey it is the
// challenge; once solved it is sealed under another, as the proof that the
// site verifies. The fields are stored in this order, big-endian.
type ticket struct {
	Version, Kind, Bits uint8
	Site                [16]byte // the start of the SHA-256 of the site's key
	ID                  [16]byte
	Issued, Solved      uint32 // Unix time; Solved is 0 in a challenge
	Era                 int64
}

func (t *ticket) bytes() []byte {
	b, _ := binary.Append(nil, binary.BigEndian, t) // it has a fixed size
	return b
}

// identifier returns what the puzzle is about. The random ID makes it unforeseeable.
func (t *ticket) identifier() [32]byte { return sha256.Sum256(t.bytes()) }

func (t *ticket) kind() string { return puzzleKinds()[t.Kind] }

func siteTag(s *site) [16]byte {
	sum := sha256.Sum256([]byte(s.key))
	return [16]byte(sum[:])
}

// A ledger issues tickets and sees to it that each is redeemed at most once.
type ledger struct {
	challenges, proofs *keys.MAC
	store              store.Store
	now                func() time.Time
}

func newLedger(ring *keys.Ring, s store.Store, now func() time.Time) ledger {
	return ledger{ring.MAC("captcha challenge"), ring.MAC("captcha proof"), s, now}
}

// issue returns a new challenge and its token. It stores nothing for the visitor.
func (l *ledger) issue(s *site, bits int) (ticket, string) {
	t := ticket{
		Version: ticketVersion, Kind: uint8(slices.Index(puzzleKinds(), s.puzzle)), Bits: uint8(bits),
		Site: siteTag(s), Issued: uint32(l.now().Unix()),
	}
	rand.Read(t.ID[:])
	var known bool
	if t.Era, known = l.store.Get(eraKey(t)); !known {
		var fresh [8]byte
		rand.Read(fresh[:])
		// A store that fails now cannot vouch for the ticket later, whatever it gives here.
		t.Era, _, _ = l.store.Claim(eraKey(t), int64(binary.BigEndian.Uint64(fresh[:])>>24)+1, time.Hour+memory)
	}
	return t, l.challenges.Seal(t.bytes())
}

// eraKey names a random number that the store keeps for each hour. A store
// that has lost it, in a restart or for want of room, may have lost the
// record of a redeemed ticket too. So a ticket is only good while the store
// still holds the number that it was issued under.
func eraKey(t ticket) store.Key {
	return store.NewKey("captcha era", binary.BigEndian.AppendUint32(nil, t.Issued/3600))
}

// open returns the ticket in a token that mac sealed for the site.
func open(mac *keys.MAC, s *site, token string) (t ticket, ok bool) {
	message, ok := mac.Open(nil, token)
	if !ok {
		return t, false
	}
	_, err := binary.Decode(message, binary.BigEndian, &t)
	return t, err == nil && t.Version == ticketVersion && int(t.Kind) < len(puzzleKinds()) && t.Site == siteTag(s)
}

// left returns what remains of a lifetime that began at since.
func (l *ledger) left(since uint32, lifetime time.Duration) time.Duration {
	age := l.now().Sub(time.Unix(int64(since), 0))
	if age < -clockSkew {
		return 0
	}
	return lifetime - age
}

// prove returns the proof for a solved challenge and the time it has left.
// Solving again gives the same proof, and first is false.
func (l *ledger) prove(t ticket) (proof string, left time.Duration, first bool) {
	// Without a shared store the worst is a second proof, and only one can be redeemed.
	solved, first, _ := l.store.Claim(store.NewKey("captcha solved", t.ID[:]), l.now().Unix(), memory)
	t.Solved = uint32(solved)
	return l.proofs.Seal(t.bytes()), l.left(t.Solved, proofLifetime), first
}

// redeem reports whether proof is the site's, live and unused, and uses it up.
// When the store cannot tell, the answer is no.
func (l *ledger) redeem(s *site, proof string) bool {
	t, ok := open(l.proofs, s, proof)
	if !ok || l.left(t.Solved, proofLifetime) <= 0 {
		return false
	}
	_, first, err := l.store.Claim(store.NewKey("captcha redeemed", t.ID[:]), 1, memory)
	if !first || err != nil {
		return false
	}
	era, ok := l.store.GetFresh(eraKey(t))
	return ok && era == t.Era
}
