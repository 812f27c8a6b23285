package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
)

// A decision is one run of approve or deny.
type decision struct {
	*app
	cmd *cobra.Command
	// request lacks only its ids.
	request    api.DecideRequest
	lasts      span
	all        bool
	requester  string
	yes, force bool
	// shown says that the operator has just read the list.
	shown bool
}

func (a *app) approveCommand() *cobra.Command {
	d := &decision{app: a, request: api.DecideRequest{Action: api.ActionApprove}}
	cmd := d.command("Let this member release its shadow for requests")
	cmd.Use = "approve [ID...]"
	cmd.Long += `
With no ID, on a terminal, it goes through the requests that wait for you.
A proposal is always decided alone: it is shown first, and endorsed after a question.
With --for, the approval stands: it also covers that requester's other requests
for the same stage or safe. See ` + "`msssd standing`." + `
With --leave, the other members keep the sealed answer for the requester, so that
this machine can be switched off. That is the release: no denial takes it back.`
	cmd.Example += "\n  msssd approve 7f3a --for 8h --uses 20\n  msssd approve 7f3a --leave\n  msssd approve"
	cmd.Flags().Var(&d.lasts, "for", "let the approval stand this long, at most 7d")
	cmd.Flags().IntVar(&d.request.Uses, "uses", 0, "end the standing approval after `N` more releases; a safe needs it")
	cmd.Flags().BoolVar(&d.request.Leave, "leave", false, "leave the answer with the other members, for the requester to collect")
	forceFlag(cmd, &d.force)
	return cmd
}

func (a *app) denyCommand() *cobra.Command {
	d := &decision{app: a, request: api.DecideRequest{Action: api.ActionDeny}}
	cmd := d.command("Refuse this member's shadow for requests")
	cmd.Long += "\nA denial also ends every standing approval of that requester at this member."
	return cmd
}

func (d *decision) command(short string) *cobra.Command {
	name := d.request.Action
	d.cmd = d.reporting(&cobra.Command{
		Use:   name + " ID...",
		Short: short,
		Long: short + `. A unique prefix of a round's id
will do. If one id is of no use, nothing is decided. --all shows what one requester
asks, and decides exactly that list.`,
		Example: "  msssd requests\n  msssd " + name + " 7f3a\n  msssd " + name + " --all --requester ops1",
		Args:    arguments(0, -1),
		RunE:    func(_ *cobra.Command, ids []string) error { return d.run(ids) },
	})
	d.cmd.Flags().BoolVar(&d.all, "all", false, name+" all that --requester waits for, except proposals")
	d.cmd.Flags().StringVar(&d.requester, "requester", "", "whose requests --all means, as a `NAME` or a key id")
	yesFlag(d.cmd, &d.yes)
	return d.cmd
}

func (d *decision) approves() bool { return d.request.Action == api.ActionApprove }

// hasTerms reports whether the decision says more than yes or no.
func (d *decision) hasTerms() bool { return d.request.For != 0 || d.request.Uses != 0 }

func (d *decision) run(ids []string) error {
	d.request.For = d.lasts.orZero()
	if err := d.checkUsage(ids); err != nil {
		return err
	}
	switch {
	case d.all:
		return d.decideAll()
	case len(ids) == 0:
		return d.goThrough()
	case len(ids) == 1 && !d.hasTerms():
		return d.decideOne(ids[0])
	}
	decided, err := d.decide(ids)
	if err != nil {
		return err
	} else if len(ids) == 1 && len(decided.Requests) == 1 {
		return d.report(decided.Requests[0], func() { d.printDecided(decided) })
	}
	return d.report(decided.Requests, func() { d.printDecided(decided) })
}

func (d *decision) checkUsage(ids []string) error {
	switch bare := !d.all && len(ids) == 0; {
	case d.all && len(ids) > 0:
		return usageError(d.cmd, "--all takes no ID")
	case d.all && d.requester == "":
		return usageError(d.cmd, "--all needs --requester NAME, so that nobody else's request slips in")
	case !d.all && d.cmd.Flags().Changed("requester"):
		return usageError(d.cmd, "--requester goes with --all")
	case d.cmd.Flags().Changed("uses") && d.request.Uses < 1:
		return usageError(d.cmd, "--uses must be at least 1")
	case d.request.Uses != 0 && d.request.For == 0:
		return usageError(d.cmd, "--uses needs --for, as in --for 8h")
	case bare && (!d.approves() || d.keyboard() == nil || d.json || d.yes || d.hasTerms()):
		return usageError(d.cmd, "missing argument: give the ID of a round, or --all --requester NAME")
	}
	return nil
}

