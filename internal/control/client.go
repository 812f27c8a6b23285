package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/progress"
)

var (
	// errNotBegun says that the operation did not begin, so any may be asked again.
	errNotBegun = errors.New("the node did not take the request")
	errLost     = errors.New("the node stopped before it answered")
	errImpostor = errors.New("is served by someone who does not own the home")
)

// dialHome connects to the home's socket, unless someone who has no right to
// the home listens there. That process would see secrets, and could forge them.
func dialHome(h home.Home) (*net.UnixConn, error) {
	conn, err := dialSocket(h.SocketPath())
	if err != nil {
		return nil, err
	}
	peer, err := PeerOf(conn)
	if err == nil && peer.UID != os.Geteuid() && peer.UID != 0 && !h.BelongsTo(peer.UID) {
		err = fault.Refused.Errorf("%s %w (user %d, process %d): remove it, and run `msssd doctor`", h.SocketPath(), errImpostor, peer.UID, peer.PID)
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

// post runs the operation over conn, and closes conn. An http.Transport would
// add goroutines and a pool to a process that makes one call.
func (r route[In, Out]) post(ctx context.Context, conn *net.UnixConn, in In, beginBy time.Time) (out Out, err error) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	defer func() {
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
	}()

	body, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	if int64(len(body)) > r.requestLimit() {
		return out, r.tooLarge()
	}
	response, err := begin(conn, r.name, body, beginBy)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return out, silent(conn)
	} else if err != nil {
		return out, errNotBegun
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusServiceUnavailable {
		return out, errNotBegun
	}
	return readLines[Out](ctx, response.Body)
}

func begin(conn net.Conn, name string, body []byte, deadline time.Time) (*http.Response, error) {
	request, err := http.NewRequest(http.MethodPost, "http://msssd/"+version+"/"+name, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Close = true
	request.Header.Set("Content-Type", "application/json")
	if err := conn.SetDeadline(deadline); err != nil {
		return nil, err
	}
	// A server that rejects a request need not read it all, and says why all the same.
	_ = request.Write(conn)
	response, err := http.ReadResponse(bufio.NewReader(conn), request)
	_ = conn.SetDeadline(time.Time{}) // fails only once conn is closed, which the next read reports
	return response, err
}

func silent(conn *net.UnixConn) error {
	process := "the process"
	if peer, err := PeerOf(conn); err == nil && peer.PID > 0 {
		process = fmt.Sprintf("process %d", peer.PID)
	}
	return fmt.Errorf("%s holds this home's socket but does not answer; resume or restart it", process)
}

func readLines[Out any](ctx context.Context, body io.Reader) (out Out, err error) {
	limited := &io.LimitedReader{R: body}
	decoder := json.NewDecoder(limited)
	for {
		limited.N = maxBoardMessage
		var l line[Out]
		err := decoder.Decode(&l)
		_, broken := errors.AsType[net.Error](err)
		switch {
		case err != nil && limited.N == 0:
			return out, fmt.Errorf("the node's answer is over the limit of %d MiB", maxBoardMessage>>20)
		case broken || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return out, errLost
		case err != nil:
			return out, fmt.Errorf("cannot read the node's answer: %w", err)
		case l.Error != nil:
			return out, l.Error.restore()
		case l.Progress != nil:
			progress.Report(ctx, *l.Progress)
		case l.Result != nil:
			return *l.Result, nil
		default:
			return out, nil // the result was null
		}
	}
}
