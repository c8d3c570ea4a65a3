package solve

import (
	"io"
	"os"
	"strings"
	"testing"
	"time"
)

func TestProgressAppearsOnlyInALongSearchAndIsErased(t *testing.T) {
	var screen strings.Builder
	now := time.Unix(0, 0)
	line := newProgressLine(&screen, "pow", func() time.Time { return now })

	now = now.Add(redrawInterval / 2)
	line.update(0.1)
	line.erase()
	if screen.Len() != 0 {
		t.Fatalf("a quick search printed %q", screen.String())
	}

	now = time.Unix(30, 0)
	line.update(0.25)
	line.update(0.26)
	line.erase()
	const text = "pow: 30s, 25% of the average work (2m0s)"
	if want := "\r" + text + "\r" + strings.Repeat(" ", len(text)) + "\r"; screen.String() != want {
		t.Errorf("got %q, want %q", screen.String(), want)
	}
}

func TestAPipeIsNoTerminal(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	defer w.Close()
	if terminal(w) != io.Discard {
		t.Error("progress would go to a pipe")
	}
}
