package web

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"msssd/api"
	"msssd/internal/passkeys"
)

func TestADecisionNamesItsPasskey(t *testing.T) {
	b := signedIn(t)
	b.cookie = nil
	b.signIn().is(http.StatusOK)
	if c := b.cookie; c.Name != "__Host-msssd" || !c.Secure || !c.HttpOnly || c.SameSite != http.SameSiteLaxMode {
		t.Errorf("the cookie is %v", c)
	}
	b.decide(approving(roundA)).is(http.StatusOK, "You approved")
	b.decide(decision{Action: deny, Rounds: []string{roundB}}).is(http.StatusOK, "You denied")
	b.decided(`approve a, passkey "phone"`, `deny b, passkey "phone"`)
}

func TestAStrangerSeesNothingOfTheGroup(t *testing.T) {
	b := signedIn(t).another()
	for _, path := range []string{"/", "/request/" + roundA, "/requests/" + requesterKey, "/history", "/group"} {
		b.get(path).is(http.StatusUnauthorized, "Sign in").lacks("legal1", "acme", "root-ca")
	}
	b.get("/invite").is(http.StatusOK).lacks("legal1", "acme")
	b.post("/signin/begin", nil).is(http.StatusOK).lacks("legal1", "allowCredentials")
	b.post("/decide/begin", submission{Decision: approving(roundA)}).is(http.StatusUnauthorized, "not signed in")
	b.post("/decide", submission{Decision: approving(roundA)}).is(http.StatusUnauthorized, "not signed in")
	b.signIn().is(http.StatusUnauthorized, "never set up here")
	if b.decided(); b.node.looks != 0 {
		t.Error("a stranger reached the node")
	}
}

func TestAnInvitationIsGoodOnceAndForTenMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first := stranger(t)
		second, token, late := first.another(), first.invite("phone"), first.invite("late")
		time.Sleep(passkeys.InvitationLife - time.Second)
		racing := second.create(second.post("/invite/begin", ceremony{Token: token}).challenge())
		slow := second.create(second.post("/invite/begin", ceremony{Token: late}).challenge())
		first.enrol(token).is(http.StatusOK)
		second.post("/invite", ceremony{token, racing}).is(http.StatusGone, "already used")
		time.Sleep(time.Second)
		second.post("/invite", ceremony{late, slow}).is(http.StatusGone, "expired")
		second.post("/invite/begin", ceremony{}).is(http.StatusGone)

		known, err := first.store.Read(time.Now())
		if err != nil || len(known.Passkeys) != 1 || second.cookie != nil {
			t.Errorf("got %d passkeys, the cookie %v and %v", len(known.Passkeys), second.cookie, err)
		}
	})
}

func TestARemovedPasskeyIsOutAtOnce(t *testing.T) {
	b := signedIn(t)
	signed := b.confirmed(approving(roundA))
	check(t, b.store.Remove("phone", time.Now()))
	b.post("/decide", signed).is(http.StatusUnauthorized, "was removed")
	b.get("/").is(http.StatusUnauthorized, "was removed").lacks("root-ca")
	b.signIn().is(http.StatusUnauthorized, "was removed")

	// Nor does a new passkey of the same name bring it back.
	b.another().enrol(b.invite("phone")).is(http.StatusOK)
	b.get("/").is(http.StatusUnauthorized)
	b.decided()
}

func TestAnUnreadablePasskeyFileAdmitsNobody(t *testing.T) {
	b := signedIn(t)
	check(t, os.WriteFile(b.store.Home.PasskeysPath(), []byte("{"), 0o600))
	b.get("/").is(http.StatusInternalServerError).lacks("root-ca", b.store.Home.Dir)
	b.signIn().is(http.StatusInternalServerError)
}

