package cli

import (
	"cmp"
	"sync"

	"github.com/spf13/cobra"

	"msssd/internal/luks"
	"msssd/internal/text"
)

// The limit is cryptsetup's.
var diskKeyInput = input{noun: "a disk's key", limit: 8 << 20}

// diskChangeFlags are those of the commands that write a header.
type diskChangeFlags struct {
	diskFlags
	keyFile, to, board string
	detached           bool
}

func (f *diskChangeFlags) registerTarget(cmd *cobra.Command, toUsage string) {
	cmd.Flags().StringVar(&f.to, "to", "", toUsage)
	cmd.Flags().StringVar(&f.keyFile, "key-file", "", "read a passphrase that opens the disk from `FILE`, or - for standard input")
	cmd.Flags().BoolVar(&f.detached, "detached", false, "keep the sealed key in the home, for a quorum that is too large for the header")
	cmd.Flags().StringVar(&f.board, "board", "", "take the safe from this board export `FILE`")
}

// diskChange is what every command that writes a header starts from.
type diskChange struct {
	disk  *luks.Disk
	group luks.Group
	by    luks.Authority
}

func (a *app) diskChange(cmd *cobra.Command, device string, f *diskChangeFlags) (c diskChange, err error) {
	ctx := cmd.Context()
	if err := emptyFlag(cmd, "key-file", "to", "board"); err != nil {
		return c, usageError(cmd, "%v", err)
	}
	if c.disk, c.group, err = a.disk(ctx, device); err != nil {
		return c, err
	}
	c.by.Request = f.ask(cmd).Request
	if f.keyFile != "" {
		file, err := a.read(ctx, f.keyFile, diskKeyInput)
		c.by.Key = append([]byte{}, file.Data...)
		return c, err
	}
	if keyboard := a.keyboard(); keyboard != nil {
		c.by.Prompt = sync.OnceValues(func() ([]byte, error) {
			return a.askHidden(ctx, keyboard, "A passphrase of "+text.Escape(device)+": ")
		})
	}
	return c, nil
}

func (a *app) diskTarget(cmd *cobra.Command, f *diskChangeFlags, g luks.Group) (to luks.Target, err error) {
	to = luks.Target{Via: g.Node, To: f.to}
	if cmd.Flags().Changed("detached") {
		to.Detached = &f.detached
	}
	if f.board != "" {
		to.Via, err = a.sealer(cmd.Context(), f.board, nil)
	}
	return to, err
}

func (a *app) sayBound(device string, b luks.Binding, g luks.Group) {
	a.sayf("Bound key slot %d of %s to %s, version %d. The group opened it with no operator and no delay.", b.Slot, device, b.Safe, b.Version)
	if b.Detached {
		a.sayf("Its sealed key is %s. Back that file up, and rebuild any boot image that opens this disk.", g.Home.DiskKeyPath(b.ID))
	}
}

func (a *app) luksBindCommand() *cobra.Command {
	var flags diskChangeFlags
	cmd := &cobra.Command{
		Use:   "bind DEVICE --to SAFE",
		Short: "Add a key slot that this machine opens through a safe",
		Long: `Makes a random key, seals it for this home's key, and gets it back from the holders,
with no operator and no delay. Only then does it add the slot and its token. The safe
needs --unattended @owner. You are asked for a passphrase that the disk has already.`,
		Example: "  msssd luks bind /dev/sda2 --to machines\n  msssd luks bind /dev/sda2 --to machines --key-file install.key",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if flags.to == "" {
				return usageError(cmd, "name a safe with --to; `msssd safes` lists them")
			}
			c, err := a.diskChange(cmd, args[0], &flags)
			if err != nil {
				return err
			}
			to, err := a.diskTarget(cmd, &flags, c.group)
			if err != nil {
				return err
			}
			made, err := c.disk.Bind(cmd.Context(), c.group, c.by, to)
			if err != nil {
				return err
			}
			return a.report(made, func() { a.sayBound(args[0], made, c.group) })
		},
	}
	flags.registerTarget(cmd, "the safe, as `NAME|RECIPIENT`")
	flags.register(cmd, "")
	return a.reporting(cmd)
}

func (a *app) luksRebindCommand() *cobra.Command {
	var flags diskChangeFlags
	cmd := &cobra.Command{
		Use:   "rebind DEVICE",
		Short: "Give a bound disk a new key, sealed to its safe's newest holders",
		Long: `Replaces each slot that is bound for this machine. The old slot is erased only after
the holders have opened the new one, which has another number. No passphrase is
needed while the old key still comes.`,
		Example: "  msssd luks rebind /dev/sda2\n  msssd luks rebind /dev/sda2 --to servers --key-file install.key",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := a.diskChange(cmd, args[0], &flags)
			if err != nil {
				return err
			}
			to, err := a.diskTarget(cmd, &flags, c.group)
			if err != nil {
				return err
			}
			made, err := c.disk.Rebind(cmd.Context(), c.group, c.by, to, flags.ask(cmd).Slot)
			if err != nil && len(made) == 0 {
				return err
			}
			return cmp.Or(err, a.report(made, func() {
				for _, b := range made {
					a.sayBound(args[0], b, c.group)
				}
			}))
		},
	}
	flags.registerTarget(cmd, "move to another safe, as `NAME|RECIPIENT`")
	flags.register(cmd, "replace only key slot `N`, even if it is another machine's")
	return a.reporting(cmd)
}

func (a *app) luksUnbindCommand() *cobra.Command {
	var flags diskChangeFlags
	cmd := &cobra.Command{
		Use:   "unbind DEVICE --slot N",
		Short: "Erase a bound key slot and its token",
		Long: `First opens a slot that will remain: with --key-file, through another bound slot,
or with a passphrase that you type. It never erases a slot that msssd did not make.`,
		Example: "  msssd luks unbind /dev/sda2 --slot 1",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if flags.ask(cmd).Slot == nil {
				return usageError(cmd, "name the key slot with --slot; `msssd luks list DEVICE` shows them")
			}
			c, err := a.diskChange(cmd, args[0], &flags)
			if err != nil {
				return err
			}
			if err := c.disk.Unbind(cmd.Context(), c.group, c.by, flags.slot); err != nil {
				return err
			}
			a.sayf("Key slot %d of %s is no longer bound.", flags.slot, args[0])
			return nil
		},
	}
	cmd.Flags().StringVar(&flags.keyFile, "key-file", "", "read the passphrase of a slot that remains from `FILE`, or - for standard input")
	flags.register(cmd, "the key slot, `N`")
	return cmd
}
