package state

import (
	"sync"
	"sync/atomic"
	"time"
)

// A probe is a write to the disk, and scrapes and peers' drills ask for one, so its result stands for a while.
const (
	probeEvery        = time.Minute
	probeEveryInDoubt = 2 * time.Second
)

// auditProbe is the last finding on whether the audit log takes entries.
type auditProbe struct {
	// failed says that a real write has failed since.
	failed atomic.Bool

	mu    sync.Mutex
	at    time.Time
	fault error
}

// ProbeAudit says why the audit log could not take an entry, if it could not.
// However often it is called, it writes seldom.
func (s *State) ProbeAudit() error {
	p := &s.probe
	p.mu.Lock()
	defer p.mu.Unlock()
	stands := probeEvery
	if p.fault != nil || !s.rounds.LooksWritable() {
		stands = probeEveryInDoubt
	}
	if disproved := p.failed.Swap(false) && p.fault == nil; !disproved && !p.at.IsZero() && time.Since(p.at) < stands {
		return p.fault
	}
	fault := s.rounds.Probe()
	switch {
	case fault != nil && p.fault == nil:
		s.env.Log.Error("cannot write the audit log, so nothing is released", s.env.Cause(fault))
	case fault == nil && p.fault != nil:
		s.env.Log.Info("the audit log can be written again")
	}
	p.at, p.fault = time.Now(), fault
	return fault
}

// AuditFault is ProbeAudit for a report. The node of one command has no earlier
// finding to go by, so it writes only if something looks wrong.
func (s *State) AuditFault() error {
	if !s.env.Daemon && !s.probe.failed.Load() && s.rounds.LooksWritable() {
		return nil
	}
	return s.ProbeAudit()
}
