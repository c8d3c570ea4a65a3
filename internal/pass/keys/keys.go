// Package keys holds the secrets that tokens and passes are signed with: the
// key file, its rotation, and one derived subkey for each use.
package keys

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"hash"
	"sync"
)

// Size is the length of a generated key, and the least that a key file may hold.
const Size = 32

// A Key is one line of the key file, decoded.
type Key []byte

// Generate returns a new random key.
func Generate() Key {
	key := make(Key, Size)
	rand.Read(key)
	return key
}

// Line returns the key as the key file holds it.
func (k Key) Line() string {
	return base64.StdEncoding.EncodeToString(k) + "\n"
}

// A Ring is the keys in use. The first signs and all verify, so that a new key
// can be brought in without ending the passes of the old one.
type Ring struct {
	keys []Key
	path string // empty if the keys are in memory only
}

// NewRing returns a ring of one or more keys.
func NewRing(keys ...Key) *Ring {
	return &Ring{keys: keys}
}

// A MAC computes HMAC-SHA-256 under the subkeys of one use, so that what was
// signed for one purpose is worthless for another. It does not allocate.
type MAC struct {
	states []sync.Pool // of *state, one pool a key
}

type state struct {
	hmac hash.Hash
	// Messages are copied here: handed to the hash interface itself, a caller's
	// stack buffer would move to the heap.
	buf [256]byte
}

// MAC returns the MAC for a use, such as "token".
func (r *Ring) MAC(use string) *MAC {
	m := &MAC{states: make([]sync.Pool, len(r.keys))}
	for i, key := range r.keys {
		subkey, err := hkdf.Key(sha256.New, key, nil, "powxy v1 "+use, Size)
		if err != nil {
			panic(err) // HKDF refuses only lengths far from ours
		}
		m.states[i].New = func() any { return &state{hmac: hmac.New(sha256.New, subkey)} }
	}
	return m
}

// Keys returns the number of keys in the ring.
func (m *MAC) Keys() int {
	return len(m.states)
}

// Sum returns the tag of msg under the signing key.
func (m *MAC) Sum(msg []byte) [sha256.Size]byte {
	return m.SumWith(0, msg)
}

// SumWith returns the tag of msg under the ring's key of that index.
func (m *MAC) SumWith(key int, msg []byte) [sha256.Size]byte {
	s := m.states[key].Get().(*state)
	s.hmac.Reset()
	for len(msg) > 0 {
		n := copy(s.buf[:], msg)
		s.hmac.Write(s.buf[:n])
		msg = msg[n:]
	}
	tag := [sha256.Size]byte(s.hmac.Sum(s.buf[:0]))
	m.states[key].Put(s)
	return tag
}

// Verify reports whether any key of the ring gives msg this tag.
func (m *MAC) Verify(msg, tag []byte) bool {
	for key := range m.states {
		if want := m.SumWith(key, msg); hmac.Equal(want[:], tag) {
			return true
		}
	}
	return false
}

// Seal returns msg and its tag as unpadded URL-safe base64. It may overwrite
// the spare capacity of msg.
func (m *MAC) Seal(msg []byte) string {
	tag := m.Sum(msg)
	var text [512]byte
	return string(base64.RawURLEncoding.AppendEncode(text[:0], append(msg, tag[:]...)))
}

// Open undoes Seal, using buf if it is large enough. Only the one spelling that
// Seal gives is accepted, although base64 has others.
func (m *MAC) Open(buf []byte, sealed string) (msg []byte, ok bool) {
	var text [768]byte
	encoding := base64.RawURLEncoding.Strict()
	raw, err := encoding.AppendDecode(buf[:0], append(text[:0], sealed...))
	end := len(raw) - sha256.Size
	if err != nil || end < 0 || encoding.EncodedLen(len(raw)) != len(sealed) || !m.Verify(raw[:end], raw[end:]) {
		return nil, false
	}
	return raw[:end], true
}
