package control

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/socket"
)

func publicClient(t *testing.T, h home.Home) *client.Client {
	t.Helper()
	c, err := client.New(h.Dir)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestErrorsAreTheSameValuesWithAndWithoutADaemon(t *testing.T) {
	node := &fake{deal: func(context.Context, api.DealRequest) (api.Change, error) {
		return api.Change{}, fault.Input.Because(reason.NoBundle, api.Fields{Stage: "ca"}, "no bundle")
	}}
	want := api.Error{Message: "no bundle; leave out --key", Code: api.BadInput,
		Problem: api.Problem{Reason: reason.NoBundle, Fact: "no bundle", Fields: api.Fields{Stage: "ca"}}}
	served := newHome(t)
	daemon(t, served, node)
	for _, c := range []*client.Client{publicClient(t, served), clientOf(t, newHome(t), node).Client} {
		_, err := c.Deal(t.Context(), api.DealRequest{})
		if got, ok := errors.AsType[*api.Error](err); !ok || *got != want {
			t.Errorf("got %#v", err)
		}
		if !errors.Is(err, api.BadInput) || !errors.Is(err, reason.NoBundle) || errors.Is(err, api.Refused) || errors.Is(err, client.ErrNoDaemon) {
			t.Errorf("%#v matches the wrong things", err)
		}
	}
}

func TestNoDaemon(t *testing.T) {
	crashed := newHome(t)
	stale, err := socket.Listen(crashed.SocketPath())
	if err != nil {
		t.Fatal(err)
	}
	stale.Close()
	for _, h := range []home.Home{newHome(t), crashed, {Dir: crashed.Dir + "/absent"}} {
		_, err := publicClient(t, h).Recover(t.Context(), api.RecoverRequest{})
		if e, ok := errors.AsType[*api.Error](err); !ok || !errors.Is(err, client.ErrNoDaemon) || e.Fields.Path != h.Dir {
			t.Errorf("got %#v", err)
		}
	}
	// A node of the command's own would hear of no request.
	if _, err := pull(t, clientOf(t, crashed, nil).Client)(); !errors.Is(err, client.ErrNoDaemon) {
		t.Errorf("a watch got %v", err)
	}
}

func TestAProgramsRecoveryOutlastsARestart(t *testing.T) {
	t.Parallel()
	h, begun := newHome(t), make(chan struct{})
	server, stop := daemon(t, h, &fake{recover: stuck(begun)})
	resumes(t, &Client{Client: publicClient(t, h)}, begun, func() { server.http.Close(); stop(); daemon(t, h, successor()) })
}

func TestAProgramGivesUpOnADaemonThatStaysAway(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	_, stop := daemon(t, h, &fake{watch: announces("first")})
	next := pull(t, (*client.Client)(socket.NewCaller(h.Dir, socket.Options{Patience: 2 * time.Second})))
	wantUpdate(t, next, "first")
	stop()
	if _, err := next(); !errors.Is(err, client.ErrNoDaemon) || !strings.Contains(err.Error(), "not back") {
		t.Errorf("got %v", err)
	}
}

// announces is a watch that sends one request, and then waits.
func announces(id string) func(context.Context, api.None, func([]api.Request) error) error {
	return func(ctx context.Context, _ api.None, send func([]api.Request) error) error {
		err := send([]api.Request{{ID: id}})
		<-ctx.Done()
		return errors.Join(err, ctx.Err())
	}
}

func pull(t *testing.T, c *client.Client) func() ([]api.Request, error) {
	next, stop := iter.Pull2(c.WatchRequests(t.Context(), api.None{}))
	t.Cleanup(stop)
	return func() ([]api.Request, error) {
		requests, err, ok := next()
		if !ok {
			err = fmt.Errorf("the watch ended with no error")
		}
		return requests, err
	}
}

func wantUpdate(t *testing.T, next func() ([]api.Request, error), id string) {
	t.Helper()
	if got, err := next(); err != nil || len(got) != 1 || got[0].ID != id {
		t.Fatalf("got %v, %v, want %s", got, err, id)
	}
}

func TestAWatchKeepsNoNodeAliveAndGoesOnAtTheNext(t *testing.T) {
	h := newHome(t)
	host := clientOf(t, h, &fake{name: "host", watch: announces("at the command")})
	wantName(t, host, "host")
	next := pull(t, publicClient(t, h))
	wantUpdate(t, next, "at the command")
	staying := client.WithProgress(t.Context(), func(p api.Progress) { t.Errorf("the command says: %s", p.Note) })
	if err := host.Close(staying); err != nil {
		t.Fatal(err)
	}
	_, stop := daemon(t, h, &fake{watch: announces("at the daemon")})
	wantUpdate(t, next, "at the daemon")
	stop()
	daemon(t, h, &fake{watch: announces("after a restart")})
	wantUpdate(t, next, "after a restart")
}

func TestAWatcherThatStopsReadingHoldsNothingUp(t *testing.T) {
	h, flooding, cause := newHome(t), make(chan struct{}), make(chan error, 1)
	server, _ := daemon(t, h, &fake{watch: func(ctx context.Context, _ api.None, send func([]api.Request) error) error {
		err := send([]api.Request{{ID: "first"}})
		close(flooding)
		err = errors.Join(err, send([]api.Request{{Reason: strings.Repeat("x", 16<<20)}})) // more than a socket holds
		cause <- context.Cause(ctx)
		return err
	}})
	wantUpdate(t, pull(t, publicClient(t, h)), "first")
	<-flooding
	// The first step of a shutdown must do: no grace, and no write timeout.
	server.calls.refuse(true)
	select {
	case err := <-cause:
		if !errors.Is(err, api.ErrClosing) {
			t.Errorf("the watch ended with %v", err)
		}
	case <-time.After(ioTimeout / 2):
		t.Error("the write is still blocked")
	}
}
