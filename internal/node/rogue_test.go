package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/admin"
	"msssd/internal/codec"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// mischief is what a rogue does. With no function it is honest, but passive:
// it starts no sync and takes no gossip.
type mischief struct {
	// ask returns the answer to a request.
	ask   func(context.Context, *round.Request) ([]byte, error)
	hello func(context.Context) (wire.HelloReply, error)
	pull  func(context.Context, wire.Pull) (wire.PullReply, error)
	find  func(context.Context) (wire.FindReply, error)
	// push sees each push before it is honestly served.
	push func(wire.Push)
	// introduce returns the whole reply to any other call of version 2.
	introduce func(context.Context) ([]byte, error)
	// refuses picks the calls that fail.
	refuses func(wire.Call) bool
	// silent makes it accept every call and never reply.
	silent bool
	gossip func([]byte)
}

// rogue holds a site's key and address on a bare host.
type rogue struct {
	*site
	host *p2p.Host
}

// goRogue replaces the site's daemon with a host that admits only peers.
func (s *site) goRogue(m mischief, peers ...*site) *rogue {
	s.t.Helper()
	honest := s.command().Node
	opts := p2p.Options{
		Key: s.self.TransportKey(), Group: s.held().Group().String(), Serve: true, Listen: s.cfg.Network.Listen,
		Handle: func(ctx context.Context, from p2p.Key, raw []byte) ([]byte, error) {
			finds := must(codec.DecodeTrusted[wire.Call2](raw)).Find != nil
			switch c := must(codec.DecodeTrusted[wire.Call](raw)); {
			case m.silent:
				return nil, stall(ctx)
			case m.refuses != nil && m.refuses(c):
				return nil, context.DeadlineExceeded
			case finds && m.find != nil:
				return wire.EncodeReply2(m.find(ctx))
			case finds && (m.pull != nil || m.hello != nil): // so that a client falls back to the sync
				return nil, errors.New("invalid call: it must hold one question that this release knows")
			case c.Version == wire.Version2 && !finds && m.introduce != nil:
				return m.introduce(ctx)
			case c.Ask != nil && m.ask != nil:
				return wire.EncodeReply(m.ask(ctx, must(round.VerifyRequest(honest.state.View().Full, c.Ask.Request))))
			case c.Hello != nil && m.hello != nil:
				return wire.EncodeReply(m.hello(ctx))
			case c.Push != nil && m.push != nil:
				m.push(*c.Push)
			case c.Pull != nil && m.pull != nil:
				return wire.EncodeReply(m.pull(ctx, *c.Pull))
			}
			return honest.peers.Handle(ctx, from, raw)
		},
		Validate: func(_ p2p.Key, message []byte) p2p.Verdict {
			if m.gossip != nil {
				m.gossip(message)
			}
			return p2p.Ignore
		},
	}
	for _, peer := range peers {
		opts.Roster = append(opts.Roster, p2p.Peer{Key: peer.peerKey(), Hints: peer.cfg.Network.Listen})
	}
	host, err := p2p.New(opts)
	check(s.t, err)
	s.t.Cleanup(func() { _ = host.Close() })
	return &rogue{s, host}
}

