package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) requestsCommand() *cobra.Command {
	var (
		query api.Query
		watch bool
	)
	cmd := &cobra.Command{
		Use:     "requests",
		Short:   "Show the requests that wait, and the vetoes in force",
		Example: "  msssd requests\n  msssd requests --watch\n  msssd requests --json | jq -r '.[] | select(.state == \"pending\").id'",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if watch {
				return a.watchRequests(cmd.Context())
			}
			requests, err := call(cmd, a, (*client.Client).Requests, query)
			if err != nil {
				return err
			}
			vetoes, err := call(cmd, a, (*client.Client).Vetoes, api.None{})
			if err != nil {
				return err
			}
			return a.report(requests, func() {
				if len(requests) == 0 {
					a.sayf("No requests are waiting.")
				}
				printRequests(a.stdout, requests, inBrief)
				if len(vetoes) > 0 {
					a.sayf("\nVetoes in force:")
					a.printVetoes(vetoes)
				}
			})
		},
	}
	localFlag(cmd, &query)
	cmd.Flags().BoolVar(&watch, "watch", false, "show the requests again at every change, until interrupted; it needs a daemon")
	return a.reporting(cmd)
}

// printRequests cuts the long lists of a proposal to most lines each.
func printRequests(w io.Writer, requests []api.Request, most int) {
	for i, r := range requests {
		if i > 0 {
			writeLine(w, "")
		}
		writeLine(w, "%s  %s", api.ShortID(r.ID), requestState(r))
		var about table
		subjectFields(&about, r)
		about.field("  requester", fmt.Sprintf("%s, key id %s", r.Requester, shortKey(r.RequesterID)))
		about.field("  reason", r.Reason)
		about.field("  since", clockAndDistance(r.Since))
		about.field("  delay ends", clockAndDistance(r.ReleaseAt))
		about.field("  answer", leaving(r))
		about.field("  expires", clockAndDistance(r.Expires))
		if r.State == "approved" && time.Now().After(r.Expires) {
			about.field("  note", "clocks differ, so it is served for five minutes more, unless you deny it")
		}
		for _, released := range r.EarlierReleases {
			about.field("  earlier", earlierRelease(r)+clockAndDistance(released))
		}
		about.print(w)
		if r.Proposal != nil {
			printProposal(w, *r.Proposal, most)
		}
	}
}

func subjectFields(about *table, r api.Request) {
	named := fmt.Sprintf("%s, version %d", r.Stage, r.Version)
	switch {
	case r.File != "":
		about.field("  safe", named)
		about.field("  file", shortKey(r.File))
		about.field("  note", sealersWords(r.Note))
		about.field("  owners", strings.Join(r.Owners, ", "))
	case r.Proposal != nil && r.Proposal.Council != nil:
		about.field("  proposal", fmt.Sprintf("%s (%s)", r.Stage, shortKey(r.Proposal.ID)))
	case r.Proposal != nil:
		about.field("  proposal", fmt.Sprintf("%s (%s)", named, shortKey(r.Proposal.ID)))
	default:
		about.field("  stage", named)
	}
}

// sealersWords marks a file's note, which nobody has checked.
func sealersWords(note string) string {
	if note == "" {
		return ""
	}
	return `in the sealer's own words, "` + note + `"`
}

func earlierRelease(r api.Request) string {
	switch {
	case r.File != "":
		return "released a file of this safe to this key on "
	case r.Proposal != nil:
		return "endorsed a proposal of this key on "
	}
	return "released to this key on "
}

// askedFor names the subject of a round in a sentence.
func askedFor(r api.Request) string {
	switch {
	case r.File != "":
		return fmt.Sprintf("file %s of %q", shortKey(r.File), r.Stage)
	case r.Proposal != nil:
		return fmt.Sprintf("proposal %s of %q", shortKey(r.Proposal.ID), r.Stage)
	}
	return strconv.Quote(r.Stage)
}

func requestState(r api.Request) string {
	switch r.WaitsFor {
	case "":
		return r.State
	case "operator":
		return r.State + ", waiting for your approval"
	}
	return r.State + ", waiting for the " + r.WaitsFor
}

func (a *app) vetoCommand() *cobra.Command {
	var lift bool
	cmd := &cobra.Command{
		Use:   "veto ID",
		Short: "Block a requester on a delayed stage or safe, at every member",
		Long: `A veto blocks the round's requester on delayed stages of that name, new requests
and later versions too, until its author lifts it or is retired. On a safe, it
blocks every file.`,
		Example: "  msssd veto 7f3a\n  msssd veto 7f3a --lift",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			veto, err := call(cmd, a, (*client.Client).Veto, api.VetoRequest{ID: args[0], Lift: lift})
			if err != nil {
				return err
			}
			return a.report(veto, func() {
				if lift {
					a.sayf("Lifted this member's veto of %q for %s.", veto.Stage, veto.Requester)
				} else {
					a.sayf("Vetoed %q for %s. To lift it: msssd veto %s --lift", veto.Stage, veto.Requester, api.ShortID(veto.Round))
				}
				if veto.Spread != nil {
					printSpread(a.stdout, *veto.Spread)
				}
			})
		},
	}
	cmd.Flags().BoolVar(&lift, "lift", false, "lift this member's veto")
	return a.reporting(cmd)
}

func (a *app) vetoesCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:     "vetoes",
		Short:   "List the vetoes in force",
		Example: "  msssd vetoes",
		RunE: func(cmd *cobra.Command, _ []string) error {
			vetoes, err := call(cmd, a, (*client.Client).Vetoes, api.None{})
			if err != nil {
				return err
			}
			return a.report(vetoes, func() { a.printVetoes(vetoes) })
		},
	})
}

func (a *app) printVetoes(vetoes []api.Veto) {
	if len(vetoes) == 0 {
		a.sayf("No vetoes are in force.")
		return
	}
	rows := table{{"ROUND", "STAGE", "REQUESTER", "VETOED BY", "TIME"}}
	for _, v := range vetoes {
		rows.row(api.ShortID(v.Round), stageOrSafe(v.Stage, v.Safe), v.Requester, v.Author, clock(v.Time))
	}
	rows.print(a.stdout)
}

// stageOrSafe is a name in a column where most are those of stages.
func stageOrSafe(name string, safe bool) string {
	if safe {
		return name + " (safe)"
	}
	return name
}
