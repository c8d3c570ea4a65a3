package solve

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"powxy/internal/challenge/equihash"
	"powxy/internal/challenge/pow"
)

// solver is the signature that the packages of all puzzles share.
type solver func(ctx context.Context, id *[32]byte, difficulty int, progress func(share float64)) ([]byte, error)

// solverFor returns nil for a kind of challenge that is no puzzle.
func solverFor(kind string) solver {
	switch kind {
	case "pow":
		return pow.Solve
	case "equihash":
		return equihash.Solve
	}
	return nil
}

// task is one puzzle to solve.
type task struct {
	kind       string
	identifier [32]byte
	difficulty int
}

func parseTask(kind, identifier, difficulty string) (t task, err error) {
	t.kind = kind
	if solverFor(kind) == nil {
		return t, fmt.Errorf("unknown puzzle %.40q: use pow or equihash", kind)
	}
	if t.identifier, err = parseIdentifier(identifier); err != nil {
		return t, err
	}
	t.difficulty, err = strconv.Atoi(strings.TrimSpace(difficulty))
	if err != nil || t.difficulty < 0 || t.difficulty > pow.MaxDifficulty {
		return t, fmt.Errorf("difficulty %.40q is not a whole number from 0 to %d", difficulty, pow.MaxDifficulty)
	}
	return t, nil
}

func parseIdentifier(text string) (id [32]byte, err error) {
	for _, reading := range pow.Readings(text) {
		if len(reading) == len(id) {
			return [32]byte(reading), nil
		}
	}
	return id, fmt.Errorf("identifier %.60q is not 32 bytes in base64: copy all 44 characters from the challenge", text)
}

func (t task) solve(ctx context.Context, screen io.Writer) ([]byte, error) {
	line := newProgressLine(screen, fmt.Sprintf("%s, difficulty %d", t.kind, t.difficulty), time.Now)
	defer line.erase()
	return solverFor(t.kind)(ctx, &t.identifier, t.difficulty, line.update)
}
