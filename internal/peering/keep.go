package peering

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Keeper is the side of a node that keeps other members' answers.
type Keeper interface {
	// Keep returns once those answers are on disk for which it gives no cause.
	Keep(from keys.ID, handed []round.Handed) ([]round.Why, error)
	// Offers may wait a while for a list other than the one seen.
	Offers(ctx context.Context, requester keys.ID, seen func([]round.Offer) bool) ([]round.Offer, error)
	// Deliver returns a delivery for each round.
	Deliver([]Wanted) ([]round.Delivery, error)
	Stranded() []round.Parcel
}

// Wanted is a round, and the members whose answers its requester lacks.
type Wanted struct {
	Request *round.Request
	Authors []keys.ID
}

// Collected is what a keeper gave for one round: verified shadows, and why it withholds others.
type Collected struct {
	Answers []*round.Answer
	Status  round.Status
	Err     error
}

// KeepWith must be called before the host starts.
func (p *Peers) KeepWith(k Keeper) { p.keeper = k }

// Leave hands this member's answers to a keeper, and returns why it does not keep each,
// if it does not. With an error, that covers only the first few.
func (p *Peers) Leave(ctx context.Context, keeper board.Node, handed []round.Handed) (whys []round.Why, _ error) {
	x, done := p.exchangeWith(ctx, keyOf(keeper), CommandStall)
	defer done()
	for page := range slices.Chunk(handed, wire.MaxKeep) {
		var keep wire.Keep
		for _, h := range page {
			keep.Answers = append(keep.Answers, wire.Left{Request: h.Request.Bytes(), Answer: h.Answer.Bytes()})
		}
		reply, err := send2[[]round.Why](x.ctx, p, x.peer, wire.Call2{Keep: &keep})
		if err != nil {
			return whys, err
		} else if len(reply) != len(page) {
			return whys, fmt.Errorf("it replied about %d of %d answers", len(reply), len(page))
		}
		whys = append(whys, reply...)
		x.progressed()
	}
	return whys, nil
}

// OffersOf asks a keeper in which of this node's rounds it keeps answers. While those are the
// ones seen, the keeper waits a while for others. A member asks itself by the same rules.
func (p *Peers) OffersOf(ctx context.Context, keeper board.Node, seen []round.Offer) ([]round.Offer, error) {
	call := wire.Offers{Seen: wire.Digest(seen)}
	if keeper.ID() == p.env.ID() {
		return p.serveOffers(ctx, keeper.ID(), call)
	}
	offers, err := send2[[]round.Offer](ctx, p, keyOf(keeper), wire.Call2{Offers: &call})
	if isRefusal(err) {
		return nil, errors.Join(ErrKeepsNothing, err)
	}
	return offers, err
}

// ErrKeepsNothing is the refusal of a member that does not say what it keeps, as one of the first release.
var ErrKeepsNothing = errors.New("it keeps no answers")

// Collect asks a keeper about as many of the rounds as fit in one call, from the first, and returns a result for each of those.
func (p *Peers) Collect(ctx context.Context, keeper board.Node, wanted []Wanted) []Collected {
	var call wire.Collect
	var size, authors int
	for i, w := range wanted {
		if size, authors = size+len(w.Request.Bytes()), authors+max(1, len(w.Authors)); i > 0 && (size > wire.MaxCollect || authors > wire.MaxAuthors) {
			wanted = wanted[:i]
			break
		}
		call.Rounds = append(call.Rounds, wire.Wanted{Request: w.Request.Bytes(), Authors: w.Authors})
	}
	var deliveries []round.Delivery
	var err error
	if keeper.ID() == p.env.ID() {
		deliveries, err = p.keeper.Deliver(wanted)
	} else {
		deliveries, err = send2[[]round.Delivery](ctx, p, keyOf(keeper), wire.Call2{Collect: &call})
	}
	if err == nil && len(deliveries) != len(wanted) {
		err = fmt.Errorf("it replied about %d of %d rounds", len(deliveries), len(wanted))
	}
	if err != nil {
		return slices.Repeat([]Collected{{Err: err}}, len(wanted))
	}
	results := make([]Collected, len(wanted))
	for i, w := range wanted {
		results[i].Status = deliveries[i].Status
		if results[i].Answers, err = deliveries[i].Verify(p.state.View().Known(), w.Request, w.Authors); err != nil {
			results[i].Err = peerError{err}
		}
	}
	return results
}

