package cli

import (
	"fmt"
	"io"
	"math"

	"msssd/api"
)

// How many lines of each long list are shown. Whoever is asked to consent sees them whole.
const (
	inBrief = 10
	whole   = math.MaxInt
)

// consentTo returns the consent for exactly what a proposal showed, if it is a succession.
func consentTo(p *api.LinkProposal) *api.Consent {
	if p == nil {
		return nil
	}
	return p.Review.Consent
}

// refusedAnyway reports that the node will refuse a second endorsement, so that there is nothing to ask.
func refusedAnyway(p *api.LinkProposal, force bool) bool { return p != nil && p.Rival != "" && !force }

// printLinkProposal shows what an endorsement would agree to.
func printLinkProposal(w io.Writer, p api.LinkProposal, most int) {
	var about table
	if p.Link.Kind == "succession" {
		writeLine(w, "  Proposal %s replaces the dealer for good.", shortKey(p.Link.ID))
		about.field("  dealer now", dealerOf(p.Before))
		about.field("  new dealer", dealerOf(p.Link))
		about.field("  council", p.Before.Quorum)
	} else {
		writeLine(w, "  Proposal %s changes the council, which can replace the dealer.", shortKey(p.Link.ID))
		about.field("  council now", p.Before.Quorum)
		about.field("  new council", p.Link.Quorum)
		for _, seat := range p.Seats {
			about.field("  member", fmt.Sprintf("%s, key id %s%s", seat.Name, shortKey(seat.KeyID), retiredMark(seat)))
		}
	}
	about.print(w)
	printList(w, "It keeps these records and all before them, for good:", recordLines(p.Cut), 0, most)
	printReview(w, p.Review, most)
	if p.Rival != "" {
		writeLine(w, "  WARNING: this member has endorsed another proposal, %s, for the same place in the chain.\n  If both get enough endorsements, the group splits in two.", shortKey(p.Rival))
	}
}

func dealerOf(link api.Link) string {
	return fmt.Sprintf("%s, key id %s", link.Dealer, shortKey(link.DealerKeyID))
}

func retiredMark(seat api.Holder) string {
	if seat.Retired {
		return " (retired)"
	}
	return ""
}

func printReview(w io.Writer, r api.Review, most int) {
	if r.Consent != nil && len(r.Void) == 0 {
		writeLine(w, "  It voids no record that this node holds.")
	}
	printList(w, "It voids "+count(len(r.Void)+r.LeftOut.Void, "record", "records")+":", recordLines(r.Void), r.LeftOut.Void, most)
	printList(w, "That brings back:", phraseLines(r.BringsBack), r.LeftOut.BringsBack, most)
	printList(w, "That strands:", phraseLines(r.Strands), r.LeftOut.Strands, most)
	printList(w, "The latest retirements and closings that still count:", recordLines(r.Kept), 0, most)
}

func recordLines(records []api.Record) (lines table) {
	for _, r := range records {
		lines.row("  ", r.CID, clock(r.Time), r.Operation, r.Summary)
	}
	return lines
}

func phraseLines(phrases []string) (lines table) {
	for _, phrase := range phrases {
		lines.row("  ", phrase)
	}
	return lines
}

func printList(w io.Writer, heading string, lines table, leftOut, most int) {
	if len(lines) == 0 {
		return
	}
	writeLine(w, "  %s", heading)
	shown := min(len(lines), most)
	lines[:shown].print(w)
	if more := len(lines) - shown + leftOut; more > 0 {
		writeLine(w, "    and %d more, which `msssd approve` shows before it asks", more)
	}
}
