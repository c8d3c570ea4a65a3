package replay

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"powxy/internal/cli/replay/accesslog"
	"powxy/internal/cli/terminal"
)

const (
	redrawInterval = 200 * time.Millisecond
	barWidth       = 24
)

// showProgress draws until stop is called. A short replay ends before the first time.
func showProgress(line *terminal.Line, logs *accesslog.Reader, lines *atomic.Int64) (stop func()) {
	var drawing sync.WaitGroup
	start, done := time.Now(), make(chan struct{})
	drawing.Go(func() {
		defer line.Erase()
		for {
			select {
			case <-done:
				return
			case <-time.After(redrawInterval):
				line.Draw(progress(logs.Progress(), logs.Size, lines.Load(), time.Since(start)))
			}
		}
	})
	return func() {
		close(done)
		drawing.Wait()
	}
}

// progress has no bar for a pipe, whose size is 0.
func progress(read, size, lines int64, elapsed time.Duration) string {
	text := number(int(lines)) + " lines"
	if size == 0 || read == 0 {
		return fmt.Sprintf("%s in %v", text, elapsed.Round(time.Second))
	}
	part := min(float64(read)/float64(size), 1)
	left := time.Duration(float64(elapsed) * (1/part - 1)).Round(time.Second)
	return fmt.Sprintf("[%-*s] %3.0f%%  %s, %v left", barWidth, strings.Repeat("#", int(part*barWidth)), 100*part, text, left)
}
