package cli

import (
	"context"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/control"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/node"
)

func (a *app) foundCommand() *cobra.Command {
	var group, name string
	var flags homeFlags
	outputs := setupOutputs{fileFlag: "out"}
	cmd := &cobra.Command{
		Use:   "init --group NAME CARD...",
		Short: "Found a group from its members' cards",
		Long: `Members are numbered in the order of their cards. With --name it makes the dealer's
home too; otherwise run it in a home made by 'msssd init'. Deal no secret until each
member has told you that it joined the group with this id.`,
		Example: "  msssd dealer init --name dealer --group ops --out ops.car --backup m1.card m2.card m3.card",
		Args:    arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			if group == "" {
				return usageError(cmd, "--group is missing: what is the group called?")
			}
			if name == "" && (flags.protect || len(flags.listen)+len(flags.announce) > 0) {
				return usageError(cmd, "--listen, --announce and --passphrase describe a new home, so they need --name")
			}
			if err := emptyFlag(cmd, "name"); err != nil {
				return fault.Input.Wrap(err)
			}
			if err := outputs.check(cmd, a); err != nil {
				return err
			}
			cards, err := a.readEach(ctx, args, cardInput)
			if err != nil {
				return err
			}
			members, err := membersOf(cards)
			if err != nil {
				return err
			}
			self, err := a.founder(ctx, name, flags)
			if err != nil {
				return err
			}
			id, err := found(ctx, self, group, cards)
			if err != nil {
				if name != "" {
					a.notef("The dealer's home was made. When you try again, leave out --name and the flags that describe it.")
				}
				return err
			}
			if err := a.reportFounded(self, group, id, members, outputs); err != nil || outputs.file == "" {
				return err
			}
			if err = a.exportBoard(cmd, outputs.file, api.ExportRequest{}); err != nil {
				a.notef("The group was founded. `msssd board export FILE` writes the file for the members.")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&group, "group", "", "the group's `NAME`")
	cmd.Flags().StringVar(&name, "name", "", "first make the dealer's home, with this `NAME`, as 'msssd init' does")
	outputs.register(cmd, "also export the board to `FILE`, for the members")
	flags.register(cmd, "TCP and QUIC on port 7465")
	return a.reporting(cmd)
}

func membersOf(cards []api.File) ([]api.Member, error) {
	var members []api.Member
	for i, file := range cards {
		card, err := keys.ParseCard(file.Data)
		if err != nil {
			return nil, fault.Input.Errorf("%s: %w", file.Name, err)
		}
		members = append(members, api.Member{Name: card.Name(), Index: i + 1, KeyID: card.Public().ID().String()})
	}
	return members, nil
}

// founder returns the node in the home, which it first makes if it has a name for it.
func (a *app) founder(ctx context.Context, name string, flags homeFlags) (identity, error) {
	if name == "" {
		return a.identity(ctx)
	}
	if h, err := home.Locate(a.homeDir); err == nil && h.Exists() {
		return identity{}, fault.Input.Errorf("%s already holds a node; leave out --name to make that node the dealer, or give another --home DIR", h.Dir)
	}
	return a.makeNode(ctx, name, flags)
}

func found(ctx context.Context, self identity, name string, cards []api.File) (id string, err error) {
	if id, joined, err := self.home.Group(); err != nil {
		return "", err
	} else if joined {
		return "", errJoined(self.home, id)
	}
	lock, err := control.Lock(ctx, self.home)
	if err != nil {
		return "", err
	}
	defer lock.Unlock()
	return node.Found(self.home, self.seed, self.config, name, cards)
}

func (a *app) reportFounded(self identity, group, id string, members []api.Member, outputs setupOutputs) error {
	return a.report(struct {
		Group   string       `json:"group"`
		Members []api.Member `json:"members"`
	}{id, members}, func() {
		a.sayf("Founded group %s, with id %s", group, id)
		memberRows(members).print(a.stdout)
		if outputs.backup {
			a.showSeed(self.seed)
		}
		if outputs.file == "" {
			a.notef("Next: `msssd board export FILE`, and at each member `msssd join FILE --group %s`.", id)
		} else {
			a.notef("Next: send %s to the members, and read them the id. Each runs `msssd join FILE --run`.", outputs.file)
		}
		a.notef("Once the members run, `msssd dealer council set` lets them replace this dealer if it is ever lost or stolen.")
	})
}
