package web

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/actor"
	"msssd/internal/progress"
)

type action string

const (
	approve action = "approve"
	deny    action = "deny"
	veto    action = "veto"
	lift    action = "lift"
	end     action = "end" // a standing approval
)

// A decision is what one press of a button does. A challenge is bound to all of it.
type decision struct {
	Action action   `json:"action"`
	Rounds []string `json:"rounds"` // whole ids
	// Proposal and Consent are those that were shown.
	Proposal string       `json:"proposal,omitempty"`
	Consent  *api.Consent `json:"consent,omitempty"`
	terms
}

// submission is the body of both steps of a decision.
type submission struct {
	Decision   decision        `json:"decision"`
	Credential json.RawMessage `json:"credential"`
}

// outcome is the answer to a post that succeeded.
type outcome struct {
	// Notes are what the operator should read once the screen is drawn again.
	Notes []string `json:"notes"`
}

// JSON is the decision as a form carries it, for its buttons to give the action.
func (d decision) JSON() (string, error) {
	data, err := json.Marshal(d)
	return string(data), err
}

func (d decision) digest() string {
	data, _ := d.JSON() // plain data
	return fmt.Sprintf("%x", sha256.Sum256([]byte(data)))
}

func isRoundID(id string) bool { return len(id) == 64 && strings.Trim(id, "0123456789abcdef") == "" }

func (d decision) wellFormed() bool {
	whole := !slices.ContainsFunc(d.Rounds, func(id string) bool { return !isRoundID(id) })
	if d.terms != (terms{}) && (d.Action != approve || d.Proposal != "" || !d.terms.wellFormed()) {
		return false
	}
	switch d.Action {
	case approve, deny:
		return whole && len(d.Rounds) > 0 && len(d.Rounds) <= largestBatch
	case veto, lift, end:
		return whole && len(d.Rounds) == 1
	}
	return false
}

func readSubmission(w http.ResponseWriter, r *http.Request) (submission, error) {
	s, err := readJSON[submission](w, r, decisionBody)
	if err == nil && !s.Decision.wellFormed() {
		err = errMalformed
	}
	return s, err
}

func (p *page) beginDecision(w http.ResponseWriter, r *http.Request, s session) error {
	body, err := readSubmission(w, r)
	if err != nil {
		return err
	}
	options, err := p.login.challenge(s, &body.Decision)
	if err != nil {
		return err
	}
	return writeJSON(w, options)
}

func (p *page) finishDecision(w http.ResponseWriter, r *http.Request, s session) error {
	body, err := readSubmission(w, r)
	if err != nil {
		return err
	}
	credential, err := p.login.confirm(s, &body.Decision, body.Credential)
	if err != nil {
		return err
	}
	var warnings warningList
	// A phone that loses its signal must not leave a decision half made.
	ctx := progress.To(actor.With(context.WithoutCancel(r.Context()), credential), warnings.add)
	done, err := p.carryOut(ctx, body.Decision)
	if err != nil {
		return err
	}
	return writeJSON(w, outcome{append(done, warnings.all()...)})
}
