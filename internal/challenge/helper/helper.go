// Package helper runs the server side of a custom challenge: the operator's own
// program, which reads calls and writes replies as lines of JSON. The program
// starts with the first call and again after it has ended. Whatever it does, a
// call returns within its time limit, and is an error unless the program said otherwise.
package helper

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"sync"
	"time"
)

const (
	maxCalls   = 16  // that the helper has been sent and somebody waits for
	maxWaiting = 256 // those included
	// restartPause is the least time between two starts.
	restartPause = time.Second
)

// Options say how to run a helper.
type Options struct {
	Program    string // its path
	Args       []string
	Dir        string
	Parameters map[string]string // sent with every call
	Timeout    time.Duration     // for a call, with any wait for its turn
	Stderr     func(text string)
}

// A Helper is safe for concurrent use.
type Helper struct {
	Options
	turns chan struct{}
	calls sync.WaitGroup

	mu      sync.Mutex
	waiting int
	closed  bool
	process *process // the latest, or nil
	started time.Time
}

// New starts nothing.
func New(o Options) *Helper {
	if o.Parameters == nil {
		o.Parameters = map[string]string{}
	}
	return &Helper{Options: o, turns: make(chan struct{}, maxCalls)}
}

// Make asks for the response to a page's request for its challenge.
func (h *Helper) Make(key [32]byte, headers http.Header, data []byte) (Made, error) {
	// Nothing may be nil, since the helper is promised every member.
	call := request{Call: "make", Key: key[:], Headers: http.Header{}, Data: append([]byte{}, data...)}
	maps.Copy(call.Headers, headers)
	r, err := h.call(call)
	if err != nil {
		return Made{}, err
	}
	return r.made()
}

// Verify asks whether result solves the challenge that was made with key.
func (h *Helper) Verify(key [32]byte, result string) (bool, error) {
	r, err := h.call(request{Call: "verify", Key: key[:], Result: append([]byte{}, result...)})
	if err != nil {
		return false, err
	}
	return r.passed()
}

// call does not end when its client leaves, or clients could queue work without limit.
func (h *Helper) call(call request) (reply, error) {
	if err := h.enter(); err != nil {
		return reply{}, err
	}
	defer h.leave()
	ctx, cancel := context.WithTimeoutCause(context.Background(), h.Timeout, fmt.Errorf("the helper did not reply within %v", h.Timeout))
	defer cancel()
	select {
	case h.turns <- struct{}{}:
		defer func() { <-h.turns }()
	case <-ctx.Done():
		return reply{}, context.Cause(ctx)
	}
	p, err := h.running(ctx)
	if err != nil {
		return reply{}, err
	}
	call.Parameters = h.Parameters
	r, err := p.call(ctx, call, h.Timeout/2)
	if err == nil && r.Error != "" {
		err = fmt.Errorf("the helper's reply to %s is the error %.500q", call.Call, r.Error)
	}
	return r, err
}

func (h *Helper) enter() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.closed:
		return errors.New("the helper has been stopped")
	case h.waiting == maxWaiting:
		return fmt.Errorf("%d calls are waiting for the helper already", maxWaiting)
	}
	h.waiting++
	h.calls.Add(1)
	return nil
}

func (h *Helper) leave() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.waiting--
	h.calls.Done()
}

// running returns a live process, and waits out the pause if it has to start one.
func (h *Helper) running(ctx context.Context) (*process, error) {
	for {
		p, pause, err := h.startIfDue()
		if p != nil || err != nil {
			return p, err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil, errors.New("the helper has ended, and it is too soon to start it again")
		}
	}
}

func (h *Helper) startIfDue() (p *process, pause time.Duration, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.process != nil && h.process.ctx.Err() == nil {
		return h.process, 0, nil
	}
	if pause = restartPause - time.Since(h.started); pause > 0 {
		return nil, pause, nil
	}
	h.started = time.Now()
	h.process, err = start(&h.Options)
	return h.process, 0, err
}

// Close lets the calls under way finish, and returns once the process is gone.
// Later calls fail.
func (h *Helper) Close() {
	h.mu.Lock()
	h.closed = true
	h.mu.Unlock()
	h.calls.Wait()
	if h.process != nil {
		h.process.stop()
	}
}
