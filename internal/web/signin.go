package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"msssd/internal/passkeys"
	"msssd/internal/text"
)

var (
	errNoInvitation = refusal{http.StatusGone, "This invitation was already used, or has expired. Each is good once, for ten minutes. Ask for a new one."}
	errRemoved      = refusal{http.StatusUnauthorized, "This passkey was removed, or was never set up here. Ask for a new invitation."}
	errCopied       = refusal{http.StatusForbidden, "This passkey's counter went back, so it may have been copied. Nothing was changed. Have it removed, and ask for a new invitation."}
)

// passkeyLogin admits those who hold one of the home's passkeys. It never calls the node.
type passkeyLogin struct {
	*page
	store      passkeys.Store
	member     string
	verifier   *webauthn.WebAuthn
	challenges *challenges
}

// account is a passkey as the library wants it.
type account struct {
	*passkeys.Passkey
	label string
}

func (a account) WebAuthnID() []byte          { return a.User }
func (a account) WebAuthnName() string        { return a.label }
func (a account) WebAuthnDisplayName() string { return a.label }
func (a account) WebAuthnCredentials() []webauthn.Credential {
	return []webauthn.Credential{a.Credential}
}

// ceremony is the body of both steps of a sign-in or an invitation.
type ceremony struct {
	Token      string          `json:"token"`
	Credential json.RawMessage `json:"credential"`
}

func newPasskeyPage(o Options) (*page, error) {
	origin, err := url.Parse(o.Config.URL)
	if err != nil {
		return nil, err
	}
	verifier, err := webauthn.New(&webauthn.Config{
		RPID: origin.Hostname(), RPDisplayName: "msssd", RPOrigins: []string{o.Config.URL},
		AttestationPreference: protocol.PreferNoAttestation,
		// A passkey that the browser finds by itself lets the sign-in name none.
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementRequired, RequireResidentKey: new(true), UserVerification: protocol.VerificationRequired,
		},
	})
	if err != nil {
		return nil, fmt.Errorf("passkeys cannot work at %s: %w", o.Config.URL, err)
	}
	p := newPage(o.Node, origin, "", o.Log)
	l := &passkeyLogin{p, o.Passkeys, o.Member, verifier, newChallenges()}
	p.login = l
	p.route("GET /invite", func(w http.ResponseWriter, r *http.Request) error {
		return p.render(w, r, http.StatusOK, screen{Template: "invite", Title: "Set up your passkey"})
	})
	p.route("POST /invite/begin", l.beginInvitation)
	p.route("POST /invite", l.finishInvitation)
	p.route("POST /signin/begin", l.beginSignIn)
	p.route("POST /signin", l.finishSignIn)
	return p, nil
}

func (l *passkeyLogin) invited(token string) (account, error) {
	known, err := l.store.Read(time.Now())
	if err != nil {
		return account{}, err
	}
	invitation, err := known.Invitation(token)
	if err != nil {
		return account{}, errNoInvitation
	}
	return account{&passkeys.Passkey{User: invitation.User}, l.member + " (" + invitation.Name + ")"}, nil
}

func (l *passkeyLogin) beginInvitation(w http.ResponseWriter, r *http.Request) error {
	body, err := readJSON[ceremony](w, r, strangersBody)
	if err != nil {
		return err
	}
	guest, err := l.invited(body.Token)
	if err != nil {
		return err
	}
	options, _, err := l.verifier.BeginRegistration(guest)
	if err != nil {
		return err
	}
	options.Response.Challenge = l.challenges.issue(purpose{Invitation: body.Token})
	return writeJSON(w, options)
}

func (l *passkeyLogin) finishInvitation(w http.ResponseWriter, r *http.Request) error {
	body, err := readJSON[ceremony](w, r, strangersBody)
	if err != nil {
		return err
	}
	guest, err := l.invited(body.Token)
	if err != nil {
		return err
	}
	response, err := protocol.ParseCredentialCreationResponseBytes(body.Credential)
	if err != nil {
		return unverified(err)
	}
	challenge := response.Response.CollectedClientData.Challenge
	spend, err := l.challenges.check(challenge, purpose{Invitation: body.Token})
	if err != nil {
		return err
	}
	credential, err := l.verifier.CreateCredential(guest, expecting(guest, challenge), response)
	if err != nil {
		return unverified(err)
	} else if err := spend(); err != nil {
		return err
	}
	made, err := l.store.Redeem(body.Token, *credential, time.Now())
	if errors.Is(err, passkeys.ErrNoInvitation) {
		return errNoInvitation
	} else if err != nil {
		return err
	}
	l.log.Info("a passkey was made for the page", "passkey", made.Name)
	l.beginSession(w, made)
	return writeJSON(w, outcome{})
}

