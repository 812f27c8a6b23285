package cli

import (
	"context"
	"encoding/json"
	"time"

	"msssd/api"
)

// watchRequests prints the waiting requests at every change, until it is interrupted.
func (a *app) watchRequests(ctx context.Context) error {
	node, err := a.client(ctx)
	if err != nil {
		return err
	}
	lines := json.NewEncoder(a.stdout)
	lines.SetEscapeHTML(false)
	for requests, err := range node.WatchRequests(ctx, api.None{}) {
		switch {
		case err != nil && ctx.Err() == nil:
			return err
		case err != nil: // the way that a watch is meant to end
		case a.json:
			_ = lines.Encode(requests) // a.stdout keeps the error
		default:
			a.sayf("At %s, %s:", clock(time.Now()), count(len(requests), "request", "requests"))
			printRequests(a.stdout, requests, inBrief)
			a.sayf("")
		}
		if a.stdout.err != nil {
			return a.stdout.err
		}
	}
	return nil
}
