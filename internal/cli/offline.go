package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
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
