package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/ageplugin"
	"msssd/internal/home"
)

func (a *app) safesCommand() *cobra.Command {
	var query api.Query
	cmd := &cobra.Command{
		Use:   "safes",
		Short: "List the safes, with their quorums and who is reachable",
		Long: `Draws the quorum of each open charter. The margin is how many of the reachable
holders can be lost, whichever they are, before a file no longer opens.`,
		Example: "  msssd safes\n  msssd safes --json | jq -r '.[].recipient'",
		RunE: func(cmd *cobra.Command, _ []string) error {
			safes, err := call(cmd, a, (*client.Client).Safes, query)
			if err != nil {
				return err
			}
			return a.report(safes, func() { a.printSafes(safes) })
		},
	}
	localFlag(cmd, &query)
	return a.reporting(cmd)
}

func (a *app) printSafes(safes []api.Safe) {
	if len(safes) == 0 {
		a.sayf(`No safes. The dealer makes one with: msssd dealer safe create NAME --quorum "2 of (m1, m2, m3)"`)
	}
	for i, safe := range safes {
		name := safe.Name
		if slices.ContainsFunc(safes, func(other api.Safe) bool { return other.Name == safe.Name && other.ID != safe.ID }) {
			name += "@" + shortKey(safe.ID)
		}
		for j := range safe.Charters {
			if i+j > 0 {
				a.sayf("")
			}
			c := safe.Charters[len(safe.Charters)-1-j]
			a.sayf("%s, version %d (%s): %s", name, c.Version, shortKey(c.ID), standing(c))
			if !c.Closed || c.Newest {
				printCharter(a.stdout, c)
			}
		}
	}
}

func standing(c api.Charter) string {
	switch {
	case c.Closed:
		return "closed, so its files do not open"
	case c.Newest:
		return "the newest"
	}
	return "its files still open with this quorum, on the newest terms"
}

// printCharter leaves out the terms of a charter that another follows, as they no longer count.
func printCharter(w io.Writer, c api.Charter) {
	var tree table
	drawGate(&tree, c.Holders, c.Tree, "  ", "  ")
	tree.print(w)

	var facts table
	facts.row("  fewest", fmt.Sprintf("%s a file, and the loss of %d can lock it", count(c.FewestToOpen, "holder can open", "holders can open"), c.FewestToLock))
	facts.row("  margin", marginPhrase(c.Margin))
	if c.Newest {
		facts.row("  allow", cmp.Or(listed(c.Allow), "only each file's owners"))
		facts.field("  unattended", listed(c.Unattended))
		if c.Delay > 0 {
			facts.row("  delay", spelled(time.Duration(c.Delay)*time.Second))
		}
	}
	facts.print(w)
}

func marginPhrase(margin int) string {
	switch {
	case margin < 0:
		return fmt.Sprintf("%d: no file opens until %s reachable", margin, count(-margin, "more holder is", "more holders are"))
	case margin == 0:
		return "0: the loss of one more holder can lock it"
	}
	return fmt.Sprintf("%d: any %d of the reachable holders can be lost", margin, margin)
}

// drawGate adds the gate's own row after first, and its children's rows after rest.
func drawGate(rows *table, holders []api.Holder, g api.Gate, first, rest string) {
	if g.Holder != "" {
		link := "not reachable"
		switch holder := holders[slices.IndexFunc(holders, func(h api.Holder) bool { return h.Name == g.Holder })]; {
		case holder.Retired:
			link = "retired"
		case holder.Reachable:
			link = "reachable"
		}
		rows.row(first+g.Holder, link)
		return
	}
	if g.Threshold == len(g.Of) && len(g.Of) > 1 {
		rows.row(first + "all of")
	} else {
		rows.row(fmt.Sprintf("%s%d of", first, g.Threshold))
	}
	for i, child := range g.Of {
		if i < len(g.Of)-1 {
			drawGate(rows, holders, child, rest+"├─ ", rest+"│  ")
		} else {
			drawGate(rows, holders, child, rest+"└─ ", rest+"   ")
		}
	}
}

func (a *app) safeCommand() *cobra.Command {
	return group("safe", "Use a safe from age and SOPS", "  age -r \"$(msssd safe recipient prod)\" -o notes.age notes",
		a.safeRecipientCommand(), a.safeIdentityCommand())
}

func (a *app) safeRecipientCommand() *cobra.Command {
	var flags labelFlags
	cmd := &cobra.Command{
		Use:   "recipient NAME",
		Short: "Print the age recipient of a safe",
		Long: `The recipient names the group, the safe, the note and the owners. It names no
holder, so it stays good when they change. To encrypt to it, age and SOPS need
age-plugin-msssd on PATH, and a home of the group or a board export in MSSSD_BOARD.`,
		Example: `  msssd safe recipient prod --note "the shop's database"
  msssd safe recipient disks --for web1`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			request, via, err := a.sealing(cmd, flags, args[0])
			if err != nil {
				return err
			}
			recipient, err := via.Recipient(cmd.Context(), request)
			if err != nil {
				return err
			}
			return a.report(recipient, func() { a.sayf("%s", recipient.Recipient) })
		},
	}
	flags.register(cmd)
	return a.reporting(cmd)
}

func (a *app) safeIdentityCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "identity",
		Short: "Print an age identity file for every safe of this group",
		Long: `The file holds no secret. It has age-plugin-msssd ask a safe's holders for the key
of the one file that is being decrypted.`,
		Example: "  msssd safe identity > safes.id\n  age --decrypt --identity safes.id notes.age",
		RunE: func(cmd *cobra.Command, _ []string) error {
			h, err := home.Locate(a.homeDir)
			if err != nil {
				return err
			}
			status, err := call(cmd, a, (*client.Client).Status, localOnly)
			if err != nil {
				return err
			}
			_, err = io.WriteString(a.stdout, ageplugin.SafeIdentity{Group: status.Group, Home: []byte(h.Dir)}.File())
			return err
		},
	}
}
