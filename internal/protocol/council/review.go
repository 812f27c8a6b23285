package council

import (
	"cmp"
	"fmt"
	"slices"

	"msssd/protocol/board"
)

// latestKept is how many of the retirements and closings that a cut keeps are shown.
const latestKept = 10

// Review is what an operator must see before consenting to a succession.
type Review struct {
	// Void lists the records that would no longer count, oldest first.
	Void []*board.Entry
	// BringsBack and Strands say in phrases what follows from that.
	BringsBack, Strands []string
	// Kept lists the latest retirements and closings that still count, oldest first.
	Kept []*board.Entry
	// Consent covers Void, and no record that comes later.
	Consent board.Consent
}

// ReviewDraft reviews a proposed succession against all that a board holds.
func ReviewDraft(b *board.Board, draft *board.Draft) (Review, error) {
	b = b.Whole()
	atCut, err := b.Pin(draft.Body.Parents)
	if err != nil {
		return Review{}, err
	}
	shown := slices.DeleteFunc(b.Heads(), func(id board.CID) bool { return atCut.Holds(id) })
	return review(b, atCut, b.Beyond(draft.Body.Parents), board.Consent{Link: draft.ID, Shown: shown}), nil
}

// ReviewVoid reviews the void records that no consent covers. It reports false
// if the board has no succession.
func ReviewVoid(b *board.Board, consents []board.Consent) (Review, bool) {
	b = b.Whole()
	last := b.LastSuccession()
	if last == nil {
		return Review{}, false
	}
	return review(cmp.Or(b.Guard(consents), b), b, b.Unconsented(consents), board.Consent{Link: last.ID, Shown: b.VoidHeads()}), true
}

func review(with, without *board.Board, void []*board.Entry, consent board.Consent) Review {
	r := Review{Void: void, Consent: consent, BringsBack: broughtBack(with, without), Strands: stranded(with, without)}
	for _, e := range without.Beyond(nil) {
		if e.Close != nil || len(e.Retires.Stages)+len(e.Retires.Nodes) > 0 { // a stage's record can retire others
			r.Kept = append(r.Kept, e)
		}
	}
	r.Kept = r.Kept[max(0, len(r.Kept)-latestKept):]
	return r
}

func broughtBack(with, without *board.Board) []string {
	var phrases []string
	for _, s := range without.Stages() {
		if !with.Live(s) {
			phrases = append(phrases, "the retired stage "+without.Describe(&board.Entry{CID: s.CID, Stage: s}))
		}
	}
	for _, n := range without.Roster() {
		if with.Role(n.ID()) == board.Outsider {
			phrases = append(phrases, fmt.Sprintf("the removed %s %s, key %s", without.Role(n.ID()), n.Name, n.ID().Short()))
		}
	}
	for _, c := range without.OpenCharters() {
		if with.Closed(c) {
			phrases = append(phrases, "the files of "+c.Label()+", which was closed")
		}
	}
	for _, c := range governAnew(with, without) {
		phrases = append(phrases, "the earlier terms of "+without.Describe(without.Entry(without.RecordOf(c))))
	}
	if len(with.NotUnderstood()) > len(without.NotUnderstood()) {
		phrases = append(phrases, "whatever the records that are not understood had ended")
	}
	return phrases
}

// governAnew returns the charters whose terms take the place of a void one's, for some open charter's files.
func governAnew(with, without *board.Board) []*board.Charter {
	var found []*board.Charter
	for _, c := range without.OpenCharters() {
		if !slices.ContainsFunc(with.Newest(c), func(newest *board.Charter) bool { return without.Charter(newest.ID) == nil }) {
			continue
		}
		for _, newest := range without.Newest(c) {
			if !slices.ContainsFunc(found, func(other *board.Charter) bool { return other.ID == newest.ID }) {
				found = append(found, newest)
			}
		}
	}
	return found
}

func stranded(with, without *board.Board) []string {
	var phrases []string
	for _, c := range with.OpenCharters() {
		if without.Charter(c.ID) == nil {
			phrases = append(phrases, fmt.Sprintf("the files sealed under %s (%s), until the new dealer publishes that charter again", c.Label(), c.ID.Short()))
		}
	}
	for _, s := range with.Stages() {
		if without.StageOf(s.Context) == nil {
			phrases = append(phrases, fmt.Sprintf("version %d of the stage %s, which only a pin can then reach", s.Version, s.Name))
		}
	}
	for _, n := range with.Roster() {
		if without.Role(n.ID()) == board.Outsider {
			phrases = append(phrases, fmt.Sprintf("the %s %s, key %s, which leaves the roster", with.Role(n.ID()), n.Name, n.ID().Short()))
		}
	}
	return phrases
}
