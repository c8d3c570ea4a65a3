package pages

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
)

// tryAll executes each page in each style, with and without its optional parts.
func (p *Pages) tryAll() error {
	styles := [pageCount][]string{
		puzzlePage: {"pow", "equihash"}, waitPage: {"header", "meta", "script"}, customPage: {""},
		widgetPage: {""}, widgetManualPage: {"pow", "equihash"},
	}
	for _, n := range slices.Sorted(maps.Keys(p.languages[0].plain)) {
		styles[noticePage] = append(styles[noticePage], string(n))
	}
	const (
		full  = 1<<fieldCount - 1
		usual = full &^ (1<<fieldSealed | 1<<fieldAction | 1<<fieldProof)
		bare  = usual &^ (1<<fieldBack | 1<<fieldFallback | 1<<fieldResource | 1<<fieldSubject)
	)
	for page := range pageCount {
		for _, style := range styles[page] {
			for _, present := range []uint32{full, usual, bare} {
				if err := p.try(variant{page: page, style: style, language: p.languages[0], present: present}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// try also makes sure that the page holds what its challenge cannot be passed without.
func (p *Pages) try(which variant) error {
	v := markers(which.present)
	body, err := p.execute(which, &v)
	if err != nil {
		return err
	}
	needs := [pageCount][]field{
		puzzlePage: {fieldToken, fieldIdentifier, fieldDifficulty, fieldSealed},
		waitPage:   {fieldSealed, fieldResource},
		customPage: {fieldToken, fieldLoader, fieldSealed},
	}
	for _, f := range needs[which.page] {
		if v[f] != "" && !bytes.Contains(body, []byte(markerStem(f))) {
			return fmt.Errorf(`the %s page lacks {{.%s}}, so visitors would be stuck; keep the blocks "head", "data" and "content", or print the value yourself`, which.page.name(), f.name())
		}
	}
	return nil
}
