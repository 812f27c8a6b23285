// Package socket is the calling end of a node's control socket, and what both
// ends share. It links nothing of the node.
//
// A call is a POST of one JSON object to /v1/NAME. The server sends its header
// before it begins the operation, so a caller that saw no header knows that
// nothing happened and may ask again. Lines of progress follow, and last a
// line with the result or the error.
package socket

import (
	"errors"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/operation"
)

// Version is the first part of every route's path.
const Version = "v1"

// Line is one line of a response. One field is set.
type Line[Out any] struct {
	Progress *api.Progress `json:"progress,omitempty"`
	Update   *Out          `json:"update,omitempty"` // of an endless operation
	Result   *Out          `json:"result,omitempty"`
	Error    *api.Error    `json:"error,omitempty"`
}

// Wording turns an error into a message for people. A nil one gives the bare fact.
type Wording func(error) string

// ErrorOf returns err as the socket carries it.
func (word Wording) ErrorOf(err error) *api.Error {
	message := err.Error()
	if word != nil {
		message = word(err)
	}
	return &api.Error{Message: message, Code: api.Code(fault.KindOf(err)), Closing: errors.Is(err, api.ErrClosing), Problem: fault.ProblemOf(err)}
}

// TooLarge is the error for a request that is over its route's limit.
func TooLarge(route operation.Route) error {
	return fault.Input.Errorf("a request for %s is at most %d MiB", route.Name, route.RequestLimit()>>20)
}
