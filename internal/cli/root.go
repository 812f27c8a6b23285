// Package cli is msssd's commands. A command's result goes to standard output,
// and everything else to standard error.
package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"msssd/client"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/study"
)

// Main runs the command in os.Args, and returns its exit code.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The process ends without stop, which would wait for another thread.
	// A later signal kills, but not at once: timeout(1) sends each one twice.
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })
	// A reader that goes away must not kill a node that serves others.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	paceCollector(0)
	a := newApp()
	err := a.execute(client.WithProgress(ctx, a.progress.show), os.Args[1:])
	if err == nil {
		return 0
	}
	if !errors.Is(a.stdout.err, syscall.EPIPE) {
		a.notef("msssd: %s", a.progress.withoutRepeats(advice.Explain(err), fault.ProblemOf(err).Fields.Round))
	}
	return int(fault.KindOf(err))
}

func (a *app) execute(ctx context.Context, args []string) error {
	if err := home.DisableCoreDumps(); err != nil {
		a.warn(err.Error())
	}
	defer a.closeClient(ctx)

	root, begun := a.commandsFor(args), false
	enforceUsage(root, &begun)
	if len(args) > 0 && strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
		a.addCompletions(root)
	}
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return a.stdout.err
	case !begun && fault.KindOf(err) == fault.Other:
		return usageError(cmd, "%v", err)
	case ctx.Err() != nil && fault.KindOf(err) == fault.Other:
		err = errors.New("interrupted")
	}
	return a.nameOpenRounds(ctx, err)
}

// commandsFor builds only the two commands that machines wait for, if args mean one of them.
// The whole tree would take a twentieth of their process's time.
func (a *app) commandsFor(args []string) *cobra.Command {
	root := a.bareRoot()
	root.AddCommand(a.recoverCommand(), a.unsealCommand())
	if found, _, err := root.Find(args); err == nil && found != root {
		return root
	}
	return a.rootCommand()
}

func (a *app) bareRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "msssd",
		Short: "Keep secrets that open only when enough members agree",
		Long: `msssd keeps secrets that open only when enough members of a group agree. Anyone
can seal a file to a safe, and a dealer can store small secrets as stages. Until
'dealer forget', the dealer can open those stages alone.

Exit codes: 0 done, 1 other failure, 2 bad usage or input, 3 no quorum in time,
4 refused, 5 verification failed.`,
		Example:       "  msssd testnet demo\n  msssd recover root-ca --out ca.key",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			return emptyFlag(cmd, "home", "passphrase-file", "in", "out", "key", "version", "group", "head", "from", "remove", "dir", "at")
		},
	}
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.SetFlagErrorFunc(flagError)
	root.PersistentFlags().StringVar(&a.homeDir, "home", "", "the node's `DIR` (default $MSSSD_HOME, else $XDG_STATE_HOME/msssd)")
	root.PersistentFlags().StringVar(&a.passphraseFile, "passphrase-file", "", "read the seed's passphrase from `FILE`")
	return root
}

func (a *app) rootCommand() *cobra.Command {
	root := a.bareRoot()
	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
		}
		root.AddCommand(commands...)
	}
	section("Setting up", a.initCommand(), a.cardCommand(), a.joinCommand(), a.runCommand(), a.boardCommand(),
		a.backupCommand(), a.restoreCommand(), a.passphraseCommand(), a.doctorCommand())
	section("Dealing and recovering", a.dealerCommand(), a.recoverCommand(), a.stagesCommand(), a.statusCommand(),
		a.drillCommand(), a.offlineCommand(), a.councilCommand())
	section("Sealing files", a.safesCommand(), a.safeCommand(), a.sealCommand(), a.unsealCommand(), a.inspectCommand(), a.resealCommand())
	section("Using secrets", a.execCommand(), a.ageCommand(), a.luksCommand())
	section("Approving", a.requestsCommand(), a.approveCommand(), a.denyCommand(), a.standingCommand(), a.cancelCommand(),
		a.vetoCommand(), a.vetoesCommand(), a.auditCommand(), a.webCommand())
	paper := study.Command()
	paper.RunE = nil // a group, like the others
	// Its commands compute without a context and hold nothing, so a signal may kill them.
	paper.PersistentPreRun = func(*cobra.Command, []string) { signal.Reset(os.Interrupt, syscall.SIGTERM) }
	section("Trying it out", a.testnetCommand(), paper)
	root.AddCommand(a.versionCommand(), completionCommand(), a.manCommand())

	// Now, not in Execute, so that enforceUsage finds it.
	root.SetHelpCommand(helpCommand())
	root.InitDefaultHelpCmd()
	return root
}
