// Package client lets a program use the msssd daemon of its machine, through
// the control socket in the daemon's home. It links nothing of the daemon. The
// program must run as the daemon's user, or as root.
//
// An error is an [*api.Error], unless the call's context ended it. Match it with
// errors.Is against an [api.Code], an [api.Reason] or [ErrNoDaemon].
//
// [Client.Recover] and [Client.WatchRequests] go on across a restart of the
// daemon, if it is back within a minute. Any other operation that has begun is
// never repeated.
package client

import (
	"context"

	"msssd/api"
	"msssd/internal/homedir"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/socket"
)

// ErrNoDaemon matches the error of a call for which nobody serves the socket.
var ErrNoDaemon error = reason.NoDaemon

// A Client calls the daemon of one home. Make one with [New]. It is safe for
// concurrent use, and holds nothing that needs closing.
//
// Before each call it checks that the socket is served by the home's owner, the
// program's own user or root, since any other process could forge a secret.
type Client socket.Caller

// New returns a client for the home in dir. If dir is empty, it finds the home
// as the commands do: $MSSSD_HOME, else $XDG_STATE_HOME/msssd, else
// ~/.local/state/msssd. The daemon need not be running yet.
func New(dir string) (*Client, error) {
	dir, err := homedir.Locate(dir)
	if err != nil {
		return nil, public(err)
	}
	return (*Client)(socket.NewCaller(dir, socket.Options{})), nil
}

// WithProgress has the calls under ctx pass their news to report until they
// return: who has answered a recovery, notes and warnings. It may be called from
// any goroutine, and the call waits for it.
func WithProgress(ctx context.Context, report func(api.Progress)) context.Context {
	return progress.To(ctx, report)
}

func public(err error) error {
	if err == nil {
		return nil
	}
	return socket.Wording(nil).ErrorOf(err)
}
