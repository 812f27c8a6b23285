package daemon

import (
	"context"
	"path/filepath"

	"msssd/api"
	"msssd/internal/bundle"
	"msssd/internal/credentials"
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
	server, err := credentials.Serve(settings, func(ctx context.Context, request api.RecoverRequest, key string) ([]byte, error) {
		secret, err := d.node.Recover(ctx, request)
		if err != nil {
			return nil, err
		}
		return bundle.Pick(secret, key)
	}, d.log)
	if err != nil {
		return nil, err
	}
	return server.Close, nil
}
