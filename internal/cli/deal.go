package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/bundle"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
)

// termsFlags are a stage's threshold and policy, for deal and redeal.
type termsFlags struct {
	threshold, scheme int
	auto              bool
	allow             nameList
	delay, timeout    duration
	after             string
}

func (f *termsFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.IntVar(&f.threshold, "threshold", 0, "the number `T` of members that it takes to recover")
	flags.IntVar(&f.scheme, "scheme", 0, "the paper's scheme `N`, from 1 to 4")
	flags.BoolVar(&f.auto, "auto", false, "members answer without asking their operators; needs --allow")
	flags.Var(&f.allow, "allow", "the nodes that may ask, in place of the members")
	flags.Var(&f.delay, "delay", "how long members hold their shadows, during which any may veto")
	flags.StringVar(&f.after, "after", "", "the `NAME` of a stage that must be opened before this one")
	roundsTimeoutFlag(cmd, &f.timeout)
}

func roundsTimeoutFlag(cmd *cobra.Command, timeout *duration) {
	cmd.Flags().Var(timeout, "timeout", "how long to wait, if a stage must be opened by asking the members; 0 for ever")
}

// terms returns those that were given.
func (f *termsFlags) terms(cmd *cobra.Command) (api.Terms, error) {
	terms := api.Terms{Delay: f.delay.given}
	given := cmd.Flags().Changed
	if given("threshold") {
		if f.threshold < 1 {
			return terms, usageError(cmd, "the threshold must be at least 1, not %d", f.threshold)
		}
		terms.Threshold = &f.threshold
	}
	if given("scheme") {
		if f.scheme < 1 || f.scheme > 4 {
			return terms, usageError(cmd, "there is no scheme %d; choose 1, 2, 3 or 4", f.scheme)
		}
		terms.Scheme = &f.scheme
	}
	if given("auto") {
		terms.Auto = &f.auto
	}
	if given("allow") {
		terms.Allow = (*[]string)(&f.allow)
	}
	if given("after") {
		terms.After = &f.after
	}
	return terms, nil
}

// dealFlags are all that dealing takes but the secret.
type dealFlags struct {
	termsFlags
	replace, keepOld, keepTerms bool
}

func (f *dealFlags) register(cmd *cobra.Command) {
	f.termsFlags.register(cmd)
	cmd.Flags().BoolVar(&f.replace, "replace", false, "deal a new version of an existing name, and retire the old")
	cmd.Flags().BoolVar(&f.keepOld, "keep-old", false, "with --replace, keep the old version recoverable")
	cmd.Flags().BoolVar(&f.keepTerms, "keep-terms", false, "with --replace, keep the old version's terms where no flag gives new ones")
}

// request returns a request that lacks only its secret.
func (f *dealFlags) request(cmd *cobra.Command, stage string) (api.DealRequest, error) {
	terms, err := f.terms(cmd)
	switch {
	case err != nil:
	case f.keepTerms && !f.replace:
		err = usageError(cmd, "--keep-terms needs --replace")
	case f.keepTerms: // the old version completes the terms, and an empty flag resets one
	case terms.Threshold == nil:
		err = usageError(cmd, "--threshold is missing: how many members should it take to recover %q?", stage)
	case f.keepOld && !f.replace:
		err = usageError(cmd, "--keep-old needs --replace")
	case f.auto && len(f.allow) == 0:
		err = usageError(cmd, "--auto needs --allow: name the nodes that may have the secret with no approval")
	default:
		err = fault.Input.Wrap(emptyFlag(cmd, "allow", "after"))
	}
	return api.DealRequest{Stage: stage, Terms: terms, Replace: f.replace, KeepOld: f.keepOld, KeepTerms: f.keepTerms, Timeout: f.timeout.given}, err
}

// secretFlags say where a new secret comes from.
type secretFlags struct {
	in       string
	bundle   bool
	length   int
	encoding *choice
}

func (f *secretFlags) register(cmd *cobra.Command) {
	f.encoding = oneOf("hex", "base64", "raw", "alnum")
	flags := cmd.Flags()
	flags.StringVar(&f.in, "in", "", "read the secret from `FILE`, not from standard input")
	flags.BoolVar(&f.bundle, "bundle", false, "the input is a .env file or a flat JSON object of named values")
	flags.IntVar(&f.length, "generate", 0, "deal `LENGTH` random bytes (for alnum, characters) that nobody sees")
	flags.Var(f.encoding, "encoding", "how --generate writes its bytes")
}

