// Package health holds what a node tells those who monitor it.
package health

import "time"

// Observer hears of rounds as they end, for metrics. It must not block.
type Observer interface {
	// Asked reports a round that this node asked for. The outcome is one of:
	// recovered, no-quorum, refused, unverified, failed.
	Asked(outcome string, took time.Duration)
	// Answered reports an answer of this member: released, pending or refused.
	Answered(outcome string, took time.Duration)
}

// Margin is how many connected members a live stage has beyond its threshold.
type Margin struct {
	Stage  string
	Margin int // of the default version
	// Safe says that Stage names a safe. Its margin is the least among its open charters.
	Safe bool
}
