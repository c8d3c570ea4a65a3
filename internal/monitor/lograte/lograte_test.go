package lograte

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestAFloodLeavesAFewLinesAndACount(t *testing.T) {
	var out bytes.Buffer
	now := time.Unix(1e9, 0)
	log := New(slog.New(slog.NewTextHandler(&out, nil)), func() time.Time { return now })
	for range 1000 {
		log.With("a", 1).Warn("flood")
	}
	log.Warn("other")
	now = now.Add(time.Minute)
	log.Warn("flood")
	if text := out.String(); strings.Count(text, "flood") != 6 || !strings.Contains(text, "other") || !strings.Contains(text, "suppressed=995") {
		t.Error(text)
	}

	out.Reset()
	for i := range 10000 {
		log.Warn(fmt.Sprint("varying ", i))
	}
	if lines := strings.Count(out.String(), "\n"); lines > maxMessages+5 {
		t.Errorf("%d lines", lines)
	}
}
