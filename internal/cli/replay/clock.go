package replay

import (
	"sync/atomic"
	"time"
)

// Servers write a line when its request ends, and some give the time at which it
// began. So a few lines may lag, but this many in a row are another stretch of time.
const (
	lagTolerated   = time.Minute
	linesTolerated = 16
	restartGap     = time.Hour
)

// A clock follows the times in a log, and never goes back. If it followed a
// wrong time far ahead and then stood still, no rate would ever be renewed.
type clock struct {
	elapsed  atomic.Int64 // nanoseconds since 1970; any goroutine may read it
	latest   time.Time    // in the log
	lagging  int          // lines in a row
	restarts int
}

func (c *clock) now() time.Time { return time.Unix(0, c.elapsed.Load()) }

func (c *clock) advance(t time.Time) {
	switch step := t.Sub(c.latest); {
	case c.latest.IsZero():
		c.elapsed.Store(t.UnixNano())
		c.latest = t
	case step > 0:
		c.elapsed.Add(int64(step))
		c.latest, c.lagging = t, 0
	case step > -lagTolerated:
		c.lagging = 0
	case c.lagging < linesTolerated:
		c.lagging++
	default:
		c.elapsed.Add(int64(restartGap))
		c.latest, c.lagging = t, 0
		c.restarts++
	}
}