func (l *passkeyLogin) beginSignIn(w http.ResponseWriter, _ *http.Request) error {
	options, _, err := l.verifier.BeginDiscoverableLogin(webauthn.WithChallenge(l.challenges.issue(purpose{SignIn: true})))
	if err != nil {
		return err
	}
	return writeJSON(w, options)
}

func (l *passkeyLogin) finishSignIn(w http.ResponseWriter, r *http.Request) error {
	body, err := readJSON[ceremony](w, r, strangersBody)
	if err != nil {
		return err
	}
	passkey, err := l.verify(body.Credential, purpose{SignIn: true})
	if err != nil {
		return err
	}
	l.log.Info("signed in to the page", "passkey", passkey.Name)
	l.beginSession(w, *passkey)
	return writeJSON(w, outcome{})
}

// verify checks an assertion, and uses it up. Without the id of a known
// passkey, which the page tells no stranger, it gets as far as no signature.
func (l *passkeyLogin) verify(assertion json.RawMessage, p purpose) (*passkeys.Passkey, error) {
	response, err := protocol.ParseCredentialRequestResponseBytes(assertion)
	if err != nil {
		return nil, unverified(err)
	}
	challenge := response.Response.CollectedClientData.Challenge
	spend, err := l.challenges.check(challenge, p)
	if err != nil {
		return nil, err
	}
	passkey, err := l.known(response.RawID)
	if err != nil {
		return nil, err
	}
	holder := account{Passkey: passkey}
	credential, err := l.verifier.ValidateLogin(holder, expecting(holder, challenge), response)
	if err != nil {
		return nil, unverified(err)
	} else if err := spend(); err != nil {
		return nil, err
	} else if credential.Authenticator.CloneWarning {
		l.log.Warn("a passkey's counter went back, so it may have been copied", "passkey", passkey.Name)
		return nil, errCopied
	}
	if err = l.store.Used(*credential, time.Now()); errors.Is(err, passkeys.ErrUnknown) {
		return nil, errRemoved
	}
	return passkey, err
}

func (l *passkeyLogin) known(id []byte) (*passkeys.Passkey, error) {
	known, err := l.store.Read(time.Now())
	if err != nil {
		return nil, err
	}
	passkey, err := known.Passkey(id)
	if err != nil {
		return nil, errRemoved
	}
	return passkey, nil
}

func expecting(a account, challenge string) webauthn.SessionData {
	return webauthn.SessionData{
		Challenge: challenge, UserID: a.User, UserVerification: protocol.VerificationRequired, CredParams: webauthn.CredentialParametersDefault(),
	}
}

func unverified(err error) error {
	cause := err.Error()
	if e, ok := errors.AsType[*protocol.Error](err); ok && e.DevInfo != "" {
		cause += ": " + strings.TrimSpace(e.DevInfo)
	}
	return refusal{http.StatusForbidden, fmt.Sprintf("The passkey's answer was not accepted (%.200s). Nothing was changed.", text.Escape(cause))}
}

func (l *passkeyLogin) stillGood(s session) error {
	_, err := l.known(s.passkey.Credential.ID)
	return err
}

func (l *passkeyLogin) challenge(s session, d *decision) (*protocol.CredentialAssertion, error) {
	challenge := l.challenges.issue(purpose{Decision: d, Session: s.token})
	options, _, err := l.verifier.BeginLogin(account{Passkey: &s.passkey}, webauthn.WithChallenge(challenge))
	return options, err
}

func (l *passkeyLogin) confirm(s session, d *decision, assertion json.RawMessage) (string, error) {
	if len(assertion) == 0 {
		return "", refusal{http.StatusForbidden, "Each decision must be confirmed with your passkey. Nothing was changed."}
	}
	passkey, err := l.verify(assertion, purpose{Decision: d, Session: s.token})
	if err != nil {
		return "", err
	}
	return `passkey "` + passkey.Name + `"`, nil
}

func (*passkeyLogin) usesPasskeys() bool { return true }
