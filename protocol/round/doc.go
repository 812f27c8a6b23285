// Package round holds both sides of a recovery as state machines: the
// [Member], which decides what it owes a request, and the [Requester], which
// collects shadows. A round is about a [Subject], and [Serve] is the order in
// which a member syncs, decides, audits and sends.
//
// The package does no I/O and reads no clock. Time is an argument, and what
// must be stored or sent comes back as a [Change] or a message, or goes to a [Host].
package round
