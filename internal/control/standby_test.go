package control

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"msssd/api"
	"msssd/client"
	"msssd/crypto/keys"
	"msssd/internal/progress"
	"msssd/internal/socket"
	"msssd/internal/waited"
)

func TestDaemonNeedsNoSeedOrConfig(t *testing.T) {
	h := newHome(t)
	daemon(t, h, &fake{name: "daemon"})
	d := clientOf(t, h, nil)
	d.standby.seed = func() (keys.Seed, error) { return keys.Seed{}, errors.New("the seed was read") }
	wantName(t, d, "daemon")
	if _, err := Claim(t.Context(), h); err == nil || !strings.Contains(err.Error(), "already running") {
		t.Errorf("a second daemon got %v", err)
	}
}

func impatient(c *Client) *Client {
	c.Client = (*client.Client)(socket.NewCaller(c.standby.home.Dir, socket.Options{Standby: c.standby, Patience: time.Millisecond}))
	return c
}

func TestStaleSocket(t *testing.T) {
	h := newHome(t)
	crashed, err := socket.Listen(h.SocketPath())
	if err != nil {
		t.Fatal(err)
	}
	crashed.Close()
	wantName(t, clientOf(t, h, &fake{name: "own"}), "own")
	wantName(t, clientOf(t, h, nil), "own")
}

func TestHomeThatTakesNoSocket(t *testing.T) {
	h := newHome(t)
	if err := os.MkdirAll(h.SocketPath()+"/in-the-way", 0o700); err != nil {
		t.Fatal(err)
	}
	wantName(t, clientOf(t, h, &fake{name: "own"}), "own")

	second := impatient(clientOf(t, h, nil))
	if _, err := second.Status(t.Context(), api.Query{}); err == nil || !strings.Contains(err.Error(), h.Dir) {
		t.Errorf("a command that cannot get its turn got %v", err)
	}
}

