package daemon

import (
	"context"
	"errors"
	"path/filepath"

	"msssd/api"
	"msssd/internal/bundle"
	"msssd/internal/credentials"
	"msssd/internal/filesecret"
	"msssd/internal/reason"
)

// serveCredentials opens the socket for systemd, if the config asks for one.
func (d *daemon) serveCredentials() (stop func() error, err error) {
	settings := d.config.Credentials
	if settings.Socket == "" {
		return func() error { return nil }, nil
	}
	if !filepath.IsAbs(settings.Socket) {
		settings.Socket = filepath.Join(d.Home.Dir, settings.Socket)
	}
	settings.Map = filesecret.InHome(d.Home.Dir, settings.Map)
	server, err := credentials.Serve(settings, d.fetchCredential, d.log)
	if err != nil {
		return nil, err
	}
	return server.Close, nil
}

// fetchCredential words its error for the log, the only place where an operator sees it.
func (d *daemon) fetchCredential(ctx context.Context, request api.RecoverRequest, key string) (value []byte, err error) {
	secret, err := d.credentialSecret(ctx, request, key != "")
	if err == nil {
		value, err = bundle.Pick(secret, key)
	}
	if err == nil || errors.Is(err, context.Canceled) || errors.Is(err, reason.NoBundle) { // whose next step is about a flag
		return value, err
	}
	return nil, errors.New(d.Wording(err))
}

// credentialSecret reads a sealed file anew for each caller, so that it can be resealed while the daemon runs.
func (d *daemon) credentialSecret(ctx context.Context, request api.RecoverRequest, asBundle bool) (api.Secret, error) {
	if !filesecret.IsPath(request.Stage) {
		return d.node.Recover(ctx, request)
	}
	file, err := filesecret.Read(request.Stage)
	if err != nil {
		return api.Secret{}, err
	}
	request.KeepOpen = true
	secret, err := file.Recover(ctx, d.node.Unwrap, request)
	if err == nil && asBundle {
		var warnings []error
		secret, warnings, err = filesecret.AsBundle(secret)
		for _, warning := range warnings {
			d.log.Warn(d.Wording(warning))
		}
	}
	if err == nil && len(secret.OpenRounds) > 0 {
		if _, err := d.node.End(ctx, api.EndRequest{Rounds: secret.OpenRounds}); err != nil {
			d.log.Warn("the round of a credential stays open", "error", d.Wording(err))
		}
	}
	return secret, err
}
