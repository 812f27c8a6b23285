package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strconv"
	"sync"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/operation"
	"msssd/internal/progress"
	"msssd/internal/socket"
	"msssd/internal/waited"
)

// lastWords is how long the reader of an endless operation has to take its last line.
const lastWords = 50 * time.Millisecond

type line = socket.Line[any]

// Run runs an operation for this process, as one more of the server's calls.
func (s *Server) Run(ctx context.Context, route string, request any) (any, error) {
	op, known := s.find(route)
	if !known {
		return nil, fmt.Errorf("this node has no route %q", route)
	}
	ctx, done, ok := s.calls.admit(ctx, op.Kind)
	if !ok {
		return nil, socket.ErrNotBegun
	}
	defer done()
	result, err := op.Run(ctx, request, nil)
	return result, blame(ctx, err, op.Kind)
}

// reject answers a request whose operation does not begin.
func (s *Server) reject(w http.ResponseWriter, status int, err error) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(line{Error: s.wording.ErrorOf(err)}) // nobody is left to tell
}

func (s *Server) serve(op operation.Operation, w http.ResponseWriter, req *http.Request) {
	request := reflect.New(op.Request).Interface()
	err := readRequest(w, req, op.RequestLimit(), request)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		s.reject(w, http.StatusRequestEntityTooLarge, socket.TooLarge(op.Route))
		return
	} else if err != nil {
		s.reject(w, http.StatusBadRequest, fault.Input.Errorf("bad request for %s: %w", op.Name, err))
		return
	}
	ctx, done, ok := s.calls.admit(req.Context(), op.Kind)
	if !ok {
		s.reject(w, http.StatusServiceUnavailable, api.ErrClosing)
		return
	}
	defer done()
	if _, isUpload := request.(*api.Upload); isUpload {
		// A caller that has stopped sending must not hold up the node's shutdown.
		conn := connOf(req)
		defer context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })()
	}
	if op.Kind == operation.Endless {
		// A reader that has stopped reading must not hold up the node's shutdown.
		conn := connOf(req)
		defer context.AfterFunc(ctx, func() { time.AfterFunc(lastWords, func() { _ = conn.Close() }) })()
	}

	out := stream{w: w}
	w.Header().Set("Content-Type", "application/x-ndjson")
	// The last line ends the connection too, so nothing is left to write once
	// the call is done and the server may close.
	w.Header().Set("Transfer-Encoding", "identity")
	if http.NewResponseController(w).Flush() != nil {
		return // the caller cannot learn that the operation began, so it must not
	}
	if before, err := strconv.ParseInt(req.Header.Get(waited.Header), 10, 64); err == nil {
		ctx = waited.For(ctx, time.Duration(before))
	}
	ctx = progress.To(ctx, func(p api.Progress) { _ = out.send(line{Progress: &p}) })
	result, err := op.Run(ctx, request, func(update any) error { return out.send(line{Update: &update}) })
	last := line{Result: &result}
	if err != nil {
		last = line{Error: s.wording.ErrorOf(blame(ctx, err, op.Kind))}
	}
	_ = out.send(last) // nobody is left to tell
}

// readRequest takes an empty body for an empty object. An unknown field is an
// error: it may be a restriction that a newer command counts on.
func readRequest(w http.ResponseWriter, req *http.Request, limit int64, into any) error {
	if upload, ok := into.(*api.Upload); ok {
		return readUpload(w, req, upload)
	}
	if req.ContentLength > limit {
		return &http.MaxBytesError{Limit: limit}
	}
	control := http.NewResponseController(w)
	if err := control.SetReadDeadline(time.Now().Add(ioTimeout)); err != nil {
		return err
	}
	if err := decodeRequest(http.MaxBytesReader(w, req.Body, limit), into); err != nil {
		return err
	}
	return control.SetReadDeadline(time.Time{})
}

func decodeRequest(body io.Reader, into any) error {
	decoder := json.NewDecoder(body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil && err != io.EOF {
		return err
	}
	if _, err := decoder.Token(); err != io.EOF {
		return errors.Join(errors.New("the body must be one JSON object"), err)
	}
	return nil
}

// A stream writes the lines of one response, from any goroutine.
type stream struct {
	mu    sync.Mutex
	w     http.ResponseWriter
	ended bool
}

func (s *stream) send(l line) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	control := http.NewResponseController(s.w)
	// A failed write also cancels the request's context, and so the operation.
	if s.ended || control.SetWriteDeadline(time.Now().Add(ioTimeout)) != nil || json.NewEncoder(s.w).Encode(l) != nil || control.Flush() != nil {
		s.ended = true
		return io.ErrClosedPipe
	}
	s.ended = l.Result != nil || l.Error != nil
	return nil
}
