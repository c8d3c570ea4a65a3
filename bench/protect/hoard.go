package main

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"powxy/test/rig"
)

const (
	hoardSize = 10_000
	hoardAge  = time.Hour
)

// signPass gives c the cookie that a solve at this difficulty would have earned
// hoardAge ago, as docs/protocol.md lays it out. Solving a whole hoard would take minutes.
func signPass(key []byte, c *client, difficulty int) {
	mac := func(use string, message []byte) []byte {
		h := hmac.New(sha256.New, rig.Must(hkdf.Key(sha256.New, key, nil, "powxy v1 "+use, sha256.Size)))
		h.Write(message)
		return h.Sum(nil)
	}
	id, network := make([]byte, 16), netip.MustParseAddr(c.address).As16()
	rand.Read(id)
	challenge, host := sha256.Sum256([]byte("pow")), sha256.Sum256([]byte("127.0.0.1"))
	solved := binary.BigEndian.AppendUint64(nil, uint64(time.Now().Add(-hoardAge).UnixMilli()))[2:]
	holder := mac("client", append(network[:], c.headers.Get("User-Agent")...))[:12]
	pass := slices.Concat([]byte{1}, id, challenge[:8], host[:8], solved, []byte{byte(difficulty), 0}, holder, holder)
	cookie := base64.RawURLEncoding.EncodeToString(append(pass, mac("pass", pass)...))
	c.cookie.Store(&cookie)
}
