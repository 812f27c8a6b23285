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
	Deliver(request *round.Request, authors []keys.ID) (round.Delivery, error)
	Stranded() []round.Parcel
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

// Collect returns the verified shadows that a keeper delivers, and why it withholds others.
func (p *Peers) Collect(ctx context.Context, keeper board.Node, request *round.Request, authors []keys.ID) (answers []*round.Answer, _ round.Status, err error) {
	var delivery round.Delivery
	if keeper.ID() == p.env.ID() {
		delivery, err = p.keeper.Deliver(request, authors)
	} else {
		delivery, err = send2[round.Delivery](ctx, p, keyOf(keeper), wire.Call2{Collect: &wire.Collect{Request: request.Bytes(), Authors: authors}})
	}
	if err != nil {
		return nil, round.Status{}, err
	}
	answers, err = delivery.Verify(p.state.View().Known(), request, authors)
	if err != nil {
		err = peerError{err}
	}
	return answers, delivery.Status, err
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

func (p *Peers) serveCollect(caller board.Node, collect wire.Collect) (round.Delivery, error) {
	request, err := round.VerifyRequest(p.state.View().Known(), collect.Request)
	switch {
	case err != nil:
		return round.Delivery{}, err
	case request.Author() != caller.ID():
		return round.Delivery{}, errors.New("a request must come from its own author")
	case len(collect.Authors) > wire.MaxAuthors:
		return round.Delivery{}, fmt.Errorf("%d authors are over the limit of %d", len(collect.Authors), wire.MaxAuthors)
	}
	return p.keeper.Deliver(request, collect.Authors)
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
