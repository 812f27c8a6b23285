package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"msssd/internal/fault"
)

// usageError is bad usage, with the way to the command's help.
func usageError(cmd *cobra.Command, format string, args ...any) error {
	return fault.Input.Errorf("%s\nSee `%s --help`.", fmt.Sprintf(format, args...), cmd.CommandPath())
}

// arguments checks their number; most < 0 means any. It never repeats them,
// since a stray one may be a secret.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("missing argument; usage: %s", cmd.UseLine())
		case len(args) > 0 && most == 0 && cmd.HasSubCommands():
			return unknownCommand(cmd, args[0])
		case len(args) > most && most >= 0 && cmd.Flags().Changed("quorum"):
			return fmt.Errorf("too many arguments; a quorum needs straight quotes around it, as in --quorum \"2 of (m1, m2, m3)\"; usage: %s", cmd.UseLine())
		case len(args) > most && most >= 0:
			return fmt.Errorf("too many arguments; usage: %s", cmd.UseLine())
		}
		return nil
	}
}

func unknownCommand(parent *cobra.Command, name string) error {
	parent.SuggestionsMinimumDistance = 2
	if near := parent.SuggestionsFor(name); len(near) > 0 && name != "" {
		return fmt.Errorf("unknown command %q; did you mean %s?", name, strings.Join(near, " or "))
	}
	return fmt.Errorf("unknown command %q", name)
}

// group is a command that only holds others.
func group(name, short, example string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Example: example}
	cmd.AddCommand(commands...)
	return cmd
}

// enforceUsage makes a group fail on a missing or unknown command, where cobra would
// print help and succeed, and has every command set *begun once its usage has
// been accepted.
func enforceUsage(cmd *cobra.Command, begun *bool) {
	for _, child := range cmd.Commands() {
		enforceUsage(child, begun)
	}
	if cmd.Args == nil || !cmd.Runnable() {
		cmd.Args = arguments(0, 0)
	}
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*begun = true
			return run(cmd, args)
		}
	} else if cmd.Run == nil {
		cmd.RunE = missingCommand
	}
}

func missingCommand(cmd *cobra.Command, _ []string) error {
	if !cmd.HasParent() {
		cmd.PrintErr(cmd.UsageString(), "\n")
		return fmt.Errorf("missing command")
	}
	var names []string
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			names = append(names, child.Name())
		}
	}
	return fmt.Errorf("%s needs a command: %s", cmd.Name(), strings.Join(names, ", "))
}

// flagError blames a misspelt command rather than the flag that follows it, and
// says what a flag takes where pflag would quote strconv.
func flagError(cmd *cobra.Command, err error) error {
	if args := cmd.Flags().Args(); cmd.HasSubCommands() && len(args) > 0 {
		return unknownCommand(cmd, args[0])
	}
	invalid, isValue := errors.AsType[*pflag.InvalidValueError](err)
	if _, raw := errors.AsType[*strconv.NumError](err); !isValue || !raw {
		return err
	}
	want := "a whole number"
	if invalid.GetFlag().Value.Type() == "bool" {
		want = "true or false"
	} else if errors.Is(err, strconv.ErrRange) {
		want = "a far smaller number"
	}
	return fmt.Errorf("--%s takes %s, not %.80q", invalid.GetFlag().Name, want, invalid.GetValue())
}

func helpCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "help [COMMAND...]",
		Short:   "Explain a command",
		Example: "  msssd help dealer deal",
		Args:    arguments(0, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, rest, _ := cmd.Root().Find(args) // what it cannot find is in rest
			if len(rest) > 0 {
				return usageError(topic, "%v", unknownCommand(topic, rest[0]))
			}
			topic.InitDefaultHelpFlag()
			return topic.Help()
		},
	}
}
