package form

import (
	"io"
	"net/http"
	"sync/atomic"
)

const (
	// roomSize bounds the bytes of all the forms in memory at one time.
	roomSize = 16 << 20
	// smallForm is admitted even when others have filled the room. It costs
	// no more than the head of a request may.
	smallForm = 64 << 10
)

// A Room is the memory that forms share while they are wrapped and unwrapped.
// It is taken as bytes arrive, so announcing a large form reserves nothing.
type Room struct {
	used atomic.Int64
}

// Leave gives back what a request held.
func (room *Room) Leave(held int64) {
	room.used.Add(-held)
}

func (room *Room) read(r *http.Request, limit int64, held *int64) ([]byte, error) {
	if r.ContentLength > limit {
		return nil, ErrTooLarge
	}
	body, err := io.ReadAll(&tenant{io.LimitReader(r.Body, limit+1), room, held})
	if int64(len(body)) > limit {
		return nil, ErrTooLarge
	}
	return body, err
}

type tenant struct {
	body io.Reader
	room *Room
	held *int64
}

func (t *tenant) Read(p []byte) (int, error) {
	n, err := t.body.Read(p)
	*t.held += int64(n)
	if t.room.used.Add(int64(n)) > roomSize && *t.held > smallForm {
		return n, ErrBusy
	}
	return n, err
}
