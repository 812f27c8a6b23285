// Package control carries a node's operations over the Unix socket in its
// home, and gives commands one door to a node whether or not a daemon runs.
//
// A call is a POST of one JSON object to /v1/NAME. The server sends its header
// before it begins the operation, so a client that saw no header knows that
// nothing happened and may ask again. Lines of progress follow, and last a
// line with the result or the error.
package control

import (
	"errors"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
)

const version = "v1"

const (
	maxRequest      = 32 << 20
	maxBoardMessage = carfile.MaxSize/3*4 + 1<<20 // in base64
)

// line is one line of a response. One field is set.
type line[Out any] struct {
	Progress *api.Progress `json:"progress,omitempty"`
	Result   *Out          `json:"result,omitempty"`
	Error    *wireError    `json:"error,omitempty"`
}

// wireError is an error with what its receiver acts on.
type wireError struct {
	Message string     `json:"message"`
	Code    fault.Kind `json:"code"`
	Closing bool       `json:"closing,omitempty"`
}

func toWire(err error) *wireError {
	return &wireError{Message: advice.Explain(err), Code: fault.KindOf(err), Closing: errors.Is(err, api.ErrClosing)}
}

func (e *wireError) Error() string { return e.Message }

func (e *wireError) Is(target error) bool { return e.Closing && target == api.ErrClosing }

func (e *wireError) restore() error {
	if e.Code < fault.Other || e.Code > fault.Unverified {
		return e // the code becomes an exit code, and 0 would mean success
	}
	return e.Code.Wrap(e)
}
