package cli

import (
	"context"
	"errors"
	"sync"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/filesecret"
	"msssd/internal/reason"
)

// roundsAtOnce lets approvers see a command's requests together.
const roundsAtOnce = fewRounds

// A need is a stage, or a sealed file, that exec must recover.
type need struct {
	stage    string
	asBundle bool
	file     *filesecret.File // if stage is its path
}

func (n need) fits(stage api.Stage) bool { return !n.asBundle || stage.Kind == "bundle" }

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
	if err := checkStages(ctx, node, stages, ask); err != nil {
		return nil, err
	}
	var mu sync.Mutex
	secrets := map[string]api.Secret{}
	rounds, ctx := errgroup.WithContext(ctx)
	rounds.SetLimit(roundsAtOnce)
	for _, n := range append(stages, files...) {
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
	return secrets, nil
}

// checkStages refuses a stage that is unknown or of the wrong kind, before anyone approves the others.
func checkStages(ctx context.Context, node *client.Client, needs []need, ask api.RecoverRequest) error {
	held, err := node.Stages(ctx, api.Query{Local: true})
	if err != nil {
		return err
	}
	synced := false
	for _, n := range needs {
		stage, found := api.DefaultStage(held, n.stage)
		if found && !n.fits(stage) && !synced { // it may have been replaced
			if held, err = node.Stages(ctx, api.Query{}); err != nil {
				return err
			}
			synced = true
			stage, found = api.DefaultStage(held, n.stage)
		}
		if !found {
			ask.Stage = n.stage
			if stage, err = node.FindStage(ctx, ask); errors.Is(err, reason.NoSuchRoute) {
				continue // a daemon of the first release tells only by a recovery
			} else if err != nil {
				return err
			}
		}
		if !n.fits(stage) {
			return n.notABundle()
		}
	}
	return nil
}
