package cli

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"filippo.io/age/armor"
	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/home"
	"msssd/internal/luks"
)

func (a *app) luksCommand() *cobra.Command {
	return group("luks", "Bind an encrypted disk to a safe, so that it opens unattended",
		"  msssd luks bind /dev/sda2 --to machines\n  msssd luks unlock /dev/sda2 --name data",
		a.luksBindCommand(), a.luksListCommand(), a.luksKeyCommand(), a.luksUnlockCommand(), a.luksRebindCommand(), a.luksUnbindCommand(),
		a.luksExportCommand())
}

// diskFlags choose a slot, and describe the requests for keys.
type diskFlags struct {
	slot    int
	reason  string
	timeout duration
}

func (f *diskFlags) register(cmd *cobra.Command, slotUsage string) {
	if slotUsage != "" {
		cmd.Flags().IntVar(&f.slot, "slot", 0, slotUsage)
	}
	cmd.Flags().StringVar(&f.reason, "reason", "", "why you ask, as `TEXT` for the holders' audit logs")
	cmd.Flags().Var(&f.timeout, "timeout", "how long to wait for each key; 0 for ever (default 30s, or the request's life if it waits for people)")
}

func (f *diskFlags) ask(cmd *cobra.Command) luks.Ask {
	ask := luks.Ask{Request: api.UnwrapRequest{Reason: f.reason, Timeout: f.timeout.given}}
	if cmd.Flags().Changed("slot") {
		ask.Slot = &f.slot
	}
	return ask
}

// disk opens no node until the group is first asked.
func (a *app) disk(ctx context.Context, device string) (d *luks.Disk, g luks.Group, err error) {
	if d, err = luks.Open(ctx, device, advice.Explain); err != nil {
		return nil, g, err
	}
	if g.Home, err = home.Locate(a.homeDir); err != nil {
		return nil, g, err
	}
	g.Node, err = a.client(ctx)
	return d, g, err
}

func (a *app) luksListCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "list DEVICE",
		Short: "List the key slots that are bound to safes",
		Long: `Reads the header, asks nobody and needs no home. The version is that of the safe
when the slot was bound, and the id is the one in the holders' audit logs.`,
		Example: "  msssd luks list /dev/sda2",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			d, err := luks.Open(cmd.Context(), args[0], advice.Explain)
			if err != nil {
				return err
			}
			list := d.List(cmd.Context())
			return a.report(list, func() { a.printBindings(list) })
		},
	})
}

func (a *app) printBindings(list []luks.Binding) {
	if len(list) == 0 {
		a.sayf("No key slot is bound. Bind one with: msssd luks bind DEVICE --to SAFE")
		return
	}
	rows := table{{"SLOT", "SAFE", "VERSION", "ID", "SEALED KEY"}}
	for _, b := range list {
		place := "in the header"
		if b.Detached {
			place = "in the home"
		}
		rows.row(strconv.Itoa(b.Slot), b.Safe, fmt.Sprint(b.Version), shortKey(b.ID), place)
	}
	rows.print(a.stdout)
}

func (a *app) luksKeyCommand() *cobra.Command {
	var flags diskFlags
	cmd := &cobra.Command{
		Use:   "key DEVICE",
		Short: "Print the key of a bound slot",
		Long: `Asks the holders, checks that the key opens its slot, and prints it with no newline.
It needs no daemon, no writable home and no right clock.`,
		Example: "  msssd luks key /dev/sda2 | cryptsetup open --key-file - /dev/sda2 data",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			write, err := a.plaintextSink("")
			if err != nil {
				return err
			}
			d, g, err := a.disk(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			key, err := d.Key(cmd.Context(), g, flags.ask(cmd))
			if err != nil {
				return err
			}
			return write(cmd.Context(), func(w io.Writer) error {
				_, err := w.Write(key)
				return err
			})
		},
	}
	flags.register(cmd, "try only key slot `N`")
	return cmd
}

func (a *app) luksUnlockCommand() *cobra.Command {
	var (
		flags diskFlags
		name  string
	)
	cmd := &cobra.Command{
		Use:     "unlock DEVICE --name NAME",
		Short:   "Open a bound disk as /dev/mapper/NAME",
		Long:    "For options such as --allow-discards, pipe `msssd luks key` into `cryptsetup open`.",
		Example: "  msssd luks unlock /dev/sda2 --name data",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if name == "" {
				return usageError(cmd, "name the opened volume with --name")
			}
			d, g, err := a.disk(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			if err := d.Unlock(cmd.Context(), g, flags.ask(cmd), name); err != nil {
				return err
			}
			a.sayf("Opened %s as /dev/mapper/%s.", args[0], name)
			return nil
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "the `NAME` of the opened volume")
	flags.register(cmd, "try only key slot `N`")
	return cmd
}

func (a *app) luksExportCommand() *cobra.Command {
	var flags diskFlags
	cmd := &cobra.Command{
		Use:   "export DEVICE",
		Short: "Print a slot's sealed key, to open it elsewhere or offline",
		Long: `The output is an ordinary sealed file, and no secret. Its content is the slot's key.
It asks nobody.`,
		Example: "  msssd luks export /dev/sda2 > sda2.age\n  msssd inspect sda2.age",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			d, g, err := a.disk(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			file, err := d.Export(g, flags.ask(cmd).Slot)
			if err != nil {
				return err
			}
			text := armor.NewWriter(a.stdout)
			if _, err := text.Write(file); err != nil {
				return err
			}
			return text.Close()
		},
	}
	cmd.Flags().IntVar(&flags.slot, "slot", 0, "the key slot `N`, if several are bound")
	return cmd
}
