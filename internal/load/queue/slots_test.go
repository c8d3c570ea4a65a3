package queue

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestASlotIsReleasedOnlyWhenTheUpstreamHasStoppedWorking(t *testing.T) {
	for _, test := range []struct {
		name             string
		answered         bool
		client, upstream time.Duration // for each of ten pieces
		released         bool
	}{
		{"both quick", true, time.Millisecond, time.Millisecond, false},
		{"an upstream that is slow to answer", false, time.Millisecond, time.Minute, false},
		{"an upstream that is slow and steady", true, time.Millisecond, stallPatience / 2, false},
		{"an upstream that stalls in the body", true, time.Millisecond, time.Minute, true},
		{"an upload that stalls", false, time.Minute, 0, true},
		{"an upload that trickles", false, clientPatience / 4, 0, true},
		{"a download that stalls", true, time.Minute, 0, true},
		{"a download that trickles", true, clientPatience / 4, 0, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			var released atomic.Bool
			slots := new(Slots).Add(func() { released.Store(true) })
			if test.answered {
				slots.Answered()
			}
			for range 10 {
				time.Sleep(test.upstream)
				slots.Pause()
				time.Sleep(test.client)
				slots.Resume()
			}
			if synctest.Wait(); released.Load() != test.released {
				t.Errorf("%s: released is %t", test.name, released.Load())
			}
			slots.Release()
		})
	}
}