func stall(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

// claims has a rogue say that it holds these heads.
func claims(heads ...board.CID) func(context.Context) (wire.HelloReply, error) {
	return func(context.Context) (wire.HelloReply, error) { return wire.HelloReply{Heads: heads}, nil }
}

func encodeCall(c wire.Call) []byte { return c.Encode() }

// servePull returns the page that the site would honestly send.
func (s *site) servePull(pull wire.Pull) (wire.PullReply, error) {
	// Under a key of its own, since the caller's turn may be taken.
	raw, err := s.peers.Handle(s.t.Context(), s.peerKey(), encodeCall(wire.Call{Pull: &pull}))
	if err != nil {
		return wire.PullReply{}, err
	}
	return must(codec.Decode[wire.Reply[wire.PullReply]](raw)).Body, nil
}

func (r *rogue) calls(to *site, c wire.Call) ([]byte, error) {
	return r.host.Call(bounded(r.t), to.peerKey(), encodeCall(c))
}

func (r *rogue) requests(from *site, request *round.Request) *round.Answer {
	r.t.Helper()
	raw, err := r.calls(from, asking(request, nil))
	check(r.t, err)
	return r.answerIn(raw)
}

func asking(request *round.Request, seen *round.Status) wire.Call {
	return wire.Call{Ask: &wire.Ask{Request: request.Bytes(), Seen: seen}}
}

func (s *site) answerIn(raw []byte) *round.Answer {
	return must(round.VerifyAnswer(s.held(), must(codec.Decode[wire.Reply[[]byte]](raw)).Body))
}

func (s *site) newRequest(stage *board.Stage) *round.Request {
	return s.requestAt(stage, time.Now())
}

func (s *site) requestAt(stage *board.Stage, made time.Time) *round.Request {
	request, _, err := round.NewRequest(s.self, stage, "", made, 2*time.Hour)
	check(s.t, err)
	return request
}

// These repeat the messages of package round, which signs no lie.
type (
	rawEnvelope struct {
		Version   uint64          `cbor:"v"`
		Type      string          `cbor:"type"`
		Signature []byte          `cbor:"sig"`
		Body      cbor.RawMessage `cbor:"body"`
	}
	rawBody[Says any] struct {
		Group  board.CID `cbor:"group"`
		Author keys.ID   `cbor:"author"`
		Says   Says      `cbor:"says"`
	}
	rawRequest struct {
		Stage    board.CID `cbor:"stage"`
		Reason   string    `cbor:"reason"`
		Made     uint64    `cbor:"made"`
		Expires  uint64    `cbor:"expires"`
		ReplyKey []byte    `cbor:"reply"`
	}
	rawAnswer struct {
		Round   round.ID     `cbor:"round"`
		Status  round.Status `cbor:"status"`
		Shadow  []byte       `cbor:"shadow"`
		Veto    []byte       `cbor:"veto"`
		Default *board.CID   `cbor:"default,omitempty"`
	}
)

func signAs[Says any](signer *keys.Identity, group board.CID, kind string, says Says) []byte {
	body := codec.Encode(rawBody[Says]{group, signer.ID(), says})
	return codec.Encode(rawEnvelope{1, kind, signer.Sign(kind, body), body})
}

func contentOf(request *round.Request) rawRequest {
	return must(codec.Decode[rawBody[rawRequest]](must(codec.Decode[rawEnvelope](request.Bytes())).Body)).Says
}

// resigned returns a message with the signature of another than its author.
func resigned(message []byte, signer *keys.Identity) []byte {
	e := must(codec.Decode[rawEnvelope](message))
	e.Signature = signer.Sign(e.Type, e.Body)
	return codec.Encode(e)
}

func (s *site) says(request *round.Request, answer rawAnswer) []byte {
	answer.Round = request.ID()
	return signAs(s.self, s.held().Group(), "answer", answer)
}

// releases returns the site's signed answer with any bytes for a shadow.
func (s *site) releases(request *round.Request, shadow []byte) []byte {
	id, member := request.ID(), s.self.ID()
	sealed := must(keys.SealReply(contentOf(request).ReplyKey, slices.Concat([]byte("msssd/v1/shadow"), id[:], member[:]), shadow))
	return s.says(request, rawAnswer{Status: round.Status{Kind: round.Released}, Shadow: sealed})
}

// shareSeedNow returns the seed of the current epoch, from the dealer's home.
func (g *testGroup) shareSeedNow() msss.ShareSeed {
	return *must(admin.SeedsOf(g.dealer.dir, g.dealer.self).Get(g.dealer.held().Current().CID))
}

func (g *testGroup) shadowOf(stage *board.Stage, j int) []byte {
	dealt := must(g.dealer.state.Dealt(g.dealer.held(), stage.CID))
	return must(dealt.Shadow(j, g.shareSeedNow().Share(j))).Bytes()
}

// signOn signs body on top of b, past every check of an honest dealer.
func signOn(b *board.Board, signer *keys.Identity, body board.Body) *board.Record {
	body.Group, body.Parents, body.Height = new(b.Group()), b.Heads(), b.Height()+1
	return must(board.Sign(signer, body))
}

// stageBody deals secret into the current epoch, for the laptop with no approval.
func (g *testGroup) stageBody(seed msss.ShareSeed, name string, threshold int, secret []byte) board.Body {
	return g.stageBodyUnder(board.Policy{Auto: true, Allow: []keys.ID{g.laptop.self.ID()}}, seed, name, threshold, secret)
}

func (g *testGroup) stageBodyUnder(policy board.Policy, seed msss.ShareSeed, name string, threshold int, secret []byte) board.Body {
	b := g.dealer.held()
	epoch := b.Current()
	header := board.Header{Group: b.Group(), Epoch: epoch.CID, Name: name, Version: 1, Scheme: 1, Threshold: threshold, Policy: policy}
	dealt, _, err := msss.Deal(header.Params(epoch.Epoch.Seed, len(epoch.Epoch.Members)), seed, secret, msss.Link{})
	check(g.t, err)
	return board.Body{Stage: board.NewStageOp(header, dealt.Public(), nil)}
}

// write adds any body to the dealer's own board, and tells nobody.
func (g *testGroup) write(body board.Body) board.CID {
	g.t.Helper()
	record := signOn(g.dealer.held(), g.dealer.self, body)
	check(g.t, g.dealer.state.Write(g.dealer.held(), []*board.Record{record}))
	return record.CID()
}

// publish writes any body, and carries it to everyone.
func (g *testGroup) publish(body board.Body) board.CID {
	g.t.Helper()
	id := g.write(body)
	g.dealer.carryTo(g.everyone()...)
	return id
}

func (s *site) bodyOf(id board.CID) board.Body {
	return must(board.Verify(s.held().Dealer().Public, must(s.state.Records().Raw(id)))).Body()
}
