// Package web is the page on which a member's operator decides. It can show and
// decide, and knows the node only as a [Node].
package web

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-webauthn/webauthn/protocol"

	"msssd/internal/passkeys"
)

var errSignedOut = refusal{http.StatusUnauthorized, "You are not signed in. Nothing was changed."}

// A login is one way to know the operator: by passkeys, or by a one-time link.
type login interface {
	usesPasskeys() bool
	// stillGood says why a session no longer counts, if it does not.
	stillGood(session) error
	// challenge returns what the browser must have signed for a decision, or nil.
	challenge(session, *decision) (*protocol.CredentialAssertion, error)
	// confirm checks that signature, and returns what the audit log calls its key.
	confirm(session, *decision, json.RawMessage) (credential string, err error)
}

// page is the whole site at one origin.
type page struct {
	node   Node
	login  login
	origin *url.URL
	base   string // goes before every path but those of assets
	log    *slog.Logger
	mux    *http.ServeMux

	sessions          sessions
	strangers, guests *rations
}

func newPage(node Node, origin *url.URL, base string, log *slog.Logger) *page {
	p := &page{node: node, origin: origin, base: base, log: log, mux: http.NewServeMux(), strangers: newRations(), guests: newRations()}
	p.mux.Handle("/", p.handler(func(http.ResponseWriter, *http.Request) error { return errNoSuchPage }))
	p.mux.HandleFunc("GET /assets/{name}", serveAsset)
	p.show("/{$}", p.inbox)
	p.show("/request/{round}", p.request)
	p.show("/requests/{requester}", p.batch)
	p.show("/history", p.history)
	p.show("/group", p.group)
	p.private("POST /decide/begin", p.beginDecision)
	p.private("POST /decide", p.finishDecision)
	p.private("POST /signout", p.signOut)
	return p
}

// route adds a path that anyone may call.
func (p *page) route(pattern string, serve func(http.ResponseWriter, *http.Request) error) {
	method, path, _ := strings.Cut(pattern, " ")
	p.mux.Handle(method+" "+p.base+path, p.handler(serve))
}

// private adds a path that needs a session. Only these reach the node.
func (p *page) private(pattern string, serve func(http.ResponseWriter, *http.Request, session) error) {
	p.route(pattern, func(w http.ResponseWriter, r *http.Request) error {
		s, found := p.session(r)
		if !found {
			return errSignedOut
		} else if err := p.login.stillGood(s); err != nil {
			return err
		}
		if err := serve(w, r, s); err != nil {
			return forOperator(err)
		}
		return nil
	})
}

func (p *page) show(path string, build func(context.Context, *http.Request, overview) (screen, error)) {
	p.private("GET "+path, func(w http.ResponseWriter, r *http.Request, s session) error {
		o, err := p.overview(r.Context())
		if err != nil {
			return err
		}
		shown, err := build(r.Context(), r, o)
		if err != nil {
			return err
		}
		shown.Operator = &operator{Member: o.status.Name, Group: o.status.GroupName, Passkey: s.passkey.Name, Waiting: o.status.Waiting}
		return p.render(w, r, http.StatusOK, shown)
	})
}

// handler words an error for the browser. A stranger learns nothing from one that is no refusal.
func (p *page) handler(serve func(http.ResponseWriter, *http.Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := serve(w, r)
		if err == nil {
			return
		}
		refused, ok := errors.AsType[refusal](err)
		if !ok {
			p.log.Error("the page failed", "error", err)
			refused = refusal{http.StatusInternalServerError, "Something is wrong at this member. Its log says what."}
		}
		shown := screen{Template: "refused", Title: http.StatusText(refused.status), Body: refused.why}
		if refused.status == http.StatusUnauthorized {
			shown = screen{Template: "signin", Title: "Sign in"}
			if refused != errSignedOut {
				shown.Body = refused.why
			}
		}
		if r.Method != http.MethodGet || p.render(w, r, refused.status, shown) != nil {
			refused.writePlain(w)
		}
	})
}

func (p *page) cookie(value string) *http.Cookie {
	// Lax, so that a link in a notification opens the request. No GET changes anything.
	c := &http.Cookie{Name: "msssd", Value: value, Path: p.base + "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if p.origin.Scheme == "https" {
		c.Name, c.Secure = "__Host-msssd", true
	}
	return c
}

func (p *page) session(r *http.Request) (session, bool) {
	for _, c := range r.CookiesNamed(p.cookie("").Name) {
		if s, found := p.sessions.find(c.Value); found {
			return s, true
		}
	}
	return session{}, false
}

func (p *page) beginSession(w http.ResponseWriter, passkey passkeys.Passkey) {
	http.SetCookie(w, p.cookie(p.sessions.begin(passkey).token))
}

func (p *page) signOut(w http.ResponseWriter, _ *http.Request, s session) error {
	p.sessions.end(s.token)
	gone := p.cookie("")
	gone.MaxAge = -1
	http.SetCookie(w, gone)
	return writeJSON(w, outcome{})
}
