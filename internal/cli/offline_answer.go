package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
)

func (a *app) offlineAnswerCommand() *cobra.Command {
	var yes, force bool
	cmd := &cobra.Command{
		Use:   "answer REQUEST",
		Short: "Print this member's answer to a request",
		Long: `Shows the request and, where the stage needs approval, asks. Only the requester
can read the answer. An answer that lacks a shadow is printed too, with exit
code 3 if the member is still waiting, 4 if it refuses, and 5 if the dealer is
at fault or the sealed file is damaged.`,
		Example: "  msssd offline answer request.txt > m2.txt",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := a.read(cmd.Context(), args[0], offlineInput)
			if err != nil {
				return err
			}
			if isClosed(os.Stdout) {
				return errors.New("standard output is closed, so the request was not answered")
			}
			answer, err := call(cmd, a, (*client.Client).OfflineAnswer, api.OfflineAnswerRequest{Request: file, Approve: yes})
			if err != nil {
				return err
			}
			printRequests(a.stderr, answer.Requests, whole)
			if answer.Outcome == "needs-approval" {
				approved, err := a.approveOffline(cmd, file, answer, yes, force)
				if err != nil && len(releasedIn(answer)) == 0 {
					return err
				} else if err != nil { // part of the chain needed no approval
					return a.printAnswer(answer, err)
				}
				answer = approved
				for _, r := range answer.Requests {
					a.notef("%s  %s", api.ShortID(r.ID), requestState(r))
				}
			}
			return a.printAnswer(answer, outcomeError(answer))
		},
	}
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "approve the request; a delay, a veto and the rest of the policy still hold")
	forceFlag(cmd, &force)
	return cmd
}

// isClosed reports whether it is certain that nothing written to a file would arrive.
func isClosed(file *os.File) bool {
	conn, err := file.SyscallConn()
	var access int
	ready := []unix.PollFd{{Events: unix.POLLOUT}}
	if err != nil || conn.Control(func(fd uintptr) {
		ready[0].Fd = int32(fd)
		if access, err = unix.FcntlInt(fd, unix.F_GETFL, 0); err == nil {
			_, _ = unix.Poll(ready, 0) // if it fails, the write will tell
		}
	}) != nil || err != nil {
		return true
	}
	// The runtime fills a closed descriptor with /dev/null, open for reading too. A shell's `>` opens it for writing alone.
	own, ownErr := file.Stat()
	null, nullErr := os.Stat(os.DevNull)
	refilled := ownErr == nil && nullErr == nil && os.SameFile(own, null) && access&unix.O_ACCMODE == unix.O_RDWR
	return refilled || access&unix.O_ACCMODE == unix.O_RDONLY || ready[0].Revents&(unix.POLLERR|unix.POLLHUP) != 0
}

// approveOffline asks about the requests that were shown. With yes, only a proposal comes this far.
func (a *app) approveOffline(cmd *cobra.Command, request api.File, shown api.OfflineAnswer, yes, force bool) (api.OfflineAnswer, error) {
	if !yes && a.keyboard() == nil {
		return api.OfflineAnswer{}, fault.Refused.Errorf("this request needs your approval, and there is no terminal to ask on; add --yes to approve it")
	}
	approval, question := api.OfflineAnswerRequest{Request: request, Approve: true, Force: force}, "Approve?"
	for _, r := range shown.Requests {
		if r.Proposal != nil {
			approval.Proposal, question = r.Proposal.ID, "Endorse this proposal?"
			approval.Consent, yes = consentTo(r.Proposal.Council), yes || refusedAnyway(r.Proposal.Council, force)
		}
	}
	if err := a.confirm(cmd.Context(), yes, question); errors.Is(err, errDeclined) {
		return api.OfflineAnswer{}, fault.Refused.Errorf("not approved; no shadow was released for what needs your approval")
	} else if err != nil {
		return api.OfflineAnswer{}, err
	}
	return call(cmd, a, (*client.Client).OfflineAnswer, approval)
}

// printAnswer prints an answer, and says which shadows have left if anything went short.
func (a *app) printAnswer(answer api.OfflineAnswer, shortfall error) error {
	_, err := fmt.Fprint(a.stdout, answer.Text)
	switch released := releasedIn(answer); {
	case len(released) == 0:
	case err != nil:
		a.notef("The audit log shows a release of %s, but the answer could not be printed. Run the command again: that makes no second entry.", listed(released))
	case shortfall != nil:
		a.notef("The answer holds this member's shadow of %s. For the rest:", listed(released))
	}
	return cmp.Or(err, shortfall)
}

func releasedIn(answer api.OfflineAnswer) (stages []string) {
	for _, r := range answer.Requests {
		if r.State == "released" {
			stages = append(stages, strconv.Quote(r.Stage))
		}
	}
	return stages
}

func outcomeError(answer api.OfflineAnswer) error {
	switch answer.Outcome {
	case "released":
		return nil
	case "pending":
		return fault.NoQuorum.Errorf("no shadow yet: %s; answer the same request again later", answer.Detail)
	case "faulty":
		return fault.Unverified.Errorf("no shadow: %s", answer.Detail)
	case "failed":
		return errors.New(answer.Detail)
	}
	return fault.Refused.Errorf("no shadow: %s", answer.Detail)
}
