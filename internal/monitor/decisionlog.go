package monitor

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	maxBacklog   = 4 << 20 // bytes waiting for a slow disk before lines are dropped
	gatherFor    = 50 * time.Millisecond
	closeTimeout = 5 * time.Second
)

// A DecisionLog writes one line per request. A slow or full disk costs lines,
// which are counted in the main log, and never delays a request.
type DecisionLog struct {
	log  *slog.Logger
	wake chan struct{}
	done chan struct{}

	mu       sync.Mutex
	next     io.WriteCloser // opened, and not yet taken up by the writer
	truncate bool
	pending  []byte
	dropped  int
	closed   bool
}

// OpenDecisionLog appends to the file at path, or to standard output for "-".
// With truncate, it writes each client's /24 or /48 in place of its address.
func OpenDecisionLog(path string, truncate bool, log *slog.Logger) (*DecisionLog, error) {
	out, err := openOutput(path)
	if err != nil {
		return nil, err
	}
	return newDecisionLog(out, truncate, log), nil
}

func newDecisionLog(out io.WriteCloser, truncate bool, log *slog.Logger) *DecisionLog {
	l := &DecisionLog{log: log, truncate: truncate, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go l.run(out)
	return l
}

// standardOutput stays open when the log is closed.
type standardOutput struct{ io.Writer }

func (standardOutput) Close() error { return nil }

func openOutput(path string) (io.WriteCloser, error) {
	if path == "-" {
		return standardOutput{os.Stdout}, nil
	}
	// Without O_NONBLOCK, a named pipe with no reader would hang start-up.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|syscall.O_NONBLOCK, 0o640)
	if err != nil {
		return nil, fmt.Errorf("cannot write the decision log: %w; name a file in a folder that this user can write to, or - for standard output", err)
	}
	return file, nil
}

// Reopen switches to path, which may be the same name after a rotation, and
// loses no line. After an error the old file stays in use.
func (l *DecisionLog) Reopen(path string, truncate bool) error {
	out, err := openOutput(path)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		out.Close()
		return os.ErrClosed
	}
	if l.next != nil {
		l.next.Close()
	}
	l.next, l.truncate = out, truncate
	l.signal()
	return nil
}

// Write queues a line. It keeps none of d's strings, and does nothing after Close.
func (l *DecisionLog) Write(d Decision) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.closed:
	case len(l.pending) >= maxBacklog:
		l.dropped++
	default:
		if len(l.pending) == 0 {
			l.signal()
		}
		l.pending = d.appendLine(l.pending, l.truncate)
	}
}

// Close writes what is queued, giving up if the output is stuck.
func (l *DecisionLog) Close() error {
	l.mu.Lock()
	l.closed = true
	l.signal()
	l.mu.Unlock()
	select {
	case <-l.done:
		return nil
	case <-time.After(closeTimeout):
		return fmt.Errorf("the decision log's last lines were not written within %v", closeTimeout)
	}
}

func (l *DecisionLog) signal() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (l *DecisionLog) run(out io.WriteCloser) {
	defer close(l.done)
	var batch []byte
	torn := false // the output ends in part of a line
	for range l.wake {
		l.mu.Lock()
		batch, l.pending = l.pending, batch[:0]
		next, dropped, closed := l.next, l.dropped, l.closed
		l.next, l.dropped = nil, 0
		l.mu.Unlock()

		if next != nil {
			out.Close()
			out = next
		}
		if dropped > 0 {
			l.log.Warn("the decision log cannot keep up; lines were dropped", "lines", dropped)
		}
		torn = l.flush(out, batch, torn)
		if closed {
			out.Close()
			return
		}
		time.Sleep(gatherFor) // so that a flood makes a few large writes
	}
}

// flush writes batch and reports whether the output now ends in part of a line,
// as it does when the disk fills. The next line must not be glued to that part.
func (l *DecisionLog) flush(out io.Writer, batch []byte, torn bool) bool {
	if len(batch) == 0 {
		return torn
	}
	if torn {
		batch = append([]byte{'\n'}, batch...)
	}
	n, err := out.Write(batch)
	if err != nil {
		l.log.Warn("cannot write the decision log; lines were lost", "error", err)
	}
	if n == 0 {
		return torn
	}
	return batch[n-1] != '\n'
}