func (a *app) newSecret(cmd *cobra.Command, f *secretFlags) ([]byte, error) {
	given := cmd.Flags().Changed
	switch {
	case given("generate") && (given("in") || f.bundle):
		return nil, usageError(cmd, "--generate makes the secret, so it takes neither --in nor --bundle")
	case given("generate"):
		return generate(f.length, f.encoding.value)
	case given("encoding"):
		return nil, usageError(cmd, "--encoding needs --generate; a secret that you give is stored byte for byte")
	}
	path := cmp.Or(f.in, "-")
	switch typed := path == "-" && isTerminal(a.stdin); {
	case f.bundle && typed:
		return nil, usageError(cmd, "--bundle reads a file; name it with --in, or pipe it in")
	case f.bundle:
		return a.readBundle(cmd.Context(), path)
	case typed:
		secret, err := a.askHiddenTwice(cmd.Context(), a.stdin, "Secret (one line, hidden): ")
		return secret, cmp.Or(err, nonEmpty(secret, "nothing was typed"))
	}
	file, err := a.read(cmd.Context(), path, secretInput)
	return file.Data, cmp.Or(err, nonEmpty(file.Data, file.Name+" holds nothing"))
}

func nonEmpty(secret []byte, why string) error {
	if len(secret) == 0 {
		return fault.Input.Errorf("the secret is empty: %s, and a secret is 1 byte to 1 MiB", why)
	}
	return nil
}

func (a *app) readBundle(ctx context.Context, path string) ([]byte, error) {
	file, err := a.read(ctx, path, bundleInput)
	if err != nil {
		return nil, err
	}
	values, err := bundle.Parse(file.Data)
	if err != nil {
		return nil, fault.Input.Errorf("%s: %w", file.Name, err)
	}
	a.notef("Read %s from %s.", count(len(values.Keys()), "value", "values"), file.Name)
	for _, warning := range values.Warnings() {
		a.warn(file.Name + ": " + advice.Explain(warning))
	}
	return values.Encode(), nil
}

func (a *app) dealCommand() *cobra.Command {
	var flags dealFlags
	var source secretFlags
	cmd := &cobra.Command{
		Use:   "deal NAME --threshold T",
		Short: "Add a secret as a new stage",
		Long: `Reads the secret byte for byte from --in, standard input or a hidden prompt,
stores its record, and reports which members hold it. The members need not be
online. Without --auto, each member's operator approves each request.`,
		Example: `  msssd dealer deal root-ca --threshold 3 --in ca.key
  msssd dealer deal prod --threshold 2 --auto --allow ci --bundle --in prod.env
  msssd dealer deal root-ca --replace --keep-terms --in new.key
  msssd dealer deal seal-key --threshold 3 --delay 1h --generate 32`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			request, err := flags.request(cmd, args[0])
			if err != nil {
				return err
			}
			if request.Secret, err = a.newSecret(cmd, &source); err != nil {
				return err
			}
			request.Bundle = source.bundle
			return a.reportChange(call(cmd, a, (*client.Client).Deal, request))
		},
	}
	flags.register(cmd)
	source.register(cmd)
	return a.reporting(cmd)
}

func (a *app) redealCommand() *cobra.Command {
	var flags termsFlags
	var version string
	cmd := &cobra.Command{
		Use:   "redeal NAME",
		Short: "Deal a stage's secret anew, under another threshold or policy",
		Long: `Opens the stage, with the share seed or else by asking the members, deals the
same secret anew and retires the old record. Terms that are not given stay as
they are; --auto=false, --allow "", --after "" and --delay 0 reset them.
--allow takes the whole new list, or +NAME and -NAME to edit it.`,
		Example: "  msssd dealer redeal root-ca --threshold 4\n  msssd dealer redeal prod --auto=false --delay 1h\n  msssd dealer redeal prod --allow +web2,-web1",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			terms, err := flags.terms(cmd)
			if err != nil {
				return err
			}
			request := api.RedealRequest{Stage: args[0], Version: version, Terms: terms, Timeout: flags.timeout.given}
			return a.reportChange(call(cmd, a, (*client.Client).Redeal, request))
		},
	}
	flags.register(cmd)
	versionFlag(cmd, &version)
	return a.reporting(cmd)
}
