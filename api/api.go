// Package api holds the requests, results and errors of a node's operations, as
// its control socket carries them in JSON. Package client calls them.
//
// Ids are text: CIDs in base32, key ids and round ids in hex. Text that other
// people wrote is already escaped. Lists in results are never nil. Later
// releases add fields, so name the fields in a literal.
package api

import "errors"

// ErrClosing ends an operation whose node is shutting down. A recovery loses
// nothing by it, and the client asks again through the next node.
var ErrClosing = errors.New("the node is shutting down")

// None is an empty request or result.
type None struct{}

// Query says how fresh a report must be.
type Query struct {
	// Local keeps a node with no daemon from syncing before it reports.
	Local bool `json:"local"`
}

// File is the content of a file that the user named.
type File struct {
	Name string `json:"name"` // for messages
	Data []byte `json:"data"`
}
