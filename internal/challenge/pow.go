package challenge

import (
	"encoding/base64"

	"powxy/internal/challenge/pow"
	"powxy/internal/pages"
)

// A proofOfWork is a puzzle that costs the client time to solve and us a
// moment to check.
type proofOfWork struct {
	kind  string
	pages *pages.Pages
	// solves takes the identifier by value, since a pointer handed to a
	// function value would move every ticket to the heap.
	solves func(id [32]byte, answer []byte, difficulty int) bool
}

func definePow(d *definition) {
	defineProofOfWork(d, func(id [32]byte, nonce []byte, difficulty int) bool { return pow.Verify(&id, nonce, difficulty) })
}

func defineProofOfWork(d *definition, solves func([32]byte, []byte, int) bool) {
	d.Puzzle = true
	d.Difficulty = int(d.integer("difficulty", Unset, 0, pow.MaxDifficulty))
	d.fallback = d.text("fallback", "")
	d.Visible = &proofOfWork{kind: d.Kind, pages: d.Pages, solves: solves}
}

func (p *proofOfWork) Present(v *Visit, o *Offer) {
	var identifier [44]byte
	base64.StdEncoding.Encode(identifier[:], o.Identifier[:])
	p.pages.Puzzle(v.W, v.R, o.Frame, pages.Puzzle{
		Kind:       p.kind,
		Identifier: string(identifier[:]),
		Difficulty: o.Difficulty,
		Token:      o.Token,
		Fallback:   o.Fallback,
		Form:       o.Form,
	})
}

func (p *proofOfWork) Verify(_ *Visit, t Ticket, reply string) error {
	for _, answer := range pow.Readings(reply) {
		if p.solves(t.Identifier, answer, t.Difficulty) {
			return nil
		}
	}
	return ErrWrong
}
