package control

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/home"
	"msssd/internal/progress"
)

// Options say how a door opens a node of its own. While the socket answers,
// none is used.
type Options struct {
	// Passphrase is as for home.Home.Seed. It is called once at most.
	Passphrase func() ([]byte, error)
	// Log may be nil.
	Log *slog.Logger
}

// A Door is an api.Service for a home. Each call goes to whoever serves the
// home's socket; if nobody does, the door opens a short-lived node, which it
// keeps until Close or until a daemon wants the home. It is safe for concurrent use.
type Door struct {
	service
	home     home.Home
	log      *slog.Logger
	seed     func() (keys.Seed, error)
	open     func(home.Home, keys.Seed, *slog.Logger) (closingService, error)
	patience time.Duration

	mu  sync.Mutex
	own *shortLived
}

// NewDoor touches nothing until the first call.
func NewDoor(h home.Home, options Options) *Door {
	d := &Door{home: h, log: options.Log, open: openNode, patience: time.Minute}
	d.service = service{d}
	d.seed = sync.OnceValues(func() (keys.Seed, error) { return h.Seed(options.Passphrase) })
	if d.log == nil {
		d.log = slog.New(slog.DiscardHandler)
	}
	return d
}

// Close ends the door's own node, if it has one, once the requests that other
// commands sent to it are done or can resume elsewhere. It reports a long wait
// as progress on ctx.
func (d *Door) Close(ctx context.Context) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.own == nil {
		return nil
	}
	return d.own.close(sync.OnceFunc(func() {
		progress.Report(ctx, api.Progress{Note: "Staying until another command that uses this home has finished."})
	}))
}

func (r route[In, Out]) call(ctx context.Context, d *Door, in In) (Out, error) {
	return r.callWithin(ctx, d, in, d.patience)
}

// callWithin waits for patience at most until the operation begins.
func (r route[In, Out]) callWithin(ctx context.Context, d *Door, in In, patience time.Duration) (out Out, err error) {
	wait := newWait(patience)
	for {
		conn, own, err := d.reach()
		switch {
		case conn != nil:
			out, err = r.post(ctx, conn, in, time.Now().Add(patience))
		case own != nil:
			out, err = r.runOn(ctx, own.server, in)
		}
		if errors.Is(err, errLost) && !r.resumable() {
			return out, fmt.Errorf("%w, so the command may or may not have taken effect; check, and run it again", err)
		}
		if !errors.Is(err, errNotBegun) {
			return out, err
		}
		if err := wait.pause(ctx, d.home); err != nil {
			return out, err
		}
	}
}

// reach returns a connection or the door's own node. It fails with errNotBegun
// while the home changes hands.
func (d *Door) reach() (*net.UnixConn, *shortLived, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.own != nil && !d.own.closed.Load() {
		return nil, d.own, nil
	}
	if conn, err := dialHome(d.home); conn != nil || errors.Is(err, errImpostor) {
		return conn, nil, err
	}
	if d.home.DaemonLocked() {
		return nil, nil, errNotBegun
	}
	// Before the lock, so that a passphrase prompt holds nobody up.
	seed, err := d.seed()
	if err != nil {
		return nil, nil, err
	}
	lock, err := d.home.TryLock()
	if errors.Is(err, home.ErrLocked) {
		return nil, nil, errNotBegun
	} else if err != nil {
		return nil, nil, err
	}
	node, err := d.open(d.home, seed, d.log)
	if err != nil {
		lock.Unlock()
		return nil, nil, err
	}
	d.own = host(d.home, lock, node, d.log)
	return nil, d.own, nil
}

// runOn runs the operation in this process, as one more of the server's calls.
func (r route[In, Out]) runOn(ctx context.Context, s *Server, in In) (out Out, err error) {
	ctx, done, ok := s.calls.admit(ctx, r.resumable())
	if !ok {
		return out, errNotBegun
	}
	defer done()
	out, err = r.run(s.service, ctx, in)
	return out, blame(ctx, err, r.resumable())
}

// Recover outlasts the node that runs it: it asks again through the next one,
// which resumes a waiting round.
func (s service) Recover(ctx context.Context, in api.RecoverRequest) (api.Secret, error) {
	const (
		lastChance = 250 * time.Millisecond // a timeout of 0 would mean for ever
		handOver   = 10 * time.Second       // for a home that is changing hands
		maxLosses  = 5                      // the request itself may be what kills the node
	)
	start, timeout, patience := time.Now(), in.Timeout, s.door.patience
	if timeout != nil && *timeout != 0 {
		patience = min(patience, *timeout+handOver)
	}
	for losses := 0; ; {
		attempt := time.Now()
		secret, err := recoverRoute.callWithin(ctx, s.door, in, patience)
		if time.Since(attempt) > time.Minute {
			losses = 0
		}
		if errors.Is(err, errLost) && losses < maxLosses {
			losses++
		} else if !errors.Is(err, api.ErrClosing) {
			return secret, err
		}
		if timeout != nil && *timeout != 0 {
			in.Timeout = new(max((*timeout - time.Since(start)).Round(time.Millisecond), lastChance))
		}
	}
}
