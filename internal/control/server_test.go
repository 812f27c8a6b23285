package control

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/operation"
	"msssd/internal/progress"
	"msssd/internal/socket"
)

func TestSecretAndProgressCrossTheSocket(t *testing.T) {
	secret := make([]byte, 1<<20)
	for i := range secret {
		secret[i] = byte(i)
	}
	h, heard := newHome(t), make(chan string)
	daemon(t, h, &fake{recover: func(ctx context.Context, in api.RecoverRequest) (api.Secret, error) {
		progress.Report(ctx, api.Progress{Note: "first"})
		// The result waits until the note has arrived, so a buffered one would hang.
		return api.Secret{Stage: in.Stage + " " + <-heard, Data: secret}, nil
	}})
	ctx := progress.To(t.Context(), func(p api.Progress) { heard <- p.Note })
	got, err := clientOf(t, h, nil).Recover(ctx, api.RecoverRequest{Stage: "root-ca"})
	if err != nil || got.Stage != "root-ca first" || !bytes.Equal(got.Data, secret) {
		t.Fatalf("got %q with %d bytes, %v", got.Stage, len(got.Data), err)
	}
	if info, err := os.Stat(h.SocketPath()); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v, %v", info, err)
	}
}

func TestErrorsKeepTheirKind(t *testing.T) {
	errs := []error{errors.New("plain\nlines"), fault.Input.Errorf("a"), fault.NoQuorum.Errorf("b"),
		fault.Refused.Errorf("c"), fault.Unverified.Errorf("d"), fmt.Errorf("e: %w", api.ErrClosing)}
	h := newHome(t)
	daemon(t, h, &fake{deal: func(_ context.Context, in api.DealRequest) (api.Change, error) {
		return api.Change{}, errs[*in.Terms.Threshold]
	}})
	for i, want := range errs {
		_, got := clientOf(t, h, nil).Deal(t.Context(), api.DealRequest{Terms: api.Terms{Threshold: &i}})
		if got == nil || got.Error() != want.Error() || fault.KindOf(got) != fault.KindOf(want) ||
			errors.Is(got, api.ErrClosing) != errors.Is(want, api.ErrClosing) {
			t.Errorf("got %v of kind %d, want %v", got, fault.KindOf(got), want)
		}
	}
}

func TestBadRequestsAreRefusedByName(t *testing.T) {
	h := newHome(t)
	daemon(t, h, &fake{name: "m1"})
	for _, c := range []struct {
		method, path, body string
		status             int
		want               string
	}{
		{"POST", "/v1/status", "", 200, `"name":"m1"`},
		{"POST", "/v2/status", "{}", 404, `not \"v2\"`},
		{"POST", "/v1/nothing", "{}", 404, "/v1/nothing"},
		{"GET", "/v1/status", "", 405, "takes POST"},
		{"POST", "/v1/status", `{"newer":1}`, 400, "newer"},
		{"POST", "/v1/status", `{} {}`, 400, "one JSON object"},
		{"POST", "/v1/status", `{`, 400, "bad request"},
		{"POST", "/v1/status", `"` + strings.Repeat("a", operation.MaxRequest), 413, "32 MiB"},
	} {
		conn, err := socket.Dial(h.SocketPath())
		if err != nil {
			t.Fatal(err)
		}
		request, _ := http.NewRequest(c.method, "http://msssd"+c.path, strings.NewReader(c.body))
		_ = request.Write(conn)
		response, err := http.ReadResponse(bufio.NewReader(conn), request)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(response.Body)
		if response.StatusCode != c.status || !strings.Contains(string(body), c.want) {
			t.Errorf("%s %s %.20s: %d %s", c.method, c.path, c.body, response.StatusCode, body)
		}
		response.Body.Close()
		conn.Close()
	}
}

func TestOnlyTheOwnerMayCall(t *testing.T) {
	h := newHome(t)
	server, _ := daemon(t, h, &fake{})
	conn, err := socket.Dial(h.SocketPath())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if peer, err := socket.PeerOf(conn); err != nil || peer != (socket.Peer{UID: os.Geteuid(), PID: os.Getpid()}) {
		t.Errorf("the peer is %v, %v", peer, err)
	}
	if err := server.checkUser(os.Geteuid() + 1); fault.KindOf(err) != fault.Refused {
		t.Errorf("another user got %v", err)
	}
}

func TestLongPath(t *testing.T) {
	h := newHome(t, slices.Repeat([]string{strings.Repeat("d", 60)}, 4)...)
	_, stop := daemon(t, h, &fake{name: "m1"})
	wantName(t, clientOf(t, h, nil), "m1")
	stop()
	if _, err := os.Stat(h.SocketPath()); err == nil {
		t.Error("the socket is left behind")
	}
}

func TestCallerThatLeavesCancelsItsOperation(t *testing.T) {
	h, begun := newHome(t), make(chan struct{})
	server, _ := daemon(t, h, &fake{recover: stuck(begun)})
	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-begun; cancel() }()
	if _, err := clientOf(t, h, nil).Recover(ctx, api.RecoverRequest{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	server.calls.awaitIdle(nil)
}
