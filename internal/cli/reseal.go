package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/reseal"
)

// resealed is what reseal reports, as paths.
type resealed struct {
	Resealed []string `json:"resealed"`
	Current  []string `json:"current"`
	Failed   []string `json:"failed"`
}

func (a *app) resealCommand() *cobra.Command {
	var (
		ask unwrapFlags
		to  string
		yes bool
	)
	cmd := &cobra.Command{
		Use:   "reseal FILE...",
		Short: "Move sealed files to their safe's newest holders, in place",
		Long: `Opens each file with its old quorum and seals it under a new key, with the same note,
owners, mode and armor. A file is replaced whole or not at all, and one that is
under the newest charter already is left alone, so the command can be run again.
Copies of the old file, as in git's history, still open with the old quorum.`,
		Example: `  msssd reseal secrets/*.age --reason "ops3 has left"
  msssd reseal ca.key.age --to vault`,
		Args: arguments(1, -1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			ctx := cmd.Context()
			if err := emptyFlag(cmd, "to"); err != nil {
				return usageError(cmd, "%v", err)
			}
			node, err := a.client(ctx)
			if err != nil {
				return err
			}
			// A home that does not open would otherwise be reported once for each file.
			if _, err := node.Safes(ctx, localOnly); err != nil {
				return err
			}
			batch, err := reseal.Survey(ctx, node, paths, to)
			if err != nil {
				return err
			}
			a.confirmDrops(ctx, batch, yes)
			a.progress.expect(len(slices.DeleteFunc(slices.Clone(batch.Files), func(f *reseal.File) bool { return !f.Due() })))
			request := ask.request(api.Header{})
			request.Reason = cmp.Or(request.Reason, "reseal")
			err = batch.Run(ctx, request)
			return cmp.Or(a.reportResealed(ctx, batch), err)
		},
	}
	cmd.Flags().StringVar(&to, "to", "", "move the files to the safe `NAME`, not to the newest charter of their own")
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "drop a file's other recipients without asking")
	ask.register(cmd)
	return a.reporting(cmd)
}

// confirmDrops leaves out the files that another recipient could open, unless the user gives those up.
func (a *app) confirmDrops(ctx context.Context, batch *reseal.Batch, yes bool) {
	shared := slices.DeleteFunc(slices.Clone(batch.Files), func(f *reseal.File) bool { return !f.Due() || f.Drops == "" })
	if len(shared) == 0 {
		return
	}
	for _, f := range shared {
		a.warn(fmt.Sprintf("%s also opens with %s, and the new file would not", f.Path, f.Drops))
	}
	if a.confirm(ctx, yes, "Drop those recipients?") == nil {
		return
	}
	for _, f := range shared {
		f.Err = fault.Input.Errorf("%s has another recipient; add --yes to drop it, or keep it with `msssd unseal` and `age -r ... -r ...`", f.Path)
	}
}

// reportResealed fails with the exit code of the first file that did.
func (a *app) reportResealed(ctx context.Context, batch *reseal.Batch) error {
	report := resealed{[]string{}, []string{}, []string{}}
	var failures []error
	for _, f := range batch.Files {
		switch {
		case f.Current && f.Err == nil:
			report.Current = append(report.Current, f.Path)
		case f.Done:
			report.Resealed = append(report.Resealed, f.Path)
			a.endRounds(ctx, f.OpenRounds)
			if f.Links > 0 {
				a.warn(fmt.Sprintf("%s had %s, where the old file stays", f.Path, count(f.Links, "other hard link", "other hard links")))
			}
		default:
			report.Failed = append(report.Failed, f.Path)
			if ctx.Err() == nil || !errors.Is(f.Err, ctx.Err()) {
				failures = append(failures, stillOpen(f.Err, f.OpenRounds))
			}
		}
	}
	err := a.report(report, func() {
		if len(report.Failed) < len(batch.Files) {
			a.sayf("Resealed %s; %d needed no change.", count(len(report.Resealed), "file", "files"), len(report.Current))
		}
	})
	if len(failures) == 1 && len(batch.Files) == 1 {
		return failures[0]
	}
	for _, failure := range failures {
		a.notef("%s", advice.Explain(failure))
	}
	switch {
	case len(failures) > 0:
		return fault.KindOf(failures[0]).Errorf("%s not resealed: %s", count(len(report.Failed), "file was", "files were"), listed(report.Failed))
	case len(report.Failed) > 0:
		return ctx.Err()
	}
	return err
}
