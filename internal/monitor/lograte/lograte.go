// Package lograte bounds the log output that requests can cause, so that a
// flood or a dead upstream cannot fill the disk.
package lograte

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// maxMessages bounds the table in case a message is not a constant.
const maxMessages = 256

// New returns a logger that writes each message at most five times a minute.
func New(log *slog.Logger, now func() time.Time) *slog.Logger {
	return PerMinute(5, log, now)
}

// PerMinute returns a logger that writes each message at most limit times a
// minute. The next line written says how many were left out.
func PerMinute(limit int, log *slog.Logger, now func() time.Time) *slog.Logger {
	return slog.New(handler{log.Handler(), &tally{limit: limit, now: now, windows: map[string]*window{}}})
}

type handler struct {
	slog.Handler
	tally *tally
}

func (h handler) Handle(ctx context.Context, record slog.Record) error {
	suppressed, ok := h.tally.admit(record.Message)
	if !ok {
		return nil
	}
	if suppressed > 0 {
		record.AddAttrs(slog.Int("suppressed", suppressed))
	}
	return h.Handler.Handle(ctx, record)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.tally}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.tally}
}

type tally struct {
	limit   int
	now     func() time.Time
	mu      sync.Mutex
	windows map[string]*window
}

type window struct {
	start time.Time
	seen  int
}

func (t *tally) admit(message string) (suppressed int, ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.windows[message] == nil && len(t.windows) >= maxMessages {
		message = ""
	}
	w := t.windows[message]
	if w == nil {
		w = &window{}
		t.windows[message] = w
	}
	if now := t.now(); now.Sub(w.start).Abs() >= time.Minute {
		suppressed = max(w.seen-t.limit, 0)
		*w = window{start: now}
	}
	w.seen++
	return suppressed, w.seen <= t.limit
}
