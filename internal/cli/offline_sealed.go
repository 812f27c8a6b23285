package cli

import (
	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

// requestSealed prints the request for a sealed file's key.
func (a *app) requestSealed(cmd *cobra.Command, path string, ask askFlags) error {
	if ask.version != "" {
		return usageError(cmd, "--version is for a stage; a sealed file names its own charter")
	}
	in, err := a.openSealed(cmd.Context(), path)
	if err != nil {
		return err
	}
	defer in.Close()
	request := api.UnwrapRequest{Header: in.sealed.Request(in.name), Reason: ask.reason, Expires: ask.expires.orZero()}
	return a.printCarriedRequest(call(cmd, a, (*client.Client).OfflineUnwrapRequest, request))
}

// finishSealed opens a sealed file with the holders' answers.
func (a *app) finishSealed(cmd *cobra.Command, path string, answerFiles []string, open openFlags) error {
	if open.key != "" || open.wayName() != "" {
		return usageError(cmd, "--key and --way are for a stage, and not for --sealed")
	}
	write, err := a.plaintextSink(open.out)
	if err != nil {
		return err
	}
	in, err := a.openSealed(cmd.Context(), path)
	if err != nil {
		return err
	}
	defer in.Close()
	if err := in.apartFrom(open.out); err != nil {
		return err
	}
	answers, err := a.readEach(cmd.Context(), answerFiles, offlineInput)
	if err != nil {
		return err
	}
	key, err := call(cmd, a, (*client.Client).OfflineUnwrap, api.OfflineUnwrapRequest{Header: in.sealed.Request(in.name), Answers: answers, KeepOpen: true})
	if err != nil {
		return err
	}
	return a.unsealInto(cmd.Context(), write, in, key)
}
