package control

import (
	"context"
	"log/slog"
	"path/filepath"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/cli/advice"
	"msssd/internal/home"
	"msssd/internal/operation"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var quiet = slog.New(slog.DiscardHandler)

// fake is a node whose operations a test scripts.
type fake struct {
	name    string
	recover func(context.Context, api.RecoverRequest) (api.Secret, error)
	deal    func(context.Context, api.DealRequest) (api.Change, error)
	watch   func(context.Context, api.None, func([]api.Request) error) error
	onClose func()
}

func (f *fake) Operations() []operation.Operation {
	return []operation.Operation{
		operation.New("status", "", f.Status),
		operation.New("recover", "", f.recover).Resuming(),
		operation.New("dealer/deal", "", f.deal),
		operation.Stream("watch", "", f.watch),
	}
}

func (f *fake) Status(context.Context, api.Query) (api.Status, error) {
	return api.Status{Name: f.name}, nil
}

func (f *fake) Close() error {
	if f.onClose != nil {
		f.onClose()
	}
	return nil
}

func newHome(t *testing.T, below ...string) home.Home {
	t.Helper()
	h := home.Home{Dir: filepath.Join(t.TempDir(), filepath.Join(below...), "home")}
	if err := h.Create(keys.NewSeed(), nil, nil); err != nil {
		t.Fatal(err)
	}
	return h
}

// clientOf returns a client that opens node, and fails the test if it does and node is nil.
func clientOf(t *testing.T, h home.Home, node *fake) *Client {
	d := NewClient(h, Options{Wording: advice.Explain})
	d.standby.open = func(keys.Seed) (openedNode, error) {
		if node == nil {
			t.Error("the client opened a node of its own")
			return &fake{}, nil
		}
		return node, nil
	}
	t.Cleanup(func() {
		if err := d.Close(context.Background()); err != nil {
			t.Error(err)
		}
	})
	return d
}

// daemon serves node as msssd run does, until stop.
func daemon(t *testing.T, h home.Home, node *fake) (server *Server, stop func()) {
	t.Helper()
	release, err := Claim(t.Context(), h)
	if err != nil {
		t.Fatal(err)
	}
	if server, err = Serve(h.SocketPath(), node.Operations(), advice.Explain, quiet); err != nil {
		t.Fatal(err)
	}
	var stopped atomic.Bool
	stop = func() {
		if !stopped.Swap(true) {
			_ = server.Close()
			release()
		}
	}
	t.Cleanup(stop)
	return server, stop
}

func wantName(t *testing.T, d *Client, want string) {
	t.Helper()
	if status, err := d.Status(t.Context(), api.Query{}); err != nil || status.Name != want {
		t.Fatalf("answered by %q (%v), want %q", status.Name, err, want)
	}
}

// stuck is a Recover that says when it has begun, and ends only when cancelled.
func stuck(begun chan<- struct{}) func(context.Context, api.RecoverRequest) (api.Secret, error) {
	return func(ctx context.Context, _ api.RecoverRequest) (api.Secret, error) {
		begun <- struct{}{}
		<-ctx.Done()
		return api.Secret{}, ctx.Err()
	}
}

func inBackground(do func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- do() }()
	return done
}
