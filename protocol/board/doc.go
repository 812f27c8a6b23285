// Package board holds a group's public values: the records that its dealer
// signed, the rules that make one valid, and the state that they add up to.
//
// A [Board] is immutable, and its state depends on the set of its records
// alone, never on the order in which they came. Only which of two histories of
// the council it takes does: see [ErrOtherChain]. The package does no I/O and
// reads no clock.
package board
