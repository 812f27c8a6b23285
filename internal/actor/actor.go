// Package actor carries to the audit log the credential with which an operator
// decided. It travels in the context, so no request on the socket can claim one.
package actor

import "context"

type key struct{}

// With returns a context whose decisions are audited as made with credential.
func With(ctx context.Context, credential string) context.Context {
	return context.WithValue(ctx, key{}, credential)
}

// Detail adds the credential of ctx, if it has one, to the detail of an audit entry.
func Detail(ctx context.Context, detail string) string {
	credential, _ := ctx.Value(key{}).(string)
	if credential == "" || detail == "" {
		return detail + credential
	}
	return detail + ", " + credential
}
