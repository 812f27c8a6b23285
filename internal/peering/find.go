package peering

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// maxFindPages bounds what one member can make a client fetch for one want.
const maxFindPages = 64

// find fetches from one member what bears on a want. With a member that does
// not know the call, it reads the whole board.
func (x exchange) find(want board.Want) error {
	var got []board.CID
	more, err := x.findPage(want, true, &got)
	if refusal, ok := errors.AsType[*p2p.RemoteError](err); ok && wire.Unknown(refusal.Text) {
		if x.state.View().Slim() {
			return x.findInWhole(want)
		}
		return x.syncInstead()
	}
	// Members take turns, so that what one has sent is not asked of the next.
	for page := 0; more; page++ {
		if page == maxFindPages {
			return errors.New("its pages do not end")
		}
		more, err = x.inTurn(func(x exchange) (bool, error) { return x.findPage(want, false, &got) })
	}
	// A client that has been made a member needs its share, and the board that goes with that.
	if v := x.state.View(); err == nil && !v.Slim() && v.Board.Role(x.env.ID()) == board.Member {
		return x.syncInstead()
	}
	return err
}

// syncInstead has a patience of its own.
func (x exchange) syncInstead() error {
	x.hold()
	return x.SyncWith(x.ctx, x.peer, Patience{Hello: CommandStall, Stall: CommandStall, inRound: true})
}

// exchangeAfterDial is an exchange that also ends if the peer is not connected in
// time. One that is connected may be busy with a whole fleet, and gets longer.
func (p *Peers) exchangeAfterDial(ctx context.Context, peer p2p.Key, dial time.Duration) (_ exchange, done func()) {
	dialling, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(dial, func() {
		if host := p.RunningHost(); host == nil || !host.Connected(peer) {
			cancel(context.DeadlineExceeded)
		}
	})
	x, end := p.exchangeWith(dialling, peer, dial+CommandStall)
	return x, func() {
		timer.Stop()
		end()
		cancel(nil)
	}
}

// findPage adds the page's records to got, which are those of the pages before.
func (x exchange) findPage(want board.Want, brief bool, got *[]board.CID) (more bool, err error) {
	find := wire.Find{Want: want, Held: x.state.Held(want), Brief: brief}
	find.Held.Records = append(find.Held.Records, *got...)
	if err := find.Check(); err != nil {
		return false, err
	}
	reply, err := roundTrip(x.ctx, x.Peers, x.peer, wire.Call2{Find: &find}.Encode(), decodeFindReply)
	if err != nil {
		return false, err
	}
	if size := reply.Parcel.Size(); brief && size > wire.BriefFind {
		return false, fmt.Errorf("its brief reply has %d bytes of records, and the limit is %d", size, wire.BriefFind)
	}
	for _, piece := range reply.Parcel.Pieces {
		*got = append(*got, board.CIDOf(piece.Record))
	}
	_, refused := x.state.TakeParcel(reply.Parcel)
	if host := x.RunningHost(); host != nil {
		x.learnAddresses(host, reply.Peers)
	}
	for _, veto := range reply.Vetoes[:min(len(reply.Vetoes), wire.MaxNotices)] {
		_ = x.ReceiveNotices([][]byte{veto}) // a member that heeds it cites it in its answer
	}
	if refused != nil {
		return false, peerError{refused}
	}
	if reply.More && !brief && len(reply.Parcel.Pieces) == 0 {
		return false, errors.New("its pages do not advance")
	}
	if reply.Void && !reply.More && len(want.Charters) > 0 {
		return false, errSaysVoid
	}
	return reply.More, nil
}

// maxPieces is more than the signed records that fit in a message.
const maxPieces = 4096

