package web

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"msssd/api"
	"msssd/config"
	"msssd/internal/actor"
	"msssd/internal/home"
	"msssd/internal/passkeys"
)

const origin = "https://approve.example.org"

var (
	roundA, roundB, roundC = strings.Repeat("a", 64), strings.Repeat("b", 64), strings.Repeat("c", 64)
	requesterKey           = strings.Repeat("12", 32)
)

// notingNode is a node that only notes what the page asks of it.
type notingNode struct {
	Node
	requests []api.Request
	left     []string
	looks    int
	decided  []string
	batches  []api.DecideRequest
}

func waiting(id string) api.Request {
	return api.Request{
		ID: id, Stage: "root-ca", Version: 1, Requester: "web1", RequesterID: requesterKey, State: "pending", WaitsFor: "operator",
		Since: time.Now(), Expires: time.Now().Add(24 * time.Hour),
	}
}

func (s *notingNode) Status(context.Context, api.Query) (api.Status, error) {
	s.looks++
	return api.Status{Name: "legal1", GroupName: "acme"}, nil
}

func (s *notingNode) Requests(context.Context, api.Query) ([]api.Request, error) {
	s.looks++
	return s.requests, nil
}

func (s *notingNode) Vetoes(context.Context, api.None) ([]api.Veto, error) { return nil, nil }

func (s *notingNode) RoundQuorum(context.Context, api.RoundRef) (api.RoundQuorum, error) {
	return api.RoundQuorum{
		Tree:    api.Gate{Threshold: 2, Of: []api.Gate{{Holder: "legal1"}, {Holder: "ops1"}}},
		Holders: []api.Holder{{Name: "legal1"}, {Name: "ops1", KeyID: "ops1's key"}}, Left: s.left,
	}, nil
}

func (s *notingNode) note(ctx context.Context, what, id string) {
	s.decided = append(s.decided, actor.Detail(ctx, what+" "+id[:1]))
}

func (s *notingNode) Approve(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	s.note(ctx, "approve", ref.ID)
	return api.Request{}, nil
}

func (s *notingNode) Deny(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	s.note(ctx, "deny", ref.ID)
	return api.Request{}, nil
}

func (s *notingNode) Decide(ctx context.Context, request api.DecideRequest) (api.Decided, error) {
	s.batches = append(s.batches, request)
	for _, id := range request.IDs {
		s.note(ctx, request.Action, id)
	}
	return api.Decided{}, nil
}

// browser is a visitor with a cookie and an authenticator, which can misbehave.
type browser struct {
	t     *testing.T
	page  *page
	node  *notingNode
	store passkeys.Store

	host, origin, from string
	cookie             *http.Cookie

	key          ed25519.PrivateKey
	id           []byte
	counter      uint32
	flags        byte
	signedOrigin string
}

const present, verified, backupEligible, backedUp, attested = 0x01, 0x04, 0x08, 0x10, 0x40

