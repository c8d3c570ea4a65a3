package solve

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"
)

// redrawInterval is also how long a search stays silent, so that a quick one
// prints nothing but its result.
const redrawInterval = 500 * time.Millisecond

// terminal returns w if a person is likely to be watching it, else io.Discard.
func terminal(w io.Writer) io.Writer {
	if file, ok := w.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
			return w
		}
	}
	return io.Discard
}

// progressLine redraws one line. It uses carriage returns and spaces alone,
// which every terminal understands.
type progressLine struct {
	screen io.Writer
	title  string
	now    func() time.Time
	start  time.Time

	mu    sync.Mutex
	drawn time.Time
	width int
}

func newProgressLine(screen io.Writer, title string, now func() time.Time) *progressLine {
	start := now()
	return &progressLine{screen: screen, title: title, now: now, start: start, drawn: start}
}

// update shows the typical time, never the time left: each try is a fresh
// draw, so the work done says nothing about the work to come.
func (p *progressLine) update(share float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.now()
	if now.Sub(p.drawn) < redrawInterval || share <= 0 {
		return
	}
	p.drawn = now
	elapsed := now.Sub(p.start)
	average := time.Duration(float64(elapsed) / share)
	text := fmt.Sprintf("%s: %v, %.0f%% of the average work (%v)",
		p.title, elapsed.Round(time.Second), 100*share, average.Round(time.Second))
	p.width = max(p.width, len(text))
	fmt.Fprintf(p.screen, "\r%-*s", p.width, text)
}

func (p *progressLine) erase() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.width > 0 {
		fmt.Fprintf(p.screen, "\r%*s\r", p.width, "")
	}
}
