package web

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"

	"github.com/go-webauthn/webauthn/protocol"

	"msssd/internal/passkeys"
)

var errLinkSpent = refusal{http.StatusGone, "This link was already used, or is not whole. Each works once. Stop the command that printed it, and start it again."}

// OpenLocal serves the page on a loopback port to the first browser that opens link.
//
// A browser sends a cookie to every port of a host. So the page also lies under
// a secret path, which the link reveals once, and a visitor needs both.
func OpenLocal(node Node, port uint16, log *slog.Logger) (server *Server, link string, err error) {
	listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port))
	if err != nil {
		return nil, "", err
	}
	p, link := newLocalPage(node, &url.URL{Scheme: "http", Host: listener.Addr().String()}, log)
	return start(p, listener, nil), link, nil
}

func newLocalPage(node Node, origin *url.URL, log *slog.Logger) (p *page, link string) {
	p = newPage(node, origin, "/"+rand.Text(), log)
	p.login = linkLogin{}
	token := rand.Text()
	var spent atomic.Bool
	p.mux.Handle("GET /open/{token}", p.handler(func(w http.ResponseWriter, r *http.Request) error {
		if !sameSecret(r.PathValue("token"), token) || spent.Swap(true) {
			return errLinkSpent
		}
		p.beginSession(w, passkeys.Passkey{})
		http.Redirect(w, r, p.base+"/", http.StatusSeeOther)
		return nil
	}))
	return p, origin.String() + "/open/" + token
}

// linkLogin asks nothing more of the browser that opened the link.
type linkLogin struct{}

func (linkLogin) stillGood(session) error { return nil }
func (linkLogin) usesPasskeys() bool      { return false }

func (linkLogin) challenge(session, *decision) (*protocol.CredentialAssertion, error) {
	return nil, nil
}

func (linkLogin) confirm(session, *decision, json.RawMessage) (string, error) { return "", nil }
