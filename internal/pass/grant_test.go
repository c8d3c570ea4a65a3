package pass

import (
	"slices"
	"testing"
	"time"
)

func TestWhichGrantsAPassKeeps(t *testing.T) {
	const hour = int64(time.Hour / time.Millisecond)
	now := time.UnixMilli(100 * hour)
	made := func(id, network, bits byte, hours int64) Grant {
		return Grant{ID: [16]byte{id}, Difficulty: bits, Time: hours * hour, Clients: [2]Client{{network}, {network}}}
	}
	cheap := func(n byte) (grants []Grant) {
		for i := range n {
			grants = append(grants, made(10+i, 10+i, 4, 99))
		}
		return grants
	}
	for name, test := range map[string]struct {
		added []Grant
		want  []byte
	}{
		"a new solve replaces the last":       {[]Grant{made(1, 1, 20, 98), made(2, 1, 20, 99)}, []byte{2}},
		"an old answer does not replace":      {[]Grant{made(2, 1, 20, 99), made(1, 1, 20, 98)}, []byte{1, 2}},
		"an easy solve does not replace":      {[]Grant{made(1, 1, 24, 98), made(2, 1, 20, 99)}, []byte{2, 1}},
		"another network does not replace":    {[]Grant{made(1, 1, 20, 98), made(2, 2, 20, 99)}, []byte{2, 1}},
		"cheap grants leave the costly one":   {append([]Grant{made(1, 1, 24, 98)}, cheap(9)...), []byte{18, 17, 16, 15, 14, 13, 12, 1}},
		"an expired one goes before the rest": {append([]Grant{made(1, 1, 24, 1)}, cheap(8)...), []byte{17, 16, 15, 14, 13, 12, 11, 10}},
	} {
		var pass Pass
		for _, g := range test.added {
			pass = pass.Add(g, 10*time.Hour, now)
		}
		var got []byte
		for _, g := range pass {
			got = append(got, g.ID[0])
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: %v, want %v", name, got, test.want)
		}
	}
}
