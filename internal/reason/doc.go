// Package reason names the causes of errors and warnings, beyond the few that
// package api exports. The socket shows them, so none may change its meaning.
package reason
