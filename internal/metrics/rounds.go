// Package metrics serves a daemon's Prometheus metrics and health checks.
// Labels hold only fixed words, and the names of nodes and stages.
package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// Rounds counts and times rounds. It is an health.Observer.
type Rounds struct{ asked, answered tally }

// NewRounds starts every outcome at 0, so that a rate sees its first case.
func NewRounds() *Rounds {
	return &Rounds{
		asked:    newTally("round", "Recoveries that this node asked for", "recovered", "no-quorum", "refused", "unverified", "failed"),
		answered: newTally("answer", "Answers that this member gave", "released", "pending", "refused"),
	}
}

// Asked counts a round that this node asked for.
func (r *Rounds) Asked(outcome string, took time.Duration) { r.asked.add(outcome, took) }

// Answered counts an answer of this member.
func (r *Rounds) Answered(outcome string, took time.Duration) { r.answered.add(outcome, took) }

type tally struct {
	total    *prometheus.CounterVec
	duration *prometheus.HistogramVec
}

func newTally(noun, help string, outcomes ...string) tally {
	labels := []string{"outcome"}
	t := tally{
		prometheus.NewCounterVec(prometheus.CounterOpts{Name: "msssd_" + noun + "s_total", Help: help + "."}, labels),
		prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "msssd_" + noun + "_duration_seconds", Help: help + ", by the time they took.",
			// From a round on loopback to one that waits for people.
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 30, 300, 3600},
		}, labels),
	}
	for _, outcome := range outcomes {
		t.total.WithLabelValues(outcome)
		t.duration.WithLabelValues(outcome)
	}
	return t
}

func (t tally) add(outcome string, took time.Duration) {
	t.total.WithLabelValues(outcome).Inc()
	t.duration.WithLabelValues(outcome).Observe(took.Seconds())
}
