package cli

import (
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/filesecret"
)

// roundsAtOnce lets approvers see a command's requests together.
const roundsAtOnce = fewRounds

// A need is a stage, or a sealed file, that exec must recover.
type need struct {
	stage    string
	asBundle bool
	file     *filesecret.File // if stage is its path
}

func (n need) notABundle() error {
	return fault.Input.Errorf("%q is not a bundle; give it to one variable with --env VAR=%[1]s", n.stage)
}

func (n need) recover(ctx context.Context, node *client.Client, request api.RecoverRequest) (api.Secret, error) {
	if n.file != nil {
		return n.file.Recover(ctx, node.Unwrap, request)
	}
	secret, err := node.Recover(ctx, request)
	if err == nil && n.asBundle && !secret.Bundle {
		return api.Secret{}, n.notABundle()
	}
	return secret, err
}

// recoverAll recovers each stage once, on the terms of ask.
func (a *app) recoverAll(ctx context.Context, needs []need, ask api.RecoverRequest) (map[string]api.Secret, error) {
	node, err := a.client(ctx)
	if err != nil {
		return nil, err
	}
	files, stages, err := readSealedNeeds(ctx, node, needs)
	if err != nil {
		return nil, err
	}
	known, unknown, err := survey(ctx, node, stages, true)
	if fault.KindOf(err) == fault.Input || len(unknown) > 0 && !fetchesStages(ctx, node, unknown) { // the board may be out of date
		known, unknown, err = survey(ctx, node, stages, false)
	}
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	secrets := map[string]api.Secret{}
	// An unknown stage most likely fails, and should before anyone approves the others.
	for _, batch := range [][]need{unknown, append(known, files...)} {
		rounds, ctx := errgroup.WithContext(ctx)
		rounds.SetLimit(roundsAtOnce)
		for _, n := range batch {
			request := ask
			request.Stage = n.stage
			if len(needs) > 1 {
				a.askedTogether = append(a.askedTogether, n.stage)
			}
			rounds.Go(func() error {
				secret, err := n.recover(ctx, node, request)
				mu.Lock()
				defer mu.Unlock()
				secrets[n.stage] = secret
				return err
			})
		}
		if err := rounds.Wait(); err != nil {
			return nil, err
		}
	}
	return secrets, nil
}

// fetchesStages reports whether the node is a client, which fetches a stage when it asks for it and should not pay for a sync.
// One with a board still syncs for a bundle, so that nobody approves a stage that turns out to be none.
func fetchesStages(ctx context.Context, node *client.Client, unknown []need) bool {
	status, err := node.Status(ctx, api.Query{Local: true})
	return err == nil && status.Role == "client" && (status.Slim || !slices.ContainsFunc(unknown, func(n need) bool { return n.asBundle }))
}

// survey sorts needs by whether the board has them, and refuses one of the wrong kind.
func survey(ctx context.Context, node *client.Client, needs []need, local bool) (known, unknown []need, err error) {
	stages, err := node.Stages(ctx, api.Query{Local: local})
	if err != nil {
		return nil, nil, err
	}
	for _, n := range needs {
		switch stage, found := api.DefaultStage(stages, n.stage); {
		case !found:
			unknown = append(unknown, n)
		case n.asBundle && stage.Kind != "bundle":
			return nil, nil, n.notABundle()
		default:
			known = append(known, n)
		}
	}
	return known, unknown, nil
}
