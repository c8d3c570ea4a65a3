package pass

import (
	"encoding/binary"

	"powxy/internal/store"
)

// With -pass-by address a grant is one number in the store, under its client,
// challenge, host and slot. From the top: 42 bits of time, 14 of its ID, 1 for
// Overtaken, 6 of difficulty.
//
// Each difficulty that a rule or challenge sets has a slot of its own, and the
// site's ordinary one has slot 0, so that an easy solve never replaces a hard one.

// Slot returns the slot for grants issued under these terms.
func (t *Terms) Slot() uint8 {
	if t.Ordinary {
		return 0
	}
	return uint8(t.Difficulty) + 1
}

// Remember stores g for both its clients, and returns it as Recall will.
func (l *Ledger) Remember(g Grant, slot uint8) Grant {
	packed := g.Time<<21 | int64(binary.BigEndian.Uint16(g.ID[:])>>2)<<7 | int64(g.Difficulty)
	if g.Overtaken {
		packed |= 1 << 6
	}
	for i, client := range g.Clients {
		if i == 0 || client != g.Clients[0] {
			l.Store.Set(addressKey(client, g.Challenge, g.Host, slot), packed, l.Longest+GracePeriod)
		}
	}
	return unpack(packed, g.Clients[1], g.Challenge, g.Host)
}

// Recall offers yield the grant that was last remembered for a client, and
// reports whether yield wants more. If it does, the store is asked again past
// its cache, as the client may just have solved anew at another instance.
func (l *Ledger) Recall(client Client, challenge, host Tag, slot uint8, yield func(Grant) bool) bool {
	key := addressKey(client, challenge, host, slot)
	cached, ok := l.Store.Get(key)
	if !ok {
		return true
	}
	if !yield(unpack(cached, client, challenge, host)) {
		return false
	}
	fresh, ok := l.Store.GetFresh(key)
	return !ok || fresh == cached || yield(unpack(fresh, client, challenge, host))
}

func addressKey(client Client, challenge, host Tag, slot uint8) store.Key {
	return store.NewKey("address", client[:], challenge[:], host[:], []byte{slot})
}

func unpack(packed int64, client Client, challenge, host Tag) Grant {
	g := Grant{
		Challenge: challenge, Host: host, Clients: [2]Client{client, client},
		Time: packed >> 21, Overtaken: packed&(1<<6) != 0, Difficulty: uint8(packed & 63),
	}
	binary.BigEndian.PutUint64(g.ID[:], uint64(packed))
	copy(g.ID[8:], challenge[:])
	return g
}
