package monitor

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"powxy/test/rig"
)

func textLog(to io.Writer) *slog.Logger { return slog.New(slog.NewTextHandler(to, nil)) }

func TestRotationLosesNoLine(t *testing.T) {
	dir := t.TempDir()
	path := rig.WriteFile(t, filepath.Join(dir, "log"), "an earlier line\n")
	l := rig.Must(OpenDecisionLog(path, false, textLog(t.Output())))
	var writers sync.WaitGroup
	for range 4 {
		writers.Go(func() {
			for range 1000 {
				l.Write(decision())
			}
		})
	}
	for i := range 5 {
		if err := errors.Join(os.Rename(path, fmt.Sprint(path, i)), l.Reopen(path, false)); err != nil {
			t.Fatal(err)
		}
	}
	writers.Wait()
	if err := l.Reopen(filepath.Join(dir, "missing", "log"), false); err == nil || !strings.Contains(err.Error(), "name a file in a folder") {
		t.Errorf("reopening in a missing folder: %v", err)
	}
	l.Reopen(path, true)
	l.Write(decision())
	if err := l.Close(); err != nil {
		t.Fatal(err)
	}
	l.Write(decision())

	var all string
	for _, file := range rig.Must(filepath.Glob(path + "*")) {
		all += rig.ReadFile(t, file)
	}
	if n := strings.Count(all, "\n"); n != 4002 {
		t.Errorf("%d lines, want 4002", n)
	}
	if !strings.Contains(rig.ReadFile(t, path), "client=192.0.2.0/24 ") {
		t.Error("the newest file lacks the last, truncated line")
	}
}

// A disk writes as its hook says.
type disk func([]byte) (int, error)

func (d disk) Write(p []byte) (int, error) { return d(p) }
func (disk) Close() error                  { return nil }

func TestAStuckDiskCostsLinesAndNeverTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var written, log bytes.Buffer
		unstuck := make(chan bool)
		l := newDecisionLog(disk(func(p []byte) (int, error) { <-unstuck; return written.Write(p) }), false, textLog(&log))
		began := time.Now()
		const sent = 100_000
		for range sent {
			l.Write(decision())
		}
		if time.Since(began) != 0 {
			t.Error("Write waited")
		}
		if l.Close() == nil {
			t.Error("Close claimed to have written everything")
		}
		close(unstuck)
		<-l.done
		lines := strings.Count(written.String(), "\n")
		for _, rest := range strings.Split(log.String(), "lines=")[1:] {
			var dropped int
			fmt.Sscan(rest, &dropped)
			lines += dropped
		}
		if lines != sent || written.Len() > 2*(maxBacklog+200) {
			t.Errorf("%d lines are accounted for, and %d bytes were held; the log says %q", lines, written.Len(), &log)
		}
	})
}

func TestALineCutByAFullDiskIsNotGluedToTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var written, log bytes.Buffer
		room := []int{30, 0, 1000}
		l := newDecisionLog(disk(func(p []byte) (n int, err error) {
			n, _ = written.Write(p[:min(len(p), room[0])])
			if room = room[1:]; n < len(p) {
				err = errors.New("no space left")
			}
			return n, err
		}), false, textLog(&log))
		d := decision()
		for range 3 {
			l.Write(d)
			time.Sleep(time.Second)
		}
		l.Close()
		line := string(d.appendLine(nil, false))
		if got := written.String(); got != line[:30]+"\n"+line || !strings.Contains(log.String(), "no space left") {
			t.Errorf("wrote %q and logged %q", got, &log)
		}
	})
}

func BenchmarkDecisionLine(b *testing.B) {
	d, line := decision(), []byte(nil)
	b.ReportAllocs()
	for b.Loop() {
		line = d.appendLine(line[:0], false)
	}
}
