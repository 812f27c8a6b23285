package node

import (
	"context"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// Deal deals a new secret.
func (n *Node) Deal(ctx context.Context, req api.DealRequest) (api.Change, error) {
	secret := dealer.Secret{Name: req.Stage, Bytes: req.Secret, Replace: req.Replace, KeepOld: req.KeepOld}
	if req.Bundle {
		secret.Kind = board.Bundle
	}
	return n.changeBoard(ctx, operation{
		reason: "dealer deal " + req.Stage, timeout: req.Timeout,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.Deal(secret, dealer.Terms(req.Terms)) },
	})
}

// Redeal deals a stage's secret anew under other terms.
func (n *Node) Redeal(ctx context.Context, req api.RedealRequest) (api.Change, error) {
	return n.changeBoard(ctx, operation{
		reason: "dealer redeal " + req.Stage, timeout: req.Timeout,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) {
			return desk.Redeal(req.Stage, req.Version, dealer.Terms(req.Terms))
		},
	})
}

// Revoke retires stages.
func (n *Node) Revoke(ctx context.Context, req api.RevokeRequest) (api.Change, error) {
	return n.changeBoard(ctx, operation{
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.Revoke(req.Stages, req.Version) },
	})
}

// Refresh opens a new epoch, and deals every live stage into it.
func (n *Node) Refresh(ctx context.Context, req api.RefreshRequest) (api.Change, error) {
	cards, err := parseCards(req.Add)
	if err != nil {
		return api.Change{}, err
	}
	return n.changeBoard(ctx, operation{
		reason: "dealer refresh", timeout: req.Timeout, dryRun: req.DryRun, movesAll: true,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.Refresh(cards, req.Remove) },
	})
}

// AddClient admits a node that may ask and holds no share.
func (n *Node) AddClient(ctx context.Context, file api.File) (api.Change, error) {
	cards, err := parseCards([]api.File{file})
	if err != nil {
		return api.Change{}, err
	}
	return n.changeBoard(ctx, operation{
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.AddClient(cards[0]) },
	})
}

// RemoveClient retires a client.
func (n *Node) RemoveClient(ctx context.Context, req api.RetireRequest) (api.Change, error) {
	return n.expel(ctx, req, board.Client)
}

// RetireMember expels a member at once.
func (n *Node) RetireMember(ctx context.Context, req api.RetireRequest) (api.Change, error) {
	return n.expel(ctx, req, board.Member)
}

func (n *Node) expel(ctx context.Context, req api.RetireRequest, role board.Role) (api.Change, error) {
	return n.changeBoard(ctx, operation{
		dryRun: req.DryRun,
		plan:   func(desk dealer.Desk) (*dealer.Plan, error) { return desk.Expel(req.Name, role) },
	})
}

// Forget erases all that lets this home open a stage without the members.
func (n *Node) Forget(ctx context.Context, _ api.None) (api.Forgotten, error) {
	if err := n.enterDealing(ctx); err != nil {
		return api.Forgotten{}, err
	}
	defer n.dealing.leave()
	if s := n.onlyBySeed(); s != nil {
		return api.Forgotten{}, fault.Refused.Errorf("too few members of %q are left, so the share seed is the last way to open it; nothing was erased: first run `msssd dealer refresh`, or revoke it", s.Name)
	}
	names, err := n.home.ShareSeeds().Names()
	if err == nil {
		err = n.home.ShareSeeds().EraseAll()
	}
	if err == nil {
		// An open round holds approvals, and its key would collect them.
		err = n.cancelRounds(n.keptRounds()...)
	}
	if err == nil {
		err = n.home.ReplyKeys().EraseAll()
	}
	if err != nil {
		return api.Forgotten{}, err
	}
	b := n.view().board
	for _, s := range b.Stages() {
		if s.Policy.Auto && b.Allows(s, n.id()) {
			n.warn(ctx, "%q allows the dealer with no approval, so this home can still recover it from the members", s.Name)
		}
	}
	return api.Forgotten{ShareSeeds: len(names)}, nil
}
