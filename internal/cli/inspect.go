package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/internal/sealed"
	"msssd/protocol/board"
)

// inspection is what inspect reports.
type inspection struct {
	api.SealedFile
	Armored bool `json:"armored"`
	// Also are this group's other safes that open the file.
	Also []api.SealedFile `json:"also"`
	// Others has the stanza type of each other recipient; msssd is a safe of another group.
	Others []string `json:"others"`
}

func (a *app) inspectCommand() *cobra.Command {
	var export string
	cmd := &cobra.Command{
		Use:   "inspect FILE",
		Short: "Show what a sealed file says of itself",
		Long: `Reads the file's header, and asks nobody to open it. The id is the one that approvers
see. Anyone can seal a file with any note, so neither says who made it.`,
		Example: "  msssd inspect ca.key.age\n  msssd inspect ca.key.age --json | jq .version",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			in, err := a.openSealed(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			defer in.Close()
			var groups []string
			for _, stanza := range in.sealed.Stanzas {
				groups = append(groups, board.CID(stanza.Label.Group).String())
			}
			via, err := a.sealer(cmd.Context(), export, groups)
			if err != nil {
				return err
			}
			files, err := via.Inspect(cmd.Context(), in.sealed.Request(in.name))
			if err != nil {
				return err
			}
			others := strangers(in.sealed.Header, files)
			report := inspection{files[0], in.sealed.Armored(), files[1:], append([]string{}, others.Others...)}
			return a.report(report, func() { a.printInspection(files, others.DescribeOthers()) })
		},
	}
	boardFlag(cmd, &export)
	return a.reporting(cmd)
}

// strangers returns a header of the recipients that are none of this group's safes.
func strangers(h sealed.Header, own []api.SealedFile) sealed.Header {
	return sealed.Header{Others: slices.Concat(h.Others, slices.Repeat([]string{sealed.Name}, len(h.Stanzas)-len(own)))}
}

func (a *app) printInspection(files []api.SealedFile, others string) {
	var rows table
	for i, f := range files {
		if i > 0 {
			rows.row("", "")
		}
		safe := fmt.Sprintf("%s, version %d", f.Safe, f.Version)
		switch {
		case f.Closed:
			safe += ", which is closed"
		case !f.Newest:
			safe += ", which is not the newest; `msssd reseal` moves the file"
		}
		rows.row("id", f.ID)
		rows.row("safe", safe)
		rows.row("quorum", f.Quorum)
		rows.field("note", f.Note)
		rows.field("owners", strings.Join(f.Owners, ", "))
	}
	rows.field("also for", others)
	rows.print(a.stdout)
}
