package socket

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
	"strconv"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/homedir"
	"msssd/internal/operation"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/waited"
)

var (
	// ErrNotBegun says that the operation did not begin, so any may be asked again.
	ErrNotBegun = errors.New("the node did not take the request")
	errLost     = errors.New("the node stopped before it answered")
)

// DialHome connects to the home's socket, unless someone who has no right to
// the home listens there. That process would see secrets, and could forge them.
func DialHome(dir string) (*net.UnixConn, error) {
	path := homedir.Socket(dir)
	conn, err := Dial(path)
	if err != nil {
		return nil, err
	}
	peer, err := PeerOf(conn)
	if err == nil && peer.UID != os.Geteuid() && peer.UID != 0 && !homedir.BelongsTo(dir, peer.UID) {
		err = fault.Refused.Because(reason.Impostor, api.Fields{Path: path},
			"%s is served by someone who does not own the home (user %d, process %d)", path, peer.UID, peer.PID)
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

// post runs the call over conn, and closes conn. An http.Transport would add
// goroutines and a pool to a process that makes one call.
func (c *call[In, Out]) post(ctx context.Context, conn *net.UnixConn) (out Out, err error) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	defer func() {
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
	}()

	body, err := json.Marshal(c.request)
	if err != nil {
		return out, err
	}
	if int64(len(body)) > c.route.RequestLimit() {
		return out, TooLarge(c.route)
	}
	var response *http.Response
	file, isUpload := any(c.request).(*api.Upload)
	if deadline := time.Now().Add(c.patience); isUpload {
		response, err = beginUpload(conn, c.route.Name, body, deadline)
	} else {
		response, err = begin(conn, c.route.Name, body, waited.SoFar(ctx), deadline)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return out, silent(conn)
	} else if err != nil {
		return out, ErrNotBegun
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusServiceUnavailable {
		return out, ErrNotBegun
	}
	unread := make(chan error, 1)
	if isUpload && response.StatusCode == http.StatusOK {
		go upload(conn, file.Data, unread)
	}
	if out, err = readLines(ctx, response.Body, c.update); len(unread) > 0 {
		err = <-unread
	}
	if failure, ok := errors.AsType[*api.Error](err); ok && response.StatusCode == http.StatusNotFound {
		failure.Reason = reason.NoSuchRoute // which the first release says only by the status
	}
	return out, err
}

func begin(conn net.Conn, name string, body []byte, before time.Duration, deadline time.Time) (*http.Response, error) {
	request, err := http.NewRequest(http.MethodPost, "http://msssd/"+Version+"/"+name, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Close = true
	request.Header.Set("Content-Type", "application/json")
	if before > 0 {
		request.Header.Set(waited.Header, strconv.FormatInt(int64(before), 10))
	}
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
	return fault.Because(reason.SilentDaemon, api.Fields{}, "%s holds this home's socket but does not answer", process)
}

// readLines stops with no error once update, which may be nil, returns false.
func readLines[Out any](ctx context.Context, body io.Reader, update func(Out) bool) (out Out, err error) {
	limited := &io.LimitedReader{R: body}
	decoder := json.NewDecoder(limited)
	for {
		limited.N = operation.MaxMessage
		var l Line[Out]
		err := decoder.Decode(&l)
		_, broken := errors.AsType[net.Error](err)
		switch {
		case err != nil && limited.N == 0:
			return out, fmt.Errorf("the node's answer is over the limit of %d MiB", operation.MaxMessage>>20)
		case broken || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return out, errLost
		case err != nil:
			return out, fmt.Errorf("cannot read the node's answer: %w", err)
		case l.Error != nil:
			if l.Error.Reason == "" { // from a daemon of the first release
				l.Error.Problem = fault.ProblemOf(l.Error)
			}
			return out, l.Error
		case l.Progress != nil:
			progress.Report(ctx, *l.Progress)
		case l.Update != nil && update != nil:
			if !update(*l.Update) {
				return out, nil
			}
		case l.Result != nil:
			return *l.Result, nil
		default:
			return out, nil // the result was null
		}
	}
}
