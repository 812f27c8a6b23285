package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/ageplugin"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/home"
)

func (a *app) ageCommand() *cobra.Command {
	return group("age", "Keep an identity for age and SOPS", "  msssd age keygen backups --threshold 3 > backups.id", a.ageKeygenCommand(), a.ageKeyForCommand())
}

func (a *app) ageKeygenCommand() *cobra.Command {
	var flags dealFlags
	cmd := &cobra.Command{
		Use:   "keygen NAME --threshold T",
		Short: "Deal a new age identity, and print a file that points to it",
		Long: `Deals a post-quantum age identity as a stage, without showing it. The file that
this prints holds no secret: it names the stage for age-plugin-msssd, and gives the
recipient, which senders use with no plugin. A node that decrypts learns the identity.`,
		Example: `  msssd age keygen backups --threshold 3 > backups.id
  msssd age keygen backups --replace --keep-terms --keep-old > backups-2.id`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			request, err := flags.request(cmd, args[0])
			if err != nil {
				return err
			}
			h, err := home.Locate(a.homeDir)
			if err != nil {
				return err
			}
			status, err := call(cmd, a, (*client.Client).Status, api.Query{Local: true})
			if err != nil {
				return err
			}
			identity, err := age.GenerateHybridIdentity()
			if err != nil {
				return err
			}
			request.Secret = []byte(identity.String() + "\n")
			change, err := call(cmd, a, (*client.Client).Deal, request)
			if err != nil {
				return err
			}
			printChange(a.stderr, change)
			a.warn(change.Warnings...)
			if slices.ContainsFunc(change.Retired, func(r api.Retirement) bool { return r.Stage == request.Stage }) {
				a.warn("files encrypted to the old recipient no longer decrypt; --keep-old would have kept them readable")
			}

			pointer := ageplugin.Pointer{Group: status.Group, Stage: request.Stage, Home: []byte(h.Dir)}
			for _, stage := range change.Dealt {
				if stage.Name == request.Stage {
					pointer.Version = stage.Version
				}
			}
			if _, err := fmt.Fprint(a.stdout, pointer.File(identity.Recipient())); err != nil {
				return fmt.Errorf("%w; the stage was dealt, so run the command again with --replace", err)
			}
			return nil
		},
	}
	flags.register(cmd)
	return cmd
}

var identityInput = input{noun: "an identity file", limit: 4 << 20}

func (a *app) ageKeyForCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "key-for IDENTITY_FILE...",
		Short: "Give SOPS only the identity that fits its recipient",
		Long: `SOPS runs this as its key command, once for each recipient of a file, and names
the recipient in SOPS_AGE_RECIPIENT. It prints the one identity whose "# recipient:"
line matches, tied to that version of its stage, or nothing. It asks no member and
prints no secret. After a rotation, give it the old identity file and the new one.
The file from "msssd safe identity" fits the recipient of every safe of its group.`,
		Example: `  export SOPS_AGE_KEY_CMD="msssd age key-for $PWD/backups.id $PWD/prod.id"
  sops decrypt secrets.enc.yaml`,
		Args: arguments(1, -1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			recipient := os.Getenv("SOPS_AGE_RECIPIENT")
			var keys []ageplugin.Key
			var faults []error
			for _, path := range paths {
				file, err := a.read(cmd.Context(), path, identityInput)
				if err == nil {
					var found []ageplugin.Key
					found, err = ageplugin.ReadKeys(file)
					keys = append(keys, found...)
				}
				if err != nil {
					faults = append(faults, err)
				}
			}
			identity, fits := ageplugin.KeyFor(keys, recipient)
			switch {
			case fits:
				for _, err := range faults {
					a.warn(advice.Explain(err))
				}
				_, err := fmt.Fprintln(a.stdout, identity)
				return err
			case len(faults) > 0: // what could not be read may have been the one
				return errors.Join(faults...)
			case recipient == "":
				return fault.Input.Errorf("the files are in order, but SOPS_AGE_RECIPIENT is not set; SOPS sets it when SOPS_AGE_KEY_CMD holds this command")
			}
			// No failure: the file may have other recipients, and SOPS other keys.
			a.notef("None of these identities is for that recipient.")
			return nil
		},
	}
}
