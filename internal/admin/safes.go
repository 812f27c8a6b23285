package admin

import (
	"context"

	"msssd/api"
	"msssd/protocol/dealer"
)

// CreateSafe writes the first charter of a safe.
func (o Operations) CreateSafe(ctx context.Context, req api.CreateSafeRequest) (api.Change, error) {
	return o.a.changeBoard(ctx, operation{
		unseenOK: req.AllowUnseen,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) {
			return desk.CreateSafe(req.Safe, dealer.SafeTerms(req.Terms))
		},
	})
}
