package cli

import (
	"bytes"
	"context"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/bundle"
	"msssd/protocol/board"
)

// askFlags describe a request, whether it goes by the network or by hand.
type askFlags struct {
	version, reason string
	expires         span
}

func (f *askFlags) register(cmd *cobra.Command) {
	versionFlag(cmd, &f.version)
	cmd.Flags().StringVar(&f.reason, "reason", "", "why you ask, as `TEXT` for the approvers and the audit log")
	cmd.Flags().Var(&f.expires, "expires", "the life of a new request, up to 30d (default: a day beyond the stage's delay)")
}

func (f *askFlags) request(stage string) api.RecoverRequest {
	return api.RecoverRequest{Stage: stage, Version: f.version, Reason: f.reason, Expires: f.expires.orZero()}
}

// openFlags say how a secret is computed, and where it goes.
type openFlags struct {
	out, key string
	way      *choice
}

func (f *openFlags) register(cmd *cobra.Command) {
	f.way = oneOf("auto", "vandermonde", "lagrange", "recursion")
	cmd.Flags().StringVar(&f.out, "out", "", "write the secret to `FILE`, with mode 0600, not to standard output")
	cmd.Flags().StringVar(&f.key, "key", "", "give only the value of this `KEY` of a bundle")
	cmd.Flags().Var(f.way, "way", "how to solve for the secret; recursion needs t consecutive members")
}

// wayName is the way as requests spell it.
func (f *openFlags) wayName() string {
	if f.way.value == "auto" {
		return ""
	}
	return f.way.value
}

func (a *app) recoverCommand() *cobra.Command {
	var (
		ask     askFlags
		open    openFlags
		timeout duration
		from    nameList
	)
	cmd := &cobra.Command{
		Use:   "recover NAME",
		Short: "Ask the members for a secret, and print it",
		Long: `Prints the secret byte for byte once enough members have answered; a whole bundle
prints as a JSON object. A request that waits for people stays open through a
timeout or an interruption, and the same command resumes it.`,
		Example: `  msssd recover root-ca --reason "renew the intermediate" --out ca.key
  msssd recover prod --key DB_PASSWORD`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			write, err := a.destination(open.out)
			if err != nil {
				return err
			}
			request := ask.request(args[0])
			request.From, request.Way, request.Timeout, request.KeepOpen = from, open.wayName(), timeout.given, true
			if open.key != "" {
				if err := a.expectBundle(cmd, request); err != nil {
					return err
				}
			}
			secret, err := call(cmd, a, (*client.Client).Recover, request)
			if err != nil {
				return err
			}
			return a.deliver(cmd.Context(), secret, open, write)
		},
	}
	ask.register(cmd)
	open.register(cmd)
	cmd.Flags().Var(&timeout, "timeout", "how long to wait; 0 for ever (default 30s, or the request's life if it waits for people)")
	cmd.Flags().Var(&from, "from", "ask only these members")
	return cmd
}

// expectBundle spares people approving a round whose result --key cannot use.
// It syncs only before it refuses, since the stage may have been replaced.
func (a *app) expectBundle(cmd *cobra.Command, request api.RecoverRequest) error {
	for _, local := range []bool{true, false} {
		stages, err := call(cmd, a, (*client.Client).Stages, api.Query{Local: local})
		if err != nil || !onlyBytes(stages, request) {
			return err
		}
	}
	return bundle.ErrNone(request.Stage)
}

// onlyBytes says that request names a stage, and none that is a bundle.
func onlyBytes(stages []api.Stage, request api.RecoverRequest) bool {
	// A version is read as [board.Board.Lookup] reads it.
	number, _ := strconv.ParseUint(strings.TrimPrefix(request.Version, "v"), 10, 64)
	id, _ := board.ParseCID(request.Version)
	found := false
	for _, s := range stages {
		meant := request.Version == "" && s.Default || s.Version == number || s.CID == id.String()
		if s.Name == request.Stage && meant {
			if s.Kind == "bundle" {
				return false
			}
			found = true
		}
	}
	return found
}

func (a *app) deliver(ctx context.Context, secret api.Secret, open openFlags, write destination) error {
	data, err := bundle.Pick(secret, open.key)
	if err == nil {
		err = write(ctx, data)
	}
	if err != nil {
		return stillOpen(err, secret.OpenRounds)
	}
	if open.out == "" && !bytes.HasSuffix(data, []byte("\n")) && isTerminal(os.Stdout) {
		a.notef("") // keeps the shell's prompt apart from the secret
	}
	a.endRounds(ctx, secret.OpenRounds)
	return nil
}
