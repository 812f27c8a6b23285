package member

import (
	"context"

	"msssd/internal/actor"
	"msssd/protocol/round"
)

// attributed has the audit entries of an operator's decision name the credential that made it.
func attributed(ctx context.Context, change round.Change) round.Change {
	for i := range change.Events {
		change.Events[i].Detail = actor.Detail(ctx, change.Events[i].Detail)
	}
	return change
}
