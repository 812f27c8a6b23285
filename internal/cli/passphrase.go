package cli

import (
	"context"

	"github.com/spf13/cobra"

	"msssd/internal/fault"
	"msssd/internal/home"
)

// passphrase is the source for a protected seed. A command that unlocks the seed twice
// gets it only once, since it may come from a person or a pipe.
func (a *app) passphrase(ctx context.Context) func() ([]byte, error) {
	return func() (passphrase []byte, err error) {
		if a.knownPassphrase != nil {
			return a.knownPassphrase, nil
		}
		var prompt func() ([]byte, error)
		if isTerminal(a.stdin) || isTerminal(a.stderr) {
			if tty := a.controllingTerminal(); tty != nil {
				prompt = func() ([]byte, error) { return a.askHidden(ctx, tty, "Passphrase for the seed: ") }
			}
		}
		if passphrase, err = home.Passphrase(a.passphraseFile, prompt)(); err == nil {
			a.knownPassphrase = passphrase
		}
		return passphrase, err
	}
}

// askNewPassphrase names flag as the way to do without a terminal.
func (a *app) askNewPassphrase(ctx context.Context, flag string) ([]byte, error) {
	keyboard := a.keyboard()
	if keyboard == nil {
		return nil, fault.Input.Errorf("there is no terminal to ask for a passphrase on; give %s FILE", flag)
	}
	passphrase, err := a.askHiddenTwice(ctx, keyboard, "New passphrase: ")
	if err == nil && len(passphrase) == 0 {
		err = fault.Input.Errorf("the passphrase is empty; nothing was changed")
	}
	return passphrase, err
}

func (a *app) passphraseCommand() *cobra.Command {
	return group("passphrase", "Protect the seed on disk, or stop doing so", "  msssd passphrase set",
		a.setPassphraseCommand(), a.removePassphraseCommand())
}

func (a *app) setPassphraseCommand() *cobra.Command {
	var newFile string
	cmd := &cobra.Command{
		Use:   "set",
		Short: "Set or change the seed's passphrase",
		Long: `The daemon, and commands that find no daemon, then need the passphrase: from a
prompt, --passphrase-file, the file named by MSSSD_PASSPHRASE_FILE, or the systemd
credential msssd-passphrase.`,
		Example: "  msssd passphrase set\n  msssd passphrase set --passphrase-file old.txt --new-passphrase-file new.txt",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.changePassphrase(cmd.Context(), "The seed is now protected by the passphrase.", func(protected bool) ([]byte, error) {
				if newFile == "" && !protected {
					newFile = a.passphraseFile
				}
				if newFile == "" {
					return a.askNewPassphrase(cmd.Context(), "--new-passphrase-file")
				}
				return home.Passphrase(newFile, nil)()
			})
		},
	}
	cmd.Flags().StringVar(&newFile, "new-passphrase-file", "", "read the new passphrase from `FILE`")
	return cmd
}

func (a *app) removePassphraseCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "remove",
		Short:   "Store the seed with no passphrase",
		Example: "  msssd passphrase remove",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.changePassphrase(cmd.Context(), "The seed now has no passphrase.", func(bool) ([]byte, error) { return nil, nil })
		},
	}
}

func (a *app) changePassphrase(ctx context.Context, done string, next func(protected bool) ([]byte, error)) error {
	h, seed, err := a.seed(ctx)
	if err != nil {
		return err
	}
	protected, err := h.Protected()
	if err != nil {
		return err
	}
	passphrase, err := next(protected)
	if err != nil {
		return err
	}
	if err := h.SetPassphrase(seed, passphrase); err != nil {
		return err
	}
	a.sayf("%s", done)
	return nil
}
