package daemon

import (
	"context"
	"errors"
	"path/filepath"

	"msssd/api"
	"msssd/internal/bundle"
	"msssd/internal/credentials"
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
	server, err := credentials.Serve(settings, d.fetchCredential, d.log)
	if err != nil {
		return nil, err
	}
	return server.Close, nil
}

// fetchCredential words its error for the log, the only place where an operator sees it.
func (d *daemon) fetchCredential(ctx context.Context, request api.RecoverRequest, key string) (value []byte, err error) {
	secret, err := d.node.Recover(ctx, request)
	if err == nil {
		value, err = bundle.Pick(secret, key)
	}
	if err == nil || errors.Is(err, context.Canceled) || errors.Is(err, reason.NoBundle) { // whose next step is about a flag
		return value, err
	}
	return nil, errors.New(d.Wording(err))
}