func (d *decision) decide(ids []string) (api.Decided, error) {
	request := d.request
	request.IDs = ids
	decided, err := call(d.cmd, d.app, (*client.Client).Decide, request)
	if len(ids) > 1 && fault.KindOf(err) == fault.Input {
		d.notef("None of the %d requests was decided.", len(ids))
	}
	return decided, err
}

// decideOne uses the operations that take a proposal, and that a daemon of any release has.
func (d *decision) decideOne(id string) (err error) {
	var r api.Request
	var ended []api.Standing
	switch {
	case d.request.Leave:
		r, err = call(d.cmd, d.app, (*client.Client).Approve, api.RoundRef{ID: id, Leave: true})
	case d.approves():
		r, err = d.approveOrEndorse(d.cmd, id, d.yes, d.force)
	default:
		ended, _ = call(d.cmd, d.app, (*client.Client).Standing, api.None{}) // a daemon that lacks it has none
		r, err = call(d.cmd, d.app, (*client.Client).Deny, api.RoundRef{ID: id})
		// A standing approval releases at once, so a denial of one of its uses is mostly too late.
		if err != nil && len(ended) > 0 {
			d.notef("No standing approval was ended. To see them, and end one: msssd standing")
		}
		ended = slices.DeleteFunc(ended, func(s api.Standing) bool { return s.RequesterID != r.RequesterID })
	}
	if err != nil {
		return err
	}
	return d.report(r, func() { d.printDecided(api.Decided{Requests: []api.Request{r}, Ended: ended}) })
}

func (d *decision) printDecided(decided api.Decided) {
	done := "Denied"
	if d.approves() {
		done = "Approved"
	}
	if len(decided.Requests) <= fewRounds {
		for _, r := range decided.Requests {
			d.printRound(done, r)
		}
	} else {
		for _, own := range byRequester(decided.Requests) {
			d.sayf("%s %s for %s (key id %s).", done, count(len(own), "round", "rounds"), own[0].Requester, shortKey(own[0].RequesterID))
			if !d.shown {
				printBatch(d.stdout, own)
			}
			d.printHeld(own)
		}
	}
	if d.approves() {
		d.printLeft(decided.Requests)
	}
	for _, s := range decided.Standing {
		d.sayf("The approval stands for %s. To end it: msssd standing --end %s", standingTerms(s), api.ShortID(s.ID))
	}
	for _, s := range decided.Ended {
		d.sayf("That ends the standing approval for %s on %q.", s.Requester, s.Stage)
	}
}

func (d *decision) printRound(done string, r api.Request) {
	d.sayf("%s round %s: %s for %s (key id %s).", done, api.ShortID(r.ID), askedFor(r), r.Requester, shortKey(r.RequesterID))
	if r.Note != "" {
		d.sayf("The file is, %s.", sealersWords(r.Note))
	}
	if r.Reason != "" {
		d.sayf("The reason is, %s.", requestersWords(r.Reason))
	}
	switch {
	case !d.approves():
	case stopped(r):
		d.sayf("No shadow leaves while the request is %s.", r.State)
	case r.WaitsFor == "delay":
		d.sayf("The shadow is held until %s.", clockAndDistance(r.ReleaseAt))
	}
}

func stopped(r api.Request) bool { return r.State == "vetoed" || r.State == "blocked" }

// printHeld says which of many approved rounds get no shadow yet.
func (d *decision) printHeld(rounds []api.Request) {
	if n := len(those(rounds, stopped)); n > 0 && d.approves() {
		d.sayf("No shadow leaves for %d of them while they are vetoed or blocked.", n)
	}
	if delayed := those(rounds, func(r api.Request) bool { return r.WaitsFor == "delay" }); len(delayed) > 0 {
		last := slices.MaxFunc(delayed, func(x, y api.Request) int { return x.ReleaseAt.Compare(y.ReleaseAt) })
		d.sayf("The shadows of %d of them are held for a delay, the last until %s.", len(delayed), clockAndDistance(last.ReleaseAt))
	}
}

func requestersWords(reason string) string { return `in the requester's own words, "` + reason + `"` }

func those(requests []api.Request, wanted func(api.Request) bool) []api.Request {
	return slices.DeleteFunc(slices.Clone(requests), func(r api.Request) bool { return !wanted(r) })
}
