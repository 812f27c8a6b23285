package cli

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/internal/bundle"
	"msssd/internal/cli/advice"
	"msssd/internal/environ"
	"msssd/internal/fault"
	"msssd/internal/filesecret"
	"msssd/protocol/board"
)

func (a *app) execCommand() *cobra.Command {
	var (
		env, bundles []string
		only         nameList
		ask          api.RecoverRequest
		timeout      duration
	)
	cmd := &cobra.Command{
		Use:   "exec [--env VAR=NAME[:KEY]]... [--bundle NAME]... [--only VAR,...] -- COMMAND...",
		Short: "Run a command with secrets in its environment",
		Long: `Recovers the stages and then becomes the command, so signals and the exit code
are the command's own. No secret is written to disk. A bundle overrides no variable
that is already set, and sets none that steers a loader, a shell or an interpreter.
A NAME that begins with ./, ../ or / is a sealed file.`,
		Example: `  msssd exec --env PGPASSWORD=db/password -- psql -h db
  msssd exec --bundle prod --only DB_URL,API_KEY -- ./server
  msssd exec --bundle ./shop.env.age -- ./server
  msssd exec --env TOKEN=prod:API_KEY --reason "deploy 1.4" -- ./deploy`,
		DisableFlagsInUseLine: true,
		Args:                  arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			plan, err := planExec(cmd, env, bundles, only)
			if err != nil {
				return err
			}
			program, err := findProgram(args[0])
			if err != nil {
				return err
			}
			ask.Timeout, ask.KeepOpen = timeout.given, true
			secrets, err := a.recoverAll(cmd.Context(), plan.needs, ask)
			if err != nil {
				return err
			}
			var rounds []string
			for _, secret := range secrets {
				rounds = append(rounds, secret.OpenRounds...)
			}
			rounds = slices.Compact(slices.Sorted(slices.Values(rounds))) // two stages may follow the same one
			environment, err := a.environment(plan, secrets)
			if err != nil {
				return stillOpen(err, rounds)
			}
			a.endRounds(cmd.Context(), rounds)
			a.closeClient(cmd.Context())
			return become(cmd.Context(), program, args, environment.Entries())
		},
	}
	flags := cmd.Flags()
	flags.SetInterspersed(false) // flags after the command are the command's
	flags.StringArrayVar(&env, "env", nil, "set a variable to a stage, or to one value of a bundle: `VAR=NAME[:KEY]`")
	flags.StringArrayVar(&bundles, "bundle", nil, "set a variable for each value of the bundle `NAME`")
	flags.Var(&only, "only", "take only these variables from the bundles")
	flags.StringVar(&ask.Reason, "reason", "", "why you ask, as `TEXT` for the approvers and the audit log")
	flags.Var(&timeout, "timeout", "how long to wait for the members, as for recover")
	return cmd
}

// execPlan is exec's flags, checked as far as they can be with no secret.
type execPlan struct {
	assignments   []environ.Assignment
	bundles, only []string
	needs         []need
}

func planExec(cmd *cobra.Command, env, bundles, only []string) (plan execPlan, err error) {
	switch {
	case len(env)+len(bundles) == 0:
		return plan, usageError(cmd, "name a secret with --env or --bundle, before the command")
	case only != nil && len(bundles) == 0:
		return plan, usageError(cmd, "--only needs --bundle")
	case only != nil && len(only) == 0:
		return plan, usageError(cmd, "--only is empty")
	}
	for _, name := range only {
		if err := environ.CheckBundleKey(name); err != nil {
			return plan, usageError(cmd, "--only: %s", advice.Explain(err))
		}
	}
	plan.only = only
	for _, flag := range env {
		assignment, err := environ.ParseAssignment(flag)
		if err != nil {
			return plan, usageError(cmd, "--env: %s", advice.Explain(err))
		}
		if !filesecret.IsPath(assignment.Stage) && board.CheckStageName(assignment.Stage) != nil {
			return plan, usageError(cmd, "--env %s takes the name of a stage, not a value; `msssd stages` lists them", assignment.Variable)
		}
		if slices.ContainsFunc(plan.assignments, func(o environ.Assignment) bool { return o.Variable == assignment.Variable }) {
			return plan, usageError(cmd, "--env sets %s twice", assignment.Variable)
		}
		plan.assignments = append(plan.assignments, assignment)
		plan.need(assignment.Stage, assignment.Key != "")
	}
	for _, stage := range bundles {
		if err := board.CheckStageName(stage); err != nil && !filesecret.IsPath(stage) {
			return plan, usageError(cmd, "--bundle: %s", advice.Explain(err))
		}
		if !slices.Contains(plan.bundles, stage) {
			plan.bundles = append(plan.bundles, stage)
			plan.need(stage, true)
		}
	}
	return plan, nil
}

func (p *execPlan) need(stage string, asBundle bool) {
	if i := slices.IndexFunc(p.needs, func(n need) bool { return n.stage == stage }); i >= 0 {
		p.needs[i].asBundle = p.needs[i].asBundle || asBundle
	} else {
		p.needs = append(p.needs, need{stage: stage, asBundle: asBundle})
	}
}

// environment applies --env first, so that no bundle overrides it.
func (a *app) environment(plan execPlan, secrets map[string]api.Secret) (*environ.Environment, error) {
	environment := environ.New(os.Environ())
	for _, assignment := range plan.assignments {
		value, err := a.pick(secrets[assignment.Stage], assignment.Key)
		if err == nil {
			err = environment.Set(assignment.Variable, string(value), assignment.Stage)
		}
		if err != nil {
			return nil, err
		}
	}
	var offered []string
	for _, stage := range plan.bundles {
		secret, err := a.asBundle(secrets[stage])
		if err != nil {
			return nil, err
		}
		values, err := bundle.Decode(secret.Data)
		if err != nil {
			return nil, fault.Unverified.Errorf("the dealer stored a malformed bundle as %q: %w", stage, err)
		}
		warnings, err := environment.Merge(values, stage, plan.only)
		for _, warning := range warnings {
			a.warn(advice.Explain(warning))
		}
		if err != nil {
			return nil, err
		}
		offered = append(offered, values.Keys()...)
	}
	for _, name := range plan.only {
		if !slices.Contains(offered, name) {
			return nil, fault.Input.Errorf("--only names %s, which no bundle has; there are %s", name, listed(offered))
		}
	}
	return environment, nil
}
