// Package notify runs the operator's command when a request comes, is vetoed or gets a shadow.
package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"msssd/config"
	"msssd/crypto/keys"
)

const (
	atOnce    = 4
	maxQueued = 256
)

// Notifier runs the operator's command. Nothing waits for it but Close.
type Notifier struct {
	self keys.ID
	log  *slog.Logger
	// Releases have their own lane: a busy automatic stage must not crowd out
	// the news that people have to act on.
	urgent, routine lane
	bursts          bursts
	ctx             context.Context
	cancel          context.CancelFunc

	mu      sync.Mutex
	closed  bool
	grace   time.Duration // the last command's time limit
	running sync.WaitGroup
}

// lane bounds the commands that wait, and those that run.
type lane struct{ queued, running chan struct{} }

// New returns the notifier of one node.
func New(self keys.ID, log *slog.Logger) *Notifier {
	newLane := func() lane { return lane{make(chan struct{}, maxQueued), make(chan struct{}, atOnce)} }
	ctx, cancel := context.WithCancel(context.Background())
	r := &Notifier{self: self, log: log, urgent: newLane(), routine: newLane(), ctx: ctx, cancel: cancel}
	r.bursts = bursts{send: r.send, open: map[burstKey]*burst{}}
	return r
}

func (r *Notifier) send(command config.Notify, note notification) {
	l := r.urgent
	if note.Event == released {
		l = r.routine
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	select {
	case l.queued <- struct{}{}:
	default:
		r.log.Warn("notification dropped: too many are waiting", "limit", maxQueued, "event", note.Event, "round", note.Round)
		return
	}
	r.grace = time.Duration(command.Timeout)
	r.running.Go(func() {
		l.running <- struct{}{}
		if err := r.run(command, note); err != nil {
			r.log.Warn("the notify command failed", "event", note.Event, "round", note.Round, "error", err)
		}
		<-l.running
		<-l.queued
	})
}

func (r *Notifier) run(command config.Notify, note notification) error {
	input, err := json.Marshal(note)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.ctx, time.Duration(command.Timeout))
	defer cancel()
	cmd := exec.CommandContext(ctx, command.Command[0], command.Command[1:]...)
	cmd.Stdin = bytes.NewReader(append(input, '\n'))
	// A group of its own, so that the time limit also ends what a script started.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	return cmd.Run()
}

// Close gives the commands under way a moment to finish.
func (r *Notifier) Close() {
	r.bursts.flush()
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	timer := time.AfterFunc(min(r.grace, 3*time.Second), r.cancel)
	r.running.Wait()
	timer.Stop()
	r.cancel()
}
