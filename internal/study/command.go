// Package study is the `msssd paper` commands: it runs the published schemes,
// computes their flaws and reproduces the paper's tables. It touches no home.
package study

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"msssd/internal/fault"
)

// Command returns `paper` with its subcommands.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Run the published schemes, their flaws and their tables",
		Long: "These commands run Yang and Fu's four schemes as published, on random throwaway\n" +
			"secrets. The published schemes are insecure; the daemon uses suite v1, which repairs them.",
		Example: "  msssd paper run --scheme 1 --threshold 3 --members 5\n  msssd paper flaws",
		Args:    noArguments,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fault.Input.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	cmd.AddCommand(runCommand(), flawsCommand(), tablesCommand())
	return cmd
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fault.Input.Errorf("unexpected argument %q; see `%s --help`", args[0], cmd.CommandPath())
	}
	return nil
}

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "run",
		Short:   "Walk through one instance, phase by phase, with its numbers",
		Example: "  msssd paper run --scheme 2 --threshold 3 --members 5",
		Args:    noArguments,
	}
	scheme := cmd.Flags().Int("scheme", 1, "the scheme: 1, 2, 3 or 4")
	threshold := cmd.Flags().Int("threshold", 3, "how many members can recover")
	members := cmd.Flags().Int("members", 5, "how many members there are, at most 255")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		w, err := walkThrough(*scheme, *threshold, *members)
		if err != nil {
			return err
		}
		return write(cmd, w, *asJSON)
	}
	return cmd
}

func flawsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "flaws",
		Short:   "Compute five flaws on fresh instances, and try each on suite v1",
		Long:    "Computes five flaws of the published schemes on fresh random instances, and tries\neach on suite v1. Exits 1 unless every one shows as published and none in suite v1.",
		Example: "  msssd paper flaws",
		Args:    noArguments,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		found, err := demonstrateFlaws()
		if err != nil {
			return err
		}
		return errors.Join(write(cmd, found, *asJSON), found.surprises())
	}
	return cmd
}

func tablesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tables",
		Short:   "Count Table I, measure Table II, draw Figure 1",
		Example: "  msssd paper tables\n  msssd paper tables --no-times --json\n  msssd paper tables --svg > figure1.svg",
		Args:    noArguments,
	}
	asJSON := jsonFlag(cmd)
	asSVG := cmd.Flags().Bool("svg", false, "print Figure 1 as SVG instead")
	noTimes := cmd.Flags().Bool("no-times", false, "leave out Table II, which takes a few seconds")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *asSVG && *asJSON {
			return fault.Input.Errorf("--svg and --json are two formats; choose one")
		}
		t, err := countPublicValues()
		if err != nil {
			return err
		}
		if *asSVG {
			return write(cmd, figure{t}, false)
		}
		if !*noTimes {
			if t.Times, err = measureTimes(fullPlan); err != nil {
				return err
			}
		}
		return write(cmd, t, *asJSON)
	}
	return cmd
}

func jsonFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("json", false, "print JSON") }

// A report prints as text, or marshals to JSON.
type report interface{ print(io.Writer) }

func write(cmd *cobra.Command, r report, asJSON bool) error {
	if asJSON {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}
	out := bufio.NewWriter(cmd.OutOrStdout()) // keeps the first write error for Flush
	r.print(out)
	return out.Flush()
}