func stranger(t *testing.T) *browser {
	node := &notingNode{requests: []api.Request{waiting(roundA), waiting(roundB)}}
	store := passkeys.Store{Home: home.Home{Dir: t.TempDir()}}
	p, err := newPasskeyPage(Options{Config: config.Web{URL: origin}, Node: node, Passkeys: store, Member: "legal1", Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	return (&browser{t: t, page: p, node: node, store: store, host: "approve.example.org", origin: origin, from: "192.0.2.1:1"}).another()
}

// another is a second device at the same page.
func (b *browser) another() *browser {
	other := *b
	_, other.key, _ = ed25519.GenerateKey(nil)
	other.cookie, other.id, other.flags, other.signedOrigin = nil, []byte(rand.Text()), present|verified, origin
	return &other
}

func signedIn(t *testing.T) *browser {
	b := stranger(t)
	b.enrol(b.invite("phone")).is(http.StatusOK)
	return b
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type reply struct {
	t *testing.T
	*httptest.ResponseRecorder
}

func (r reply) is(status int, phrases ...string) reply {
	r.t.Helper()
	if r.Code != status || slices.ContainsFunc(phrases, func(p string) bool { return !strings.Contains(r.Body.String(), p) }) {
		r.t.Fatalf("got %d, want %d with %q:\n%s", r.Code, status, phrases, r.Body)
	}
	return r
}

func (r reply) lacks(phrases ...string) {
	r.t.Helper()
	for _, phrase := range phrases {
		if strings.Contains(r.Body.String(), phrase) {
			r.t.Fatalf("found %q in:\n%s", phrase, r.Body)
		}
	}
}

func (r reply) challenge() string {
	r.t.Helper()
	var options struct{ PublicKey struct{ Challenge string } }
	check(r.t, json.Unmarshal(r.is(http.StatusOK).Body.Bytes(), &options))
	return options.PublicKey.Challenge
}

func (b *browser) send(method, path string, body []byte) reply {
	request := httptest.NewRequest(method, path, bytes.NewReader(body))
	request.Host, request.RemoteAddr = b.host, b.from
	if b.origin != "" {
		request.Header.Set("Origin", b.origin)
	}
	if b.cookie != nil {
		request.AddCookie(b.cookie)
	}
	r := reply{b.t, httptest.NewRecorder()}
	b.page.ServeHTTP(r, request)
	if set := r.Header().Get("Set-Cookie"); set != "" {
		b.cookie, _ = http.ParseSetCookie(set)
	}
	return r
}

func (b *browser) get(path string) reply { return b.send(http.MethodGet, path, nil) }

func (b *browser) post(path string, body any) reply {
	data, err := json.Marshal(body)
	check(b.t, err)
	return b.send(http.MethodPost, path, data)
}

func (b *browser) invite(name string) string {
	_, token, err := b.store.Invite(name, time.Now())
	check(b.t, err)
	return token
}

var base64URL = base64.RawURLEncoding.EncodeToString

func (b *browser) data(kind, challenge string, flags byte) (client, authenticator []byte) {
	site := sha256.Sum256([]byte("approve.example.org"))
	b.counter++
	return fmt.Appendf(nil, `{"type":%q,"challenge":%q,"origin":%q}`, kind, challenge, b.signedOrigin),
		binary.BigEndian.AppendUint32(append(site[:], flags), b.counter)
}

func (b *browser) credential(response string) json.RawMessage {
	return fmt.Appendf(nil, `{"id":%q,"rawId":%[1]q,"type":"public-key","response":{%s}}`, base64URL(b.id), response)
}

func (b *browser) create(challenge string) json.RawMessage {
	client, authenticator := b.data("webauthn.create", challenge, b.flags|attested)
	key, err := cbor.Marshal(map[int]any{1: 1, 3: -8, -1: 6, -2: []byte(b.key.Public().(ed25519.PublicKey))})
	check(b.t, err)
	object, err := cbor.Marshal(map[string]any{
		"fmt": "none", "attStmt": struct{}{}, "authData": slices.Concat(authenticator, make([]byte, 17), []byte{byte(len(b.id))}, b.id, key),
	})
	check(b.t, err)
	return b.credential(fmt.Sprintf(`"clientDataJSON":%q,"attestationObject":%q`, base64URL(client), base64URL(object)))
}

func (b *browser) sign(challenge string) json.RawMessage {
	client, authenticator := b.data("webauthn.get", challenge, b.flags)
	digest := sha256.Sum256(client)
	return b.credential(fmt.Sprintf(`"clientDataJSON":%q,"authenticatorData":%q,"signature":%q`,
		base64URL(client), base64URL(authenticator), base64URL(ed25519.Sign(b.key, slices.Concat(authenticator, digest[:])))))
}

func (b *browser) enrol(token string) reply {
	return b.post("/invite", ceremony{token, b.create(b.post("/invite/begin", ceremony{Token: token}).challenge())})
}

func (b *browser) signIn() reply {
	return b.post("/signin", ceremony{Credential: b.sign(b.post("/signin/begin", nil).challenge())})
}

func (b *browser) confirmed(d decision) submission {
	return submission{d, b.sign(b.post("/decide/begin", submission{Decision: d}).challenge())}
}

func (b *browser) decide(d decision) reply { return b.post("/decide", b.confirmed(d)) }

func (b *browser) decided(want ...string) {
	b.t.Helper()
	if !slices.Equal(b.node.decided, want) {
		b.t.Fatalf("the node was told %q, want %q", b.node.decided, want)
	}
}

func approving(rounds ...string) decision { return decision{Action: approve, Rounds: rounds} }