func TestManyCommandsAtOnceEachRunOnce(t *testing.T) {
	const commands = 40
	h := newHome(t)
	var open, dealt atomic.Int32
	node := &fake{onClose: func() { open.Add(-1) }, deal: func(context.Context, api.DealRequest) (api.Change, error) {
		dealt.Add(1)
		return api.Change{}, nil
	}}
	var all sync.WaitGroup
	for range commands {
		all.Go(func() {
			d := NewClient(h, Options{})
			d.standby.open = func(keys.Seed) (openedNode, error) {
				if open.Add(1) != 1 {
					return nil, errors.New("two nodes have the home")
				}
				return node, nil
			}
			_, err := d.Deal(t.Context(), api.DealRequest{})
			if err := errors.Join(err, d.Close(t.Context())); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	if dealt.Load() != commands || open.Load() != 0 {
		t.Errorf("%d deals, and %d nodes left open", dealt.Load(), open.Load())
	}
}

func TestHostStaysForItsGuest(t *testing.T) {
	t.Parallel()
	h, begun, proceed := newHome(t), make(chan struct{}), make(chan struct{})
	host := clientOf(t, h, &fake{name: "host", deal: func(ctx context.Context, _ api.DealRequest) (api.Change, error) {
		close(begun)
		<-proceed
		return api.Change{}, ctx.Err()
	}})
	wantName(t, host, "host")
	guest := inBackground(func() error {
		_, err := clientOf(t, h, nil).Deal(t.Context(), api.DealRequest{})
		return err
	})
	<-begun
	staying := make(chan api.Progress, 1)
	closed := inBackground(func() error {
		return host.Close(progress.To(t.Context(), func(p api.Progress) { staying <- p }))
	})
	<-staying
	wantName(t, clientOf(t, h, nil), "host")
	close(proceed)
	if err := errors.Join(<-guest, <-closed); err != nil {
		t.Error(err)
	}
}

// resumes checks that a Recover, begun on the node that first makes, ends on the
// node that handOver leaves, with what remains of its timeout.
func resumes(t *testing.T, d *Client, begun <-chan struct{}, handOver func()) {
	done := inBackground(func() error {
		secret, err := d.Recover(t.Context(), api.RecoverRequest{Timeout: new(time.Hour)})
		if err == nil && secret.Stage != "resumed" {
			err = fmt.Errorf("got %q", secret.Stage)
		}
		return err
	})
	<-begun
	handOver()
	if err := <-done; err != nil {
		t.Error(err)
	}
}

func successor() *fake {
	return &fake{recover: func(_ context.Context, in api.RecoverRequest) (api.Secret, error) {
		if in.Timeout == nil || *in.Timeout <= 0 || *in.Timeout > time.Hour {
			return api.Secret{}, fmt.Errorf("the timeout became %v", in.Timeout)
		}
		return api.Secret{Stage: "resumed"}, nil
	}}
}

func TestRecoverOutlastsItsNode(t *testing.T) {
	t.Parallel()
	t.Run("a daemon starts", func(t *testing.T) {
		t.Parallel()
		h, begun := newHome(t), make(chan struct{})
		resumes(t, clientOf(t, h, &fake{recover: stuck(begun)}), begun, func() { daemon(t, h, successor()) })
	})
	t.Run("the daemon stops", func(t *testing.T) {
		t.Parallel()
		h, begun := newHome(t), make(chan struct{})
		_, stop := daemon(t, h, &fake{recover: stuck(begun)})
		resumes(t, clientOf(t, h, successor()), begun, stop)
	})
	t.Run("the daemon crashes", func(t *testing.T) {
		t.Parallel()
		h, begun := newHome(t), make(chan struct{})
		server, stop := daemon(t, h, &fake{recover: stuck(begun)})
		resumes(t, clientOf(t, h, successor()), begun, func() { server.http.Close(); stop() })
	})
	t.Run("the command that hosts it ends", func(t *testing.T) {
		t.Parallel()
		h, begun := newHome(t), make(chan struct{})
		host := clientOf(t, h, &fake{name: "host", recover: stuck(begun)})
		wantName(t, host, "host")
		resumes(t, clientOf(t, h, successor()), begun, func() { host.Close(t.Context()) })
	})
}

func TestLostDealIsNotRepeated(t *testing.T) {
	h, begun := newHome(t), make(chan struct{})
	server, _ := daemon(t, h, &fake{deal: func(ctx context.Context, _ api.DealRequest) (api.Change, error) {
		close(begun)
		<-ctx.Done()
		return api.Change{}, ctx.Err()
	}})
	go func() { <-begun; server.http.Close() }()
	if _, err := clientOf(t, h, nil).Deal(t.Context(), api.DealRequest{}); err == nil || !strings.Contains(err.Error(), "may or may not") {
		t.Errorf("got %v", err)
	}
}

func TestFrozenDaemonIsNamed(t *testing.T) {
	h := newHome(t)
	frozen, err := socket.Listen(h.SocketPath())
	if err != nil {
		t.Fatal(err)
	}
	defer frozen.Close()
	d := impatient(clientOf(t, h, nil))
	if _, err := d.Status(t.Context(), api.Query{}); err == nil || !strings.Contains(err.Error(), fmt.Sprint("process ", os.Getpid())) {
		t.Errorf("got %v", err)
	}
}

func TestTheNextNodeLearnsHowLongItsCallerWaited(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ forPeople, nextIsDaemon bool }{
		"in this process": {}, "over the socket": {nextIsDaemon: true}, "but not for people": {forPeople: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h, begun := newHome(t), make(chan struct{})
			first := &fake{recover: func(ctx context.Context, in api.RecoverRequest) (api.Secret, error) {
				progress.Report(ctx, api.Progress{Round: &api.RoundProgress{Threshold: 1, Waits: true, ForPeople: c.forPeople}})
				return stuck(begun)(ctx, in)
			}}
			next := &fake{recover: func(ctx context.Context, in api.RecoverRequest) (api.Secret, error) {
				if before := waited.SoFar(ctx); in.Timeout != nil || c.forPeople && before != 0 || !c.forPeople && before < grace {
					return api.Secret{}, fmt.Errorf("it has waited %s, with the timeout %v", before, in.Timeout)
				}
				return api.Secret{}, nil
			}}
			own, handOver := first, func() { daemon(t, h, next) }
			if !c.nextIsDaemon {
				own = next
				_, handOver = daemon(t, h, first)
			}
			d := clientOf(t, h, own)
			done := inBackground(func() error {
				_, err := d.Recover(t.Context(), api.RecoverRequest{})
				return err
			})
			<-begun
			handOver()
			if err := <-done; err != nil {
				t.Error(err)
			}
		})
	}
}
