package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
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
	cmd := &cobra.Command{
		Use:     "request NAME",
		Short:   "Print a request to carry to the members",
		Example: `  msssd offline request root-ca --reason "the network is down" > request.txt`,
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			request, err := call(cmd, a, (*client.Client).OfflineRequest, ask.request(args[0]))
			if err != nil {
				return err
			}
			fmt.Fprint(a.stdout, request.Text)
			for _, round := range request.Rounds {
				a.progress.heading(round)
			}
			a.notef("Have members run `msssd offline answer` on this request, then give their answers to `msssd offline finish` here.")
			return nil
		},
	}
	ask.register(cmd)
	return cmd
}

func (a *app) offlineAnswerCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "answer REQUEST",
		Short: "Print this member's answer to a request",
		Long: `Shows the request and, where the stage needs approval, asks. Only the requester
can read the answer. An answer that holds no shadow is printed too, with exit
code 3 if the member is still waiting, 4 if it refuses, and 5 if the dealer is
at fault.`,
		Example: "  msssd offline answer request.txt > m2.txt",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := a.read(cmd.Context(), args[0], offlineInput)
			if err != nil {
				return err
			}
			answer, err := call(cmd, a, (*client.Client).OfflineAnswer, api.OfflineAnswerRequest{Request: file, Approve: yes})
			if err != nil {
				return err
			}
			printRequests(a.stderr, answer.Requests)
			if answer.Outcome == "needs-approval" {
				if answer, err = a.approveOffline(cmd, file); err != nil {
					return err
				}
			}
			fmt.Fprint(a.stdout, answer.Text)
			return outcomeError(answer)
		},
	}
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "approve the request; a delay, a veto and the rest of the policy still hold")
	return cmd
}

func (a *app) approveOffline(cmd *cobra.Command, request api.File) (api.OfflineAnswer, error) {
	if a.keyboard() == nil {
		return api.OfflineAnswer{}, fault.Refused.Errorf("this request needs your approval, and there is no terminal to ask on; add --yes to approve it")
	}
	if err := a.confirm(cmd.Context(), false, "Approve?"); errors.Is(err, errDeclined) {
		return api.OfflineAnswer{}, fault.Refused.Errorf("not approved; no shadow was released")
	} else if err != nil {
		return api.OfflineAnswer{}, err
	}
	return call(cmd, a, (*client.Client).OfflineAnswer, api.OfflineAnswerRequest{Request: request, Approve: true})
}

func outcomeError(answer api.OfflineAnswer) error {
	switch answer.Outcome {
	case "released":
		return nil
	case "pending":
		return fault.NoQuorum.Errorf("no shadow yet: %s; answer the same request again later", answer.Detail)
	case "faulty":
		return fault.Unverified.Errorf("no shadow: %s", answer.Detail)
	}
	return fault.Refused.Errorf("no shadow: %s", answer.Detail)
}

func (a *app) offlineFinishCommand() *cobra.Command {
	var open openFlags
	cmd := &cobra.Command{
		Use:     "finish ANSWER...",
		Short:   "Print the secret from the members' answers",
		Long:    "Run it in the home that made the request. With too few answers the round stays\nopen: run it again with all of them.",
		Example: "  msssd offline finish m2.txt m3.txt m5.txt --out ca.key",
		Args:    arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			write, err := a.destination(open.out)
			if err != nil {
				return err
			}
			answers, err := a.readEach(cmd.Context(), args, offlineInput)
			if err != nil {
				return err
			}
			secret, err := call(cmd, a, (*client.Client).OfflineFinish, api.OfflineFinishRequest{Answers: answers, Way: open.wayName(), KeepOpen: true})
			if err != nil {
				return err
			}
			return a.deliver(cmd.Context(), secret, open, write)
		},
	}
	open.register(cmd)
	return cmd
}
