package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/round"
)

func (a *app) offlineCommand() *cobra.Command {
	return group("offline", "Recover with no network, by carrying text between machines",
		`  msssd offline request root-ca > request.txt     # at the requester
  msssd offline answer request.txt > m2.txt       # at each member
  msssd offline finish m2.txt m3.txt m5.txt       # at the requester`,
		a.offlineRequestCommand(), a.offlineAnswerCommand(), a.offlineFinishCommand())
}

func (a *app) offlineRequestCommand() *cobra.Command {
	var ask askFlags
	var sealedFile string
	cmd := &cobra.Command{
		Use:   "request NAME",
		Short: "Print a request to carry to the members",
		Long:  "Asks for the stage NAME, or with --sealed for the key of one sealed file.",
		Example: `  msssd offline request root-ca --reason "the network is down" > request.txt
  msssd offline request --sealed ca.key.age > request.txt`,
		Args: func(cmd *cobra.Command, args []string) error {
			switch {
			case sealedFile == "":
				return arguments(1, 1)(cmd, args)
			case len(args) > 0:
				return usageError(cmd, "give either a stage's name or --sealed, and not both")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if sealedFile != "" {
				return a.requestSealed(cmd, sealedFile, ask)
			}
			return a.printCarriedRequest(call(cmd, a, (*client.Client).OfflineRequest, ask.request(args[0])))
		},
	}
	ask.register(cmd)
	cmd.Flags().StringVar(&sealedFile, "sealed", "", "ask for the key of this sealed `FILE`")
	return cmd
}

// printCarriedRequest takes an operation's results.
func (a *app) printCarriedRequest(request api.OfflineRequest, err error) error {
	if err != nil {
		return err
	}
	fmt.Fprint(a.stdout, request.Text)
	for _, r := range request.Rounds {
		a.progress.heading(r)
	}
	a.notef("Have members run `msssd offline answer` on this request, then give their answers to `msssd offline finish` here.")
	return nil
}

func (a *app) offlineFinishCommand() *cobra.Command {
	var open openFlags
	var sealedFile string
	cmd := &cobra.Command{
		Use:   "finish ANSWER...",
		Short: "Print the secret from the members' answers",
		Long: `Run it in the home that made the request. With too few answers the round stays
open: run it again with all of them. Answers that endorse a proposal have it written.`,
		Example: "  msssd offline finish m2.txt m3.txt m5.txt --out ca.key\n  msssd offline finish --sealed ca.key.age m2.txt m3.txt m5.txt --out ca.key",
		Args:    arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if sealedFile != "" {
				return a.finishSealed(cmd, sealedFile, args, open)
			}
			write, err := a.destination(open.out)
			if err != nil {
				return err
			}
			answers, err := a.readEach(cmd.Context(), args, offlineInput)
			if err != nil {
				return err
			}
			secret, err := call(cmd, a, (*client.Client).OfflineFinish, api.OfflineFinishRequest{Answers: answers, Way: open.wayName(), KeepOpen: true})
			switch {
			case errors.Is(err, reason.AnswersEndorse) && open.out+open.key != "":
				return usageError(cmd, "the answers endorse a proposal and hold no secret, so leave out --out and --key")
			case errors.Is(err, reason.AnswersEndorse) && fault.ProblemOf(err).Fields.Stage == round.CouncilName:
				return a.reportLink(call(cmd, a, (*client.Client).OfflineFinishLink, api.OfflineEndorsements{Answers: answers}))
			case errors.Is(err, reason.AnswersEndorse):
				return a.reportChange(call(cmd, a, (*client.Client).OfflineFinishSafe, api.OfflineEndorsements{Answers: answers}))
			case err != nil:
				return err
			}
			return a.deliver(cmd.Context(), secret, open, write)
		},
	}
	open.register(cmd)
	cmd.Flags().StringVar(&sealedFile, "sealed", "", "the sealed `FILE` that the request was for")
	return cmd
}
