package state

import (
	"msssd/api"
	"msssd/internal/fault"
	"msssd/protocol/board"
)

// ParseConsent reads a consent that came back from an operator, who was shown the review of link.
func ParseConsent(b *board.Board, link board.LinkID, given api.Consent) (board.Consent, error) {
	shown, err := ParseCIDs(given.Shown)
	switch {
	case err != nil:
		return board.Consent{}, err
	case given.Link != link.String():
		return board.Consent{}, fault.Input.Errorf("the consent is not to the succession %s", link.Short())
	case !b.Holds(shown...):
		return board.Consent{}, fault.Input.Errorf("the consent covers records that this node lacks, and so cannot have shown")
	}
	return board.Consent{Link: link, Shown: shown}, nil
}