// decodeFindReply first checks the reply's outline, which takes no memory. One byte
// could otherwise stand for a whole piece, or for a hash in a proof.
func decodeFindReply(raw []byte) (none wire.Reply[wire.FindReply], _ error) {
	outline, err := wire.DecodeReply2[struct {
		Parcel struct {
			Pieces []struct {
				Proof struct {
					Path []wholeHash `cbor:"path"`
				} `cbor:"proof"`
			} `cbor:"pieces"`
		} `cbor:"parcel"`
	}](raw)
	if err != nil {
		return none, err
	}
	if n := len(outline.Body.Parcel.Pieces); n > maxPieces {
		return none, fmt.Errorf("its reply has %d pieces, and the limit is %d", n, maxPieces)
	}
	return wire.DecodeReply2[wire.FindReply](raw)
}

// wholeHash decodes nothing, and refuses what is too short to be a hash.
type wholeHash struct{}

func (*wholeHash) UnmarshalCBOR(raw []byte) error {
	if len(raw) < sha256.Size {
		return errors.New("a hash in a proof is too short")
	}
	return nil
}

// errSaysVoid ends a find that went well, and in which the member called a charter void.
var errSaysVoid = errors.New("it says that the charter is void")

func (p *Peers) serveFind(from p2p.Key, find wire.Find) (reply wire.FindReply, err error) {
	if err := find.Check(); err != nil {
		return reply, err
	}
	v, want := p.state.View(), find.Want
	for _, veto := range p.vetoesOn(v, from, want) {
		reply.Vetoes, want = append(reply.Vetoes, veto.Bytes()), state.Wanting(want, veto.Stage(), veto.Topic())
	}
	limit := state.PageSize
	if find.Brief {
		limit = wire.BriefFind
	}
	reply.Parcel, reply.More, err = p.state.Catalog(v).Parcel(want, find.Held, limit, p.state.Raw)
	if err != nil {
		p.env.Log.Error("cannot read the board", p.env.Cause(err))
		return wire.FindReply{}, errors.New("it cannot read its board")
	}
	if find.Brief && (reply.More || reply.Parcel.Size() > limit) {
		return wire.FindReply{More: true}, nil
	}
	reply.Void = slices.ContainsFunc(find.Want.Charters, func(id board.CharterID) bool {
		return v.Full.Charter(id) == nil && v.Full.WithVoid().Charter(id) != nil
	})
	if host := p.RunningHost(); host != nil {
		reply.Peers = host.PeerRecordsOf(ServerKeys(v.Full))
	}
	return reply, nil
}

// ServerKeys returns the keys of those whom a client may have to dial.
func ServerKeys(b *board.Board) []p2p.Key {
	nodes := b.Councillors()
	for _, e := range b.Epochs() {
		nodes = append(nodes, e.Epoch.Members...)
	}
	for _, c := range b.OpenCharters() {
		for _, id := range c.Holders {
			node, _ := b.Node(id)
			nodes = append(nodes, node)
		}
	}
	keys := make([]p2p.Key, len(nodes))
	for i, node := range nodes {
		keys[i] = keyOf(node)
	}
	return board.Set(keys)
}

// vetoesOn returns the last word of each member on a caller and what it wants.
func (p *Peers) vetoesOn(v *state.View, caller p2p.Key, want board.Want) (vetoes []*round.Veto) {
	names := []string{want.Stage}
	for _, id := range want.Charters {
		if c := v.Full.Charter(id); c != nil {
			names = append(names, c.Name)
		}
	}
	for _, veto := range v.Ledger.Words() {
		requester, known := v.Full.Node(veto.Requester())
		if known && keyOf(requester) == caller && slices.Contains(names, veto.Name(v.Full)) && len(vetoes) < wire.MaxWanted && !onlyInCouncil(v, caller) {
			vetoes = append(vetoes, veto)
		}
	}
	return vetoes
}

// LearnAddresses keeps those of some signed peer records that verify and are news.
func (p *Peers) LearnAddresses(records [][]byte) error {
	host, err := p.Host()
	if err == nil {
		p.learnAddresses(host, records)
	}
	return err
}

// errSlim refuses a call that needs a board.
var errSlim = errors.New("it is a slim client, and holds no board")
