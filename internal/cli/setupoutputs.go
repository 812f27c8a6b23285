package cli

import (
	"os"

	"github.com/spf13/cobra"

	"msssd/crypto/keys"
	"msssd/internal/fault"
)

// setupOutputs are what `init` and `dealer init` can give at once: a public file
// to send, and the seed to write down. The two must never land in one place.
type setupOutputs struct {
	fileFlag, file string
	backup         bool
	fresh          bool // nothing was at file before
}

func (o *setupOutputs) register(cmd *cobra.Command, fileUsage string) {
	cmd.Flags().StringVar(&o.file, o.fileFlag, "", fileUsage)
	cmd.Flags().BoolVar(&o.backup, "backup", false, "also print the seed, to write on paper")
}

// check runs before anything is made, since neither command can be run twice.
func (o *setupOutputs) check(cmd *cobra.Command, a *app) error {
	if o.backup && a.json {
		return usageError(cmd, "--backup is for a person, and does not go with --json; `msssd backup` prints the seed alone")
	}
	if err := emptyFlag(cmd, o.fileFlag); err != nil || o.file == "" {
		return fault.Input.Wrap(err)
	}
	target, err := os.Stat(o.file)
	o.fresh = err != nil
	if stdout, _ := os.Stdout.Stat(); isStdout(o.file) || os.SameFile(target, stdout) {
		return usageError(cmd, "--%s needs a file of its own, apart from standard output", o.fileFlag)
	}
	_, err = a.sink(o.file)
	return err
}

// publish lets other users read a new card: under a service's account, it is
// the operator who has to send it on.
func (o *setupOutputs) publish() {
	if o.fresh {
		_ = os.Chmod(o.file, 0o644) // at worst it stays private
	}
}

func (a *app) showSeed(seed keys.Seed) {
	a.sayf("Write this seed on paper and lock it away. Whoever has it is this node, so send it to nobody.\n\n    %s\n", seed.Paper())
}
