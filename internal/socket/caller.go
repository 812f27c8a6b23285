package socket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"syscall"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Patience is how long a call waits for its operation to begin.
const Patience = time.Minute

// A Standby has a node of this process do the work when nobody serves the socket.
type Standby interface {
	// Reach returns a connection to the socket, or else that node. It fails with
	// ErrNotBegun while the home changes hands.
	Reach() (*net.UnixConn, Runner, error)
	// Holder names the process that has the home.
	Holder() string
}

// A Runner runs operations in this process, so that nothing is encoded.
type Runner interface {
	// Run is operation.Operation.Run for the operation of a route.
	Run(ctx context.Context, route string, request any) (result any, err error)
}

// Options are all optional.
type Options struct {
	Standby  Standby
	Wording  Wording
	Patience time.Duration
}

// A Caller calls the node of one home. The public client is this type under
// another name, which lets the commands give theirs a Standby without that
// becoming public. So it must have no exported field.
type Caller struct {
	dir     string
	options Options
}

// NewCaller touches nothing until the first call.
func NewCaller(dir string, options Options) *Caller {
	options.Patience = cmp.Or(options.Patience, Patience)
	return &Caller{dir, options}
}

// dial fails with reason.NoDaemon if nobody listens.
func (c *Caller) dial() (*net.UnixConn, error) {
	conn, err := DialHome(c.dir)
	switch {
	case err == nil || errors.Is(err, reason.Impostor):
		return conn, err
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return nil, fault.Because(reason.NoDaemon, api.Fields{Path: c.dir}, "no daemon is running in %s", c.dir)
	case errors.Is(err, fs.ErrPermission):
		return nil, fault.Refused.Because(reason.WrongUser, api.Fields{Path: c.dir}, "%s belongs to another user", c.dir)
	case errors.Is(err, syscall.EAGAIN): // its queue is full
		return nil, ErrNotBegun
	}
	return nil, fmt.Errorf("cannot reach the daemon of %s: %w", c.dir, err)
}

func (c *Caller) holder() string {
	if c.options.Standby != nil {
		return c.options.Standby.Holder()
	}
	return "another process"
}

// public returns err as an *api.Error, unless it is the end of ctx.
func (c *Caller) public(ctx context.Context, err error) error {
	if err == nil || ctx.Err() != nil && (errors.Is(err, ctx.Err()) || errors.Is(err, context.Cause(ctx))) {
		return err
	}
	return c.options.Wording.ErrorOf(err)
}
