package harness

import "testing"

// For returns the same testnet, reporting its failures to a subtest.
func (n *Net) For(t testing.TB) *Net { return &Net{n.Dir, t} }
