// Package dealer turns a dealer's intentions into records.
//
// Each operation of a [Desk] checks its input against the board and returns a
// [Plan], which can be shown before anything is opened or signed. The caller
// opens the stages that the plan lists, has it [Plan.Write] its records, and
// stores them in one transaction. The package does no I/O and reads no clock.
package dealer
