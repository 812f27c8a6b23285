package cli

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// unwrapFlags describe the request for a file's key.
type unwrapFlags struct {
	reason  string
	timeout duration
	expires span
	from    nameList
}

func (f *unwrapFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.reason, "reason", "", "why you ask, as `TEXT` for the approvers and the audit log")
	cmd.Flags().Var(&f.timeout, "timeout", "how long to wait; 0 for ever (default 30s, or the request's life if it waits for people)")
	cmd.Flags().Var(&f.expires, "expires", "the life of a new request, up to 30d (default: a day beyond the safe's delay)")
	cmd.Flags().Var(&f.from, "from", "ask only these holders")
}

func (f *unwrapFlags) request(header api.Header) api.UnwrapRequest {
	return api.UnwrapRequest{Header: header, Reason: f.reason, From: f.from, Timeout: f.timeout.given, Expires: f.expires.orZero(), KeepOpen: true}
}

func (a *app) unsealCommand() *cobra.Command {
	var (
		ask unwrapFlags
		out string
	)
	cmd := &cobra.Command{
		Use:   "unseal [FILE]",
		Short: "Ask a safe's holders to open one sealed file",
		Long: `Prints the content once a quorum has answered. The holders see the file's note, and
release the key of this file alone. A request that waits for people stays open through
a timeout, an interruption or a damaged copy, and the same command resumes it.
--out gets the whole content or nothing. A pipe may get a part, so check the exit code.`,
		Example: `  msssd unseal ca.key.age --reason "sign the intermediate" --out ca.key
  msssd unseal < shop.sql.age | psql shop`,
		Args: arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			write, err := a.plaintextSink(out)
			if err != nil {
				return err
			}
			in, err := a.openSealed(cmd.Context(), append(args, "-")[0])
			if err != nil {
				return err
			}
			defer in.Close()
			if err := in.apartFrom(out); err != nil {
				return err
			}
			key, err := call(cmd, a, (*client.Client).Unwrap, ask.request(in.sealed.Request(in.name)))
			if err != nil {
				return err
			}
			return a.unsealInto(cmd.Context(), write, in, key)
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "write the content to `FILE`, with mode 0600, not to standard output")
	ask.register(cmd)
	return cmd
}

// unsealInto ends the key's rounds only once the whole content is delivered.
func (a *app) unsealInto(ctx context.Context, write sink, in sealedStream, key api.FileKey) error {
	err := write(ctx, func(w io.Writer) error { return in.sealed.DecryptTo(w, key.Key) })
	if errors.Is(err, reason.DamagedFile) || errors.Is(err, reason.TextAroundArmor) {
		err = in.blame(err)
	}
	if err != nil {
		return stillOpen(err, key.OpenRounds)
	}
	a.endRounds(ctx, key.OpenRounds)
	return nil
}

// plaintextSink is sink, but shows a terminal only text. Anyone can seal a file
// that would steer one.
func (a *app) plaintextSink(out string) (sink, error) {
	if out != "" || !isTerminal(os.Stdout) {
		return a.sink(out)
	}
	return func(ctx context.Context, fill func(io.Writer) error) error {
		var content screenful
		if err := fillInterruptibly(ctx, &content, fill); err != nil {
			return err
		}
		if !isPlainText(content) {
			return fault.Input.Errorf("the content is not plain text, and standard output is a terminal; add --out FILE")
		}
		_, err := a.stdout.Write(content)
		if !bytes.HasSuffix(content, []byte("\n")) {
			a.notef("") // keeps the shell's prompt apart from the secret
		}
		return err
	}, nil
}

// screenful holds what is for a terminal, until all of it is known to be text.
type screenful []byte

func (s *screenful) Write(p []byte) (int, error) {
	if len(*s)+len(p) > maxSecret {
		return 0, fault.Input.Errorf("the content is over %d MiB, and standard output is a terminal; add --out FILE", maxSecret>>20)
	}
	*s = append(*s, p...)
	return len(p), nil
}

func isPlainText(content []byte) bool {
	content = bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n"))
	return utf8.Valid(content) && !bytes.ContainsFunc(content, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' })
}