func TestAnAssertionIsGoodOnce(t *testing.T) {
	b := signedIn(t)
	signed := b.confirmed(approving(roundA))
	b.post("/decide", signed).is(http.StatusOK)
	b.post("/decide", signed).is(http.StatusForbidden, "already used")
	b.decided(`approve a, passkey "phone"`)

	signIn := ceremony{Credential: b.sign(b.post("/signin/begin", nil).challenge())}
	b.post("/signin", signIn).is(http.StatusOK)
	b.another().post("/signin", signIn).is(http.StatusForbidden, "already used")
}

func TestAnAssertionIsGoodOnlyForWhatItWasMadeFor(t *testing.T) {
	b := signedIn(t)
	for _, other := range []decision{
		approving(roundB),
		approving(roundA, roundB),
		{Action: deny, Rounds: []string{roundA}},
		{Action: veto, Rounds: []string{roundA}},
		{Action: approve, Rounds: []string{roundA}, Proposal: roundC},
		{Action: approve, Rounds: []string{roundA}, Consent: &api.Consent{Link: roundC}},
	} {
		b.post("/decide", submission{other, b.confirmed(approving(roundA)).Credential}).is(http.StatusForbidden, "something else")
	}
	b.post("/decide", submission{approving(roundA), b.sign(b.post("/signin/begin", nil).challenge())}).is(http.StatusForbidden, "something else")
	b.post("/signin", ceremony{Credential: b.confirmed(approving(roundA)).Credential}).is(http.StatusForbidden, "something else")

	forOldSession := b.confirmed(approving(roundA))
	b.signIn().is(http.StatusOK)
	b.post("/decide", forOldSession).is(http.StatusForbidden, "something else")

	b.signedOrigin = "https://evil.approve.example.org"
	b.decide(approving(roundA)).is(http.StatusForbidden, "origin")
	b.decided()
}

func TestAnAssertionNeedsItsKeyItsUserAndHaste(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := signedIn(t)
		thief := b.another()
		thief.cookie, thief.id = b.cookie, b.id
		thief.get("/").is(http.StatusOK)
		thief.post("/decide", struct {
			Decision decision `json:"decision"`
		}{approving(roundA)}).is(http.StatusForbidden, "must be confirmed")
		thief.decide(approving(roundA)).is(http.StatusForbidden, "signature")

		b.flags = present
		b.decide(approving(roundA)).is(http.StatusForbidden, "verification")
		b.flags, b.counter = present|verified, 0
		b.decide(approving(roundA)).is(http.StatusForbidden, "may have been copied")

		signed := b.confirmed(approving(roundA))
		time.Sleep(challengeLife + time.Second)
		b.post("/decide", signed).is(http.StatusForbidden, "too long")
		time.Sleep(sessionLife)
		b.get("/").is(http.StatusUnauthorized)
		b.decided()
	})
}

func TestSigningOutEndsTheSessionAtTheMember(t *testing.T) {
	b := signedIn(t)
	kept := *b
	b.post("/signout", nil).is(http.StatusOK)
	kept.get("/").is(http.StatusUnauthorized)
}

func TestACrossSitePostAndAForgedHostAreRefused(t *testing.T) {
	b := signedIn(t)
	signed := b.confirmed(approving(roundA))
	for _, b.origin = range []string{"", "null", "https://evil.example", origin + ":8443", "http://approve.example.org"} {
		b.post("/decide", signed).is(http.StatusForbidden, "another site")
	}
	b.origin = origin
	for _, b.host = range []string{"", "evil.example", "127.0.0.1:7466", "approve.example.org.evil.example"} {
		b.get("/").is(http.StatusMisdirectedRequest, "Host").lacks("root-ca", "approve.example.org")
		b.post("/decide", signed).is(http.StatusMisdirectedRequest)
	}
	b.decided()
	b.host = "approve.example.org"
	if h := b.post("/decide", signed).is(http.StatusOK).Header(); !strings.Contains(h.Get("Content-Security-Policy"), "frame-ancestors 'none'") || h.Get("Cache-Control") != "no-store" {
		t.Errorf("the headers are %v", h)
	}
}

