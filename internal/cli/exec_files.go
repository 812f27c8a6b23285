package cli

import (
	"context"

	"msssd/api"
	"msssd/client"
	"msssd/internal/bundle"
	"msssd/internal/cli/advice"
	"msssd/internal/filesecret"
)

// readSealedNeeds reads the needs that are sealed files, so that a bad one fails
// before anybody is asked for another.
func readSealedNeeds(ctx context.Context, node *client.Client, needs []need) (files, stages []need, _ error) {
	for _, n := range needs {
		if !filesecret.IsPath(n.stage) {
			stages = append(stages, n)
			continue
		}
		var err error
		if n.file, err = filesecret.Read(n.stage); err != nil {
			return nil, nil, err
		}
		if len(needs) > 1 {
			if _, err := node.Inspect(ctx, n.file.Header()); err != nil {
				return nil, nil, err
			}
		}
		files = append(files, n)
	}
	return files, stages, nil
}

// asBundle parses a sealed file's content. A stage was parsed when it was dealt.
func (a *app) asBundle(secret api.Secret) (api.Secret, error) {
	secret, warnings, err := filesecret.AsBundle(secret)
	for _, warning := range warnings {
		a.warn(advice.Explain(warning))
	}
	return secret, err
}

// pick is bundle.Pick, for a stage or a sealed file.
func (a *app) pick(secret api.Secret, key string) (_ []byte, err error) {
	if key != "" {
		if secret, err = a.asBundle(secret); err != nil {
			return nil, err
		}
	}
	return bundle.Pick(secret, key)
}
