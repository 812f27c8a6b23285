package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// approveOrEndorse approves a round. If it is about a proposal, it first shows that and asks.
func (a *app) approveOrEndorse(cmd *cobra.Command, id string, yes, force bool) (api.Request, error) {
	approved, unread := call(cmd, a, (*client.Client).Approve, api.RoundRef{ID: id})
	if !errors.Is(unread, reason.ProposalUnread) {
		return approved, unread
	}
	requests, err := call(cmd, a, (*client.Client).Requests, localOnly)
	if err != nil {
		return api.Request{}, err
	}
	i := slices.IndexFunc(requests, func(r api.Request) bool { return r.ID == fault.ProblemOf(unread).Fields.Round && r.Proposal != nil })
	if i < 0 {
		return api.Request{}, fault.Input.Errorf("request %s no longer waits", id)
	}
	if requests[i], err = a.uncut(cmd, requests[i]); err != nil {
		return api.Request{}, err
	}
	printRequests(a.stderr, requests[i:i+1], whole)
	p := requests[i].Proposal
	if err := a.confirm(cmd.Context(), yes || refusedAnyway(p.Council, force), "Endorse this proposal?"); err != nil {
		return api.Request{}, err
	}
	return call(cmd, a, (*client.Client).Approve, api.RoundRef{ID: requests[i].ID, Proposal: p.ID, Consent: consentTo(p.Council), Force: force})
}

// uncut fetches what a list of requests has left out of one.
func (a *app) uncut(cmd *cobra.Command, r api.Request) (api.Request, error) {
	if r.Proposal == nil || r.Proposal.Council == nil || r.Proposal.Council.Review.LeftOut == (api.LeftOut{}) {
		return r, nil
	}
	return call(cmd, a, (*client.Client).Request, api.RoundRef{ID: r.ID})
}

// printProposal shows all that an operator must know to endorse a proposal.
func printProposal(w io.Writer, p api.Proposal, most int) {
	if p.Council != nil {
		printLinkProposal(w, *p.Council, most)
	}
	if p.Safe != nil {
		printSafeChange(w, *p.Safe)
	}
}

func printSafeChange(w io.Writer, change api.SafeChange) {
	heading := []string{""}
	for _, c := range change.Old {
		heading = append(heading, fmt.Sprintf("NOW (version %d)", c.Version))
	}
	terms := table{append(heading, fmt.Sprintf("PROPOSED (version %d)", change.New.Version))}
	term := func(label string, of func(api.Charter) string) {
		cells, mark := []string{"  " + label}, ""
		for _, c := range change.Old {
			if cells = append(cells, of(c)); of(c) != of(change.New) {
				mark = "CHANGED"
			}
		}
		terms.row(append(cells, of(change.New), mark)...)
	}
	term("quorum", func(c api.Charter) string { return c.Quorum })
	term("opened by", func(c api.Charter) string { return "as few as " + count(c.FewestToOpen, "holder", "holders") })
	term("locked by", func(c api.Charter) string { return "the loss of " + count(c.FewestToLock, "holder", "holders") })
	term("may ask", func(c api.Charter) string { return cmp.Or(strings.Join(c.Allow, ", "), "only a file's owners") })
	term("no approval", func(c api.Charter) string { return cmp.Or(strings.Join(c.Unattended, ", "), "nobody") })
	term("delay", func(c api.Charter) string { return (time.Duration(c.Delay) * time.Second).String() })
	writeLine(w, "")
	terms.print(w)

	keys := table{{"  NODE", "KEY ID", "NOW", "PROPOSED"}}
	roles := func(list []string) string { return cmp.Or(strings.Join(list, ", "), "-") }
	for _, k := range change.Keys {
		keys.row("  "+k.Name, shortKey(k.KeyID), roles(k.Old), roles(k.New), keyFlag(k))
	}
	writeLine(w, "")
	keys.print(w)
	writeLine(w, "")
	writeLine(w, "  The new terms will govern old files too: they say who may ask for those, and the new holders")
	writeLine(w, "  alone can change them again. An old file still opens with the quorum that it was sealed under.")
	writeLine(w, "  An endorsement never expires. Check each flagged key id with its owner.")
}

func keyFlag(k api.KeyChange) string {
	var flags []string
	switch {
	case len(k.New) == 0:
		flags = append(flags, "REMOVED")
	case len(k.Old) == 0 && k.NameReused:
		flags = append(flags, "CHANGED KEY: this name has meant another key")
	case len(k.Old) == 0:
		flags = append(flags, "NEW KEY")
	case !slices.Equal(k.Old, k.New):
		flags = append(flags, "CHANGED")
	}
	if k.Retired {
		flags = append(flags, "retired")
	}
	return strings.Join(flags, ", ")
}
