package cli

import (
	"cmp"
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/internal/sealer"
	"msssd/protocol/board"
)

// labelFlags say what a new file's label holds, and where its charter comes from.
type labelFlags struct {
	note, board string
	owners      nameList
}

func (f *labelFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.note, "note", "", "what the file is, as `TEXT` that the approvers and anyone with the file can read")
	cmd.Flags().Var(&f.owners, "for", "the file's owners, who may ask for this file")
	boardFlag(cmd, &f.board)
}

func boardFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "board", "", "take the safe from this board export `FILE` (with no home, the default is $MSSSD_BOARD)")
}

func (a *app) sealCommand() *cobra.Command {
	var (
		flags       labelFlags
		to, in, out string
		armored     bool
	)
	cmd := &cobra.Command{
		Use:   "seal --to NAME|RECIPIENT",
		Short: "Encrypt a file so that only a safe's quorum can open it",
		Long: `Writes an age file of any size. Sealing needs no approval, and nobody else sees
the content. Keep the result: the group holds no copy.`,
		Example: `  msssd seal --to prod --note "root CA key" --in ca.key --out ca.key.age
  pg_dump shop | msssd seal --to "$RECIPIENT" --board group.car > shop.sql.age`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if to == "" {
				return usageError(cmd, "name a safe with --to; `msssd safes` lists them")
			}
			if out == "" && !armored && isTerminal(os.Stdout) {
				return usageError(cmd, "a sealed file is binary, and standard output is a terminal; add --out FILE or --armor")
			}
			write, err := a.sink(out)
			if err != nil {
				return err
			}
			request, via, err := a.sealing(cmd, flags, to)
			if err != nil {
				return err
			}
			plaintext, err := a.openStream(cmd.Context(), cmp.Or(in, "-"), "the content")
			if err != nil {
				return err
			}
			defer plaintext.Close()
			if err := plaintext.apartFrom(out); err != nil {
				return err
			}
			err = write(cmd.Context(), func(w io.Writer) error {
				return sealed.Write(w, plaintext, armored, wrapping(cmd.Context(), via, request))
			})
			if err == nil && plaintext.size == 0 {
				a.warn(plaintext.name + " was empty, and so the sealed file holds nothing")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&to, "to", "", "the safe, as `NAME|RECIPIENT`")
	flags.register(cmd)
	cmd.Flags().StringVar(&in, "in", "", "read `FILE`, not standard input")
	cmd.Flags().StringVar(&out, "out", "", "write to `FILE`, not to standard output")
	cmd.Flags().BoolVarP(&armored, "armor", "a", false, "write text, which mail and git can carry")
	return cmd
}

func wrapping(ctx context.Context, via sealer.Sealer, request api.SealRequest) sealed.Remote {
	return func(fileKey []byte) (api.Wrapped, error) {
		return via.Wrap(ctx, api.WrapRequest{Seal: request, Key: fileKey})
	}
}

// sealing returns the request that the flags make, and who is to serve it.
func (a *app) sealing(cmd *cobra.Command, flags labelFlags, to string) (api.SealRequest, sealer.Sealer, error) {
	request := api.SealRequest{To: to, Note: flags.note, For: flags.owners}
	if err := emptyFlag(cmd, "for", "board"); err != nil {
		return request, nil, usageError(cmd, "%v", err)
	}
	var groups []string
	if sealed.IsPointer(to) {
		p, err := sealed.ParsePointer(to)
		if err != nil {
			return request, nil, err
		}
		groups = []string{board.CID(p.Group).String()}
	}
	via, err := a.sealer(cmd.Context(), flags.board, groups)
	return request, via, err
}

// sealer returns the home's node, or else a board export. MSSSD_BOARD counts only
// if the home is in none of groups, where that is not empty, or in no group at all.
func (a *app) sealer(ctx context.Context, named string, groups []string) (sealer.Sealer, error) {
	var own string
	h, missing := home.Locate(a.homeDir)
	if missing == nil {
		var err error
		if own, _, err = h.Group(); err != nil && named == "" {
			return nil, err
		}
	}
	fits := own != "" && len(groups) == 0
	for _, group := range groups {
		fits = fits || group == own
	}
	path := cmp.Or(named, os.Getenv("MSSSD_BOARD"))
	switch {
	case named == "" && fits, path == "" && missing == nil && h.Exists():
		return a.client(ctx)
	case path == "" && missing == nil:
		return nil, fault.Input.Because(reason.NothingToSealWith, api.Fields{Path: h.Dir}, "%s holds no node", h.Dir)
	case path == "":
		return nil, fault.Input.Because(reason.NothingToSealWith, api.Fields{}, "there is no home")
	}
	file, err := a.read(ctx, path, boardInput)
	if err != nil {
		return nil, err
	}
	export, err := sealer.ReadExport(file, advice.Explain)
	if err != nil || export.Group() != own {
		return export, err
	}
	// An old export must not turn a node back to a charter that it knows was replaced.
	node, err := a.client(ctx)
	if err != nil {
		return nil, err
	}
	// Only a home that has fetched records knows more than it exports. A daemon of the first release has none.
	var seen api.Seen
	if _, absent := os.Stat(h.ExcerptPath()); absent == nil {
		if seen, err = node.Seen(ctx, api.None{}); err != nil {
			return nil, err
		}
	}
	if !seen.Slim {
		held, err := node.Export(ctx, api.ExportRequest{})
		if err != nil {
			return nil, err
		}
		if err := export.Add(held); err != nil {
			return nil, err
		}
	}
	return export, export.Covers(seen)
}