// StrandedAt asks a member which answers were handed over in open rounds that its board now rules out.
func (p *Peers) StrandedAt(ctx context.Context, member board.Node) ([]round.Parcel, error) {
	ctx, cancel := context.WithTimeout(ctx, CommandStall)
	defer cancel()
	return send2[[]round.Parcel](ctx, p, keyOf(member), wire.Call2{Stranded: &wire.Stranded{}})
}

// Announce hands a waiting request to a member. It fails only if the member is out of reach.
func (p *Peers) Announce(ctx context.Context, member board.Node, request *round.Request) error {
	x, done := p.exchangeWith(ctx, keyOf(member), CommandStall)
	defer done()
	if err := x.pushAll([]round.Notice{request}); !isRefusal(err) {
		return err
	}
	return nil
}

// SyncOne syncs with one member, as a command does.
func (p *Peers) SyncOne(ctx context.Context, member board.Node) error {
	return p.SyncWith(ctx, keyOf(member), Patience{Hello: p.DialPatience(1), Stall: CommandStall, inRound: true})
}

// serveKept answers the calls about answers that wait.
func (p *Peers) serveKept(ctx context.Context, from p2p.Key, c wire.Call2) ([]byte, error) {
	v := p.state.View()
	caller, found := nodeOf(v.Board, from)
	switch {
	case !found:
		return nil, errors.New("only nodes on the roster may ask about kept answers")
	case c.Keep != nil:
		return wire.EncodeReply2(p.serveKeep(caller, *c.Keep))
	case c.Offers != nil:
		return wire.EncodeReply2(p.serveOffers(ctx, caller.ID(), *c.Offers))
	case c.Collect != nil:
		return wire.EncodeReply2(p.serveCollect(caller, *c.Collect))
	case caller.ID() != v.Full.Dealer().ID():
		return nil, errors.New("only the dealer may ask which answers were handed over")
	}
	return wire.EncodeReply2(p.serveStranded(), nil)
}

func (p *Peers) serveKeep(caller board.Node, keep wire.Keep) ([]round.Why, error) {
	v := p.state.View()
	if v.Board.Role(caller.ID()) != board.Member {
		return nil, errors.New("only a member may leave an answer")
	} else if len(keep.Answers) > wire.MaxKeep {
		return nil, fmt.Errorf("%d answers are over the limit of %d a call", len(keep.Answers), wire.MaxKeep)
	}
	handed := make([]round.Handed, len(keep.Answers))
	for i, left := range keep.Answers {
		var err error
		if handed[i].Request, err = round.VerifyRequest(v.Known(), left.Request); err != nil {
			return nil, err
		} else if handed[i].Answer, err = round.VerifyAnswer(v.Known(), left.Answer); err != nil {
			return nil, err
		}
	}
	whys, err := p.keeper.Keep(caller.ID(), handed)
	return whys, forPeer(err)
}

func (p *Peers) serveCollect(caller board.Node, collect wire.Collect) ([]round.Delivery, error) {
	authors := 0
	for _, w := range collect.Rounds {
		authors += max(1, len(w.Authors))
	}
	if authors > wire.MaxAuthors {
		return nil, fmt.Errorf("%d answers are over the limit of %d a call", authors, wire.MaxAuthors)
	}
	wanted := make([]Wanted, len(collect.Rounds))
	for i, w := range collect.Rounds {
		request, err := round.VerifyRequest(p.state.View().Known(), w.Request)
		if err != nil {
			return nil, err
		} else if request.Author() != caller.ID() {
			return nil, errors.New("a request must come from its own author")
		}
		wanted[i] = Wanted{request, w.Authors}
	}
	return p.keeper.Deliver(wanted)
}

func (p *Peers) serveOffers(ctx context.Context, requester keys.ID, call wire.Offers) ([]round.Offer, error) {
	newest := func(offers []round.Offer) []round.Offer { return offers[max(0, len(offers)-wire.MaxOffers):] }
	offers, err := p.keeper.Offers(ctx, requester, func(offers []round.Offer) bool { return wire.Digest(newest(offers)) == call.Seen })
	return newest(offers), err
}

// serveStranded lists the newest that fit in a reply. Earlier changes have named the others.
func (p *Peers) serveStranded() []round.Parcel {
	stranded, size := p.keeper.Stranded(), 0
	for i, parcel := range slices.Backward(stranded) {
		if size += len(codec.Encode(parcel)); size > wire.MaxStranded {
			return stranded[i+1:]
		}
	}
	return stranded
}