func TestAMalformedDecisionIsRefused(t *testing.T) {
	b := signedIn(t)
	for _, d := range []decision{approving(), approving("aaaa"), {Action: "deal", Rounds: []string{roundA}}, {Action: veto, Rounds: []string{roundA, roundB}}} {
		b.post("/decide/begin", submission{Decision: d}).is(http.StatusBadRequest)
	}
	b.send(http.MethodPost, "/decide", bytes.Repeat([]byte(" "), decisionBody+1)).is(http.StatusRequestEntityTooLarge)
	b.send(http.MethodPost, "/signin", bytes.Repeat([]byte(" "), strangersBody+1)).is(http.StatusRequestEntityTooLarge)
	b.decided()
}

func TestOthersTextStaysText(t *testing.T) {
	const nasty = "<script>x</script><a href=//evil>\"'\x1b[2J\u202egpj\n{{.}}"
	b := signedIn(t)
	r := &b.node.requests[0]
	r.Reason, r.File, r.Note = nasty, roundC, nasty
	for _, path := range []string{"/", "/request/" + roundA, "/requests/" + requesterKey} {
		b.get(path).is(http.StatusOK, `<bdi>&lt;script&gt;x&lt;/script&gt;&lt;a href=//evil&gt;&#34;&#39;\x1b[2J\u202egpj\n{{.}}</bdi>`).
			lacks("<script>", "<a href=//", "\x1b", "\u202e")
	}
}

func TestAFloodOfSignInsIsBoundedAndNeverReachesTheNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		operator := signedIn(t)
		flood, began, served := operator.another(), time.Now(), 0
		for i := range 3000 {
			flood.from = fmt.Sprintf("[2001:db8:%x::1]:1", i)
			if r := flood.post("/signin/begin", nil); r.Code == http.StatusOK {
				served++
				flood.post("/signin", ceremony{Credential: flood.sign(r.challenge())})
			} else {
				r.is(http.StatusTooManyRequests, "Wait a moment")
			}
		}
		allowed := len(operator.page.strangers.buckets) * (requestsAtOnce + requestsPerSecond*int(time.Since(began)/time.Second))
		spent, open := len(operator.page.login.(*passkeyLogin).challenges.spent), len(operator.page.sessions.open)
		if served > allowed || spent != 1 || open != 1 || operator.node.looks != 0 {
			t.Errorf("served %d of %d allowed, kept %d challenges and %d sessions, and called the node %d times", served, allowed, spent, open, operator.node.looks)
		}

		// Behind a proxy the flood has the operator's own address.
		for range 2 * requestsAtOnce {
			operator.page.strangers.allow(network(operator.from))
		}
		operator.decide(approving(roundA)).is(http.StatusOK)
	})
}

func TestTheLocalPageNeedsItsLinkOnceAndThenBothPathAndCookie(t *testing.T) {
	b := stranger(t)
	page, link := newLocalPage(b.node, &url.URL{Scheme: "http", Host: "127.0.0.1:7466"}, slog.New(slog.DiscardHandler))
	b.page, b.host, b.origin = page, "127.0.0.1:7466", "http://127.0.0.1:7466"
	b.get(link[:len(link)-1]).is(http.StatusGone)
	inbox := b.get(link).is(http.StatusSeeOther).Header().Get("Location")
	b.get(inbox).is(http.StatusOK, "root-ca")

	secret, unsigned := strings.Trim(inbox, "/"), submission{Decision: approving(roundA)}
	pathOnly := b.another()
	pathOnly.get(link).is(http.StatusGone, "already used").lacks(secret)
	pathOnly.get(inbox).is(http.StatusUnauthorized).lacks("root-ca")
	pathOnly.post(inbox+"decide", unsigned).is(http.StatusUnauthorized)
	b.get("/").is(http.StatusNotFound).lacks(secret, "root-ca")
	b.post("/decide", unsigned).is(http.StatusNotFound)
	b.decided()

	b.post(inbox+"decide", unsigned).is(http.StatusOK)
	b.decided("approve a")
}
