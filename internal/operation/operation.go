// Package operation is the row that declares one of a node's operations. The
// socket's server runs the rows, and the program in generate writes the
// client's methods and the socket's description from them.
package operation

//go:generate go run ./generate ../..

import (
	"cmp"
	"context"
	"reflect"
)

// The limits of one JSON message, in bytes.
const (
	MaxRequest = 32 << 20            // unless the row says otherwise
	MaxMessage = (1<<30)/3*4 + 1<<20 // a board of 1 GiB in base64
)

// Kind says what becomes of an operation whose node stops.
type Kind int

// The kinds.
const (
	Once      Kind = iota // it gets time to finish, and is never repeated
	Resumable             // it may be cut short and asked for again
	Endless               // it sends updates until it is cut short, which is at once
)

// Route is what both ends of the socket must know of an operation.
type Route struct {
	Name  string
	Kind  Kind
	Limit int64 // of a request; 0 for MaxRequest
}

// RequestLimit is the size of the largest request.
func (r Route) RequestLimit() int64 { return cmp.Or(r.Limit, MaxRequest) }

// Operation is one row.
type Operation struct {
	Route
	// Summary is the doc comment of the client's method, so it begins with that method's name.
	Summary string
	// Result is the type of each update, if the operation is endless.
	Request, Result reflect.Type
	// Run takes a pointer to a Request. Rows differ in their types, so only New
	// and Stream, which know them, look inside.
	Run func(ctx context.Context, request any, update func(any) error) (result any, err error)
}

// New declares an operation that has one result.
func New[In, Out any](route, summary string, handler func(context.Context, In) (Out, error)) Operation {
	return Operation{Route{Name: route}, summary, reflect.TypeFor[In](), reflect.TypeFor[Out](),
		func(ctx context.Context, request any, _ func(any) error) (any, error) {
			return handler(ctx, *request.(*In))
		}}
}

// Stream declares an endless operation. Its handler returns only with an error.
func Stream[In, Out any](route, summary string, handler func(context.Context, In, func(Out) error) error) Operation {
	return Operation{Route{Name: route, Kind: Endless}, summary, reflect.TypeFor[In](), reflect.TypeFor[Out](),
		func(ctx context.Context, request any, update func(any) error) (any, error) {
			return nil, handler(ctx, *request.(*In), func(out Out) error { return update(out) })
		}}
}

// Resuming has the client ask again if the node stops. If the request has a
// field Timeout of type *time.Duration, it asks with what is left of that.
func (o Operation) Resuming() Operation {
	o.Kind = Resumable
	return o
}

// UpTo sets the size of the largest request.
func (o Operation) UpTo(limit int64) Operation {
	o.Limit = limit
	return o
}
