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
	"msssd/internal/describe"
	"msssd/internal/state"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/round"
)

const (
	atOnce    = 4
	maxQueued = 256
)

// notification is the JSON that the operator's command reads.
type notification struct {
	Version     int       `json:"version"`
	Event       string    `json:"event"`
	Time        time.Time `json:"time"`
	Node        string    `json:"node"`
	Group       string    `json:"group"`
	Round       string    `json:"round"`
	Stage       string    `json:"stage"`
	Requester   string    `json:"requester"`
	RequesterID string    `json:"requester_key_id"`
	Reason      string    `json:"reason"`
	Detail      string    `json:"detail"`
	File        string    `json:"file,omitempty"`
	Note        string    `json:"note,omitempty"`
	Proposal    string    `json:"proposal,omitempty"`
	URL         string    `json:"url,omitempty"`
}

// Tell runs the command for a new entry of the audit log, if it is one that people are told of.
func (r *Notifier) Tell(v *state.View, e store.Event) {
	kind := round.EventKind(e.Event)
	if len(v.Config.Notify.Command) == 0 || kind != round.EventRequested && kind != round.EventVetoed && kind != round.EventReleased {
		return
	}
	file, proposal := describe.Topic(e.Topic)
	r.send(v.Config.Notify, kind == round.EventReleased, notification{
		Version: 1, Event: e.Event, Time: e.Time.UTC(), Node: v.Full.NameOf(r.self), Group: v.Full.Group().String(),
		Round: round.ID(e.Round).String(), Stage: e.Stage, Requester: e.RequesterName, RequesterID: e.Requester.String(),
		Reason: text.Escape(e.Reason), Detail: e.Detail, File: file, Note: text.Escape(e.Note), Proposal: proposal,
		URL: v.Config.Web.RequestURL(round.ID(e.Round).String()),
	})
}

// Notifier runs the operator's command. Nothing waits for it but Close.
type Notifier struct {
	self keys.ID
	log  *slog.Logger
	// Releases have their own lane: a busy automatic stage must not crowd out
	// the news that people have to act on.
	urgent, routine lane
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
	return &Notifier{self: self, log: log, urgent: newLane(), routine: newLane(), ctx: ctx, cancel: cancel}
}

func (r *Notifier) send(command config.Notify, routine bool, note notification) {
	l := r.urgent
	if routine {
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
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	timer := time.AfterFunc(min(r.grace, 3*time.Second), r.cancel)
	r.running.Wait()
	timer.Stop()
	r.cancel()
}
