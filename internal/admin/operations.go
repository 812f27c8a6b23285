package admin

import (
	"context"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// Operations are the dealer's.
type Operations struct{ a *Admin }

// Operations returns the part's operations.
func (a *Admin) Operations() Operations { return Operations{a} }

// ParseCards reads the cards that an operator gave.
func ParseCards(files []api.File) ([]keys.Card, error) {
	cards := make([]keys.Card, len(files))
	for i, file := range files {
		var err error
		if cards[i], err = keys.ParseCard(file.Data); err != nil {
			return nil, fault.Input.Errorf("%s: %w", file.Name, err)
		}
	}
	return cards, nil
}

// Deal deals a new secret.
func (o Operations) Deal(ctx context.Context, req api.DealRequest) (api.Change, error) {
	secret := dealer.Secret{Name: req.Stage, Bytes: req.Secret, Replace: req.Replace, KeepOld: req.KeepOld, KeepTerms: req.KeepTerms}
	if req.Bundle {
		secret.Kind = board.Bundle
	}
	return o.a.changeBoard(ctx, operation{
		why: "dealer deal " + req.Stage, timeout: req.Timeout,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.Deal(secret, dealer.Terms(req.Terms)) },
	})
}

// Redeal deals a stage's secret anew under other terms.
func (o Operations) Redeal(ctx context.Context, req api.RedealRequest) (api.Change, error) {
	return o.a.changeBoard(ctx, operation{
		why: "dealer redeal " + req.Stage, timeout: req.Timeout,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) {
			return desk.Redeal(req.Stage, req.Version, dealer.Terms(req.Terms))
		},
	})
}

// Revoke retires stages.
func (o Operations) Revoke(ctx context.Context, req api.RevokeRequest) (api.Change, error) {
	return o.a.changeBoard(ctx, operation{
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.Revoke(req.Stages, req.Version) },
	})
}

// Refresh opens a new epoch, and deals every live stage into it.
func (o Operations) Refresh(ctx context.Context, req api.RefreshRequest) (api.Change, error) {
	cards, err := ParseCards(req.Add)
	if err != nil {
		return api.Change{}, err
	}
	return o.a.changeBoard(ctx, operation{
		why: "dealer refresh", timeout: req.Timeout, dryRun: req.DryRun, movesAll: true, shortOK: req.AllowShort,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.Refresh(cards, req.Remove) },
	})
}

// AddClient admits a node that may ask and holds no share.
func (o Operations) AddClient(ctx context.Context, file api.File) (api.Change, error) {
	return o.AddClients(ctx, api.AddClientsRequest{Cards: []api.File{file}})
}

// AddClients admits several clients, all or none.
func (o Operations) AddClients(ctx context.Context, req api.AddClientsRequest) (api.Change, error) {
	cards, err := ParseCards(req.Cards)
	if err != nil {
		return api.Change{}, err
	}
	return o.a.changeBoard(ctx, operation{
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.AddClients(cards) },
	})
}

// RemoveClient retires a client.
func (o Operations) RemoveClient(ctx context.Context, req api.RetireRequest) (api.Change, error) {
	return o.expel(ctx, req, board.Client)
}

// RetireMember expels a member at once.
func (o Operations) RetireMember(ctx context.Context, req api.RetireRequest) (api.Change, error) {
	return o.expel(ctx, req, board.Member)
}

func (o Operations) expel(ctx context.Context, req api.RetireRequest, role board.Role) (api.Change, error) {
	return o.a.changeBoard(ctx, operation{
		dryRun: req.DryRun, shortOK: req.AllowShort,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.Expel(req.Name, role) },
	})
}
