package cli

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"msssd/crypto/keys"
	"msssd/internal/carfile"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/node"
	"msssd/internal/text"
)

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup",
		Short: "Print the seed, as one line to write on paper",
		Long: `The seed and an exported board restore this node. Whoever has the seed is this
node, so keep it as you would keep the machine.`,
		Example: "  msssd backup",
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, seed, err := a.seed(cmd.Context())
			if err != nil {
				return err
			}
			fmt.Fprintln(a.stdout, seed.Paper())
			if isTerminal(os.Stdout) {
				a.notef("Write this line down and lock it away: whoever has it is this node.")
			}
			return nil
		},
	}
}

func (a *app) restoreCommand() *cobra.Command {
	var want string
	flags := homeFlags{dialOnly: true}
	cmd := &cobra.Command{
		Use:   "restore BOARD",
		Short: "Make a home again from its seed and an exported board",
		Long: `Reads the seed from standard input or a hidden prompt, and creates nothing unless
the seed and the board verify. The audit log, the old config and waiting requests
do not come back, nor does a dealer's share seed. Files that are still in the
home are kept, and a member waits for a sync all the same.`,
		Example: "  msssd restore ops.car\n  msssd restore ops.car --group bafyrei... < seed.txt",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			h, err := home.Locate(a.homeDir)
			if err != nil {
				return err
			}
			if _, joined, err := h.Group(); err != nil {
				return err
			} else if joined && h.Exists() {
				return errHomeExists(h)
			}
			board, done, err := a.openBoard(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			defer done()
			invitation, seed, err := a.readBackup(cmd.Context(), board, want)
			if err != nil {
				return err
			}
			if len(flags.listen) == 0 {
				flags.listen = listenFor(invitation.Addrs)
			}
			if err := a.restoreHome(cmd.Context(), h, seed, invitation, flags); err != nil {
				return err
			}
			switch invitation.Self.Role {
			case "member":
				defer a.notef("It releases nothing until it has tried every member, and synced with one that was not restored too, or with all of them.\n" +
					"That one may be stale, so `msssd status` warns until the dealer, a quorum or all members were heard. `msssd board trust` ends both.")
			case "dealer":
				defer a.noteShareSeeds(h)
			}
			return a.reportJoined("Restored this node in", invitation, false)
		},
	}
	groupFlag(cmd, &want)
	flags.register(cmd, "the ports on the node's card")
	return a.reporting(cmd)
}

// noteShareSeeds says whether a restored dealer's home still had share seeds. They
// stay, since one may be the last way to open a stage.
func (a *app) noteShareSeeds(h home.Home) {
	switch names, err := h.ShareSeeds().Names(); {
	case err != nil:
		a.warn("this home may still hold a share seed from before: " + advice.Explain(err))
	case len(names) > 0:
		a.warn(fmt.Sprintf("this home still holds %s from before, and can open those secrets without the members; `msssd dealer forget` ends that",
			count(len(names), "share seed", "share seeds")))
	default:
		a.notef("It has no share seed, so whatever needs a stored secret asks the members.")
	}
}

// readBackup returns a seed and a board that belong together.
func (a *app) readBackup(ctx context.Context, board *carfile.File, group string) (*node.Invitation, keys.Seed, error) {
	seed, err := a.readSeed(ctx)
	if err != nil {
		return nil, seed, err
	}
	invitation, err := node.InspectFile(ctx, seed, board, group)
	if err == nil && invitation.Slim {
		err = fault.Input.Errorf("%s is a slim board, which has no node's name or share: restore from a whole export", board.Name)
	}
	// A dealer takes the file's records for its own, and the group's id says nothing of who wrote the later ones.
	if err == nil && (group == "" || invitation.Self == invitation.Dealer) {
		a.showInvitation(invitation)
	}
	if err == nil && group == "" {
		err = a.confirm(ctx, a.keyboard() == nil, fmt.Sprintf("Restore %s %s?", invitation.Self.Role, invitation.Self.Name))
	}
	return invitation, seed, err
}

func (a *app) readSeed(ctx context.Context) (keys.Seed, error) {
	var paper []byte
	if isTerminal(a.stdin) {
		defer discardTyped(int(a.stdin.Fd()))
		typed, err := a.askHidden(ctx, a.stdin, "Seed (one line, hidden): ")
		if err != nil {
			return keys.Seed{}, err
		}
		paper = typed
	} else {
		file, err := a.read(ctx, "-", seedInput)
		if err != nil {
			return keys.Seed{}, err
		}
		paper = file.Data
	}
	if len(paper) == 0 {
		return keys.Seed{}, fault.Input.Errorf("no seed on standard input; give the line that `msssd backup` printed")
	}
	seed, err := keys.ParseSeed(text.Salvage(paper))
	return seed, fault.Input.Wrap(err)
}

// restoreHome also finishes a restore that stopped after it wrote the seed.
func (a *app) restoreHome(ctx context.Context, h home.Home, seed keys.Seed, invitation *node.Invitation, flags homeFlags) error {
	if !h.Exists() {
		// Before the seed, with which a home that still has the rest would serve at once.
		if err := invitation.DoubtLeftovers(h); err != nil {
			return err
		}
		if err := a.createHome(ctx, h, seed, invitation.Self.Name, flags); err != nil {
			return err
		}
	} else if present, err := h.Seed(a.passphrase(ctx)); err != nil {
		return err
	} else if present.Identity().ID() != seed.Identity().ID() {
		return errHomeExists(h)
	}
	return accept(ctx, h, invitation, true)
}
