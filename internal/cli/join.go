package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/config"
	"msssd/internal/carfile"
	"msssd/internal/control"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/node"
)

func errJoined(h home.Home, group string) error {
	return fault.Input.Errorf("%s already belongs to group %s, and a home has one group; make another with `msssd init --home DIR`", h.Dir, group)
}

func memberRows(members []api.Member) (rows table) {
	for _, m := range members {
		rows.row(fmt.Sprintf("  member %d", m.Index), m.Name, "key id "+shortKey(m.KeyID))
	}
	return rows
}

func (a *app) showInvitation(invitation *node.Invitation) {
	if invitation.Slim {
		a.notef("Group %s, with id %s, as a slim board", invitation.GroupName, invitation.Group)
	} else {
		a.notef("Group %s, with id %s and %s", invitation.GroupName, invitation.Group, count(invitation.Stages, "live stage", "live stages"))
	}
	dealer := table{{"  dealer", invitation.Dealer.Name, "key id " + shortKey(invitation.Dealer.KeyID)}}
	append(dealer, memberRows(invitation.Members)...).print(a.stderr)
	if invitation.Council != "" {
		a.notef("  council: %s", invitation.Council)
	}
}

func groupFlag(cmd *cobra.Command, id *string) {
	cmd.Flags().StringVar(id, "group", "", "the group's `ID`, as the dealer told it to you by another way than the file")
}

func (a *app) joinCommand() *cobra.Command {
	var want string
	var run bool
	cmd := &cobra.Command{
		Use:   "join FILE",
		Short: "Join the group of an exported board",
		Long: `Checks the board and this member's share. Without --group it shows the group and
asks, since anyone who has your card can make a board that names you.`,
		Example: "  msssd join ops.car\n  msssd join ops.car --group bafyrei... --run",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			board, done, err := a.openBoard(ctx, args[0])
			if err != nil {
				return err
			}
			defer done()
			h, seed, err := a.seed(ctx)
			if err != nil {
				return err
			}
			current, joined, err := h.Group()
			if err != nil {
				return err
			}
			invitation, err := node.InspectFile(ctx, seed, board, want)
			if err == nil && invitation.Slim { // it holds no client's card
				var cfg config.Config
				cfg, err = h.Config()
				invitation.Self.Name = cfg.Name
			}
			switch {
			case err != nil:
			case joined && current != invitation.Group:
				err = errJoined(h, current)
			case joined:
				err = a.rejoin(cmd, h, invitation, board)
			default:
				if want == "" {
					err = a.askToJoin(ctx, invitation)
				}
				if err == nil {
					err = accept(ctx, h, invitation, false)
				}
			}
			if err != nil {
				return err
			}
			if err := a.reportJoined("Joined", invitation, run); err != nil || !run {
				return err
			}
			a.closeClient(ctx)
			return a.serve(ctx, "")
		},
	}
	groupFlag(cmd, &want)
	cmd.Flags().BoolVar(&run, "run", false, "then run the daemon in the foreground, as 'msssd run' does")
	return a.reporting(cmd)
}

func (a *app) askToJoin(ctx context.Context, invitation *node.Invitation) error {
	a.showInvitation(invitation)
	answers := a.keyboard()
	if answers == nil {
		answers = a.stdin
	}
	err := a.ask(ctx, answers, fmt.Sprintf("Join as %s %s?", invitation.Self.Role, invitation.Self.Name))
	if errors.Is(err, io.EOF) {
		return fault.Input.Errorf("no answer; check the group's id with the dealer, and give it with --group ID")
	}
	return err
}

func accept(ctx context.Context, h home.Home, invitation *node.Invitation, restored bool) error {
	lock, err := control.Lock(ctx, h)
	if err != nil {
		return err
	}
	defer lock.Unlock()
	return invitation.Join(h, restored)
}

// rejoin mends a home that no node has open. An open one only needs the records.
func (a *app) rejoin(cmd *cobra.Command, h home.Home, invitation *node.Invitation, board *carfile.File) error {
	lock, err := h.TryLock()
	if errors.Is(err, home.ErrLocked) {
		_, err = a.importBoard(cmd.Context(), board)
		return err
	} else if err != nil {
		return err
	}
	defer lock.Unlock()
	return invitation.Join(h, false)
}

func (a *app) reportJoined(verb string, invitation *node.Invitation, runsNext bool) error {
	self := invitation.Self
	// With a council, the group's id no longer says who the dealer is.
	var dealer api.Node
	if invitation.Council != "" {
		dealer = invitation.Dealer
	}
	return a.report(struct {
		Group string `json:"group"`
		Name  string `json:"name"`
		Role  string `json:"role"`
		// These two are present once the group has a council.
		Dealer  api.Node `json:"dealer,omitzero"`
		Council string   `json:"council,omitzero"`
	}{invitation.Group, self.Name, self.Role, dealer, invitation.Council}, func() {
		a.sayf("%s group %s (%s) as %s %s.", verb, invitation.GroupName, invitation.Group, self.Role, self.Name)
		if invitation.Council != "" {
			a.sayf("Its dealer is %s, key id %s, and its council is %s.", dealer.Name, shortKey(dealer.KeyID), invitation.Council)
		}
		if invitation.Slim {
			a.notef("A slim board lists no clients. The members answer once the dealer has added this node's card.")
		}
		if self.Role == "member" && !runsNext {
			a.notef("The share checks out. Next: `msssd run`.")
		}
	})
}
