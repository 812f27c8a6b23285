package board_test

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

// governed has four members, a client, a stage, a safe, and a council of 2 of the first three.
var governed = sync.OnceValue(func() *gt.Group {
	g := gt.Found("m1", "m2", "m3", "m4")
	g.Admit("laptop")
	g.Deal("root-ca", "the key", gt.Manual(2))
	g.CreateSafe("prod", gt.Quorum("m1 and m2"))
	g.SetCouncil("2 of (m1, m2, m3)")
	return g
})

// signedBy signs a body, well formed or not.
func signedBy(signer string, body board.Body) []byte {
	encoded := codec.Encode(body)
	return codec.Encode(gt.Envelope{Version: 1, Signature: gt.Identity(signer).Sign("record", encoded), Body: encoded})
}

// endorsedLink signs the body of a link with the endorsements of these nodes.
func endorsedLink(signer string, body board.Body, endorsers ...string) []byte {
	list := gt.Endorsements(body.LinkID(), endorsers...)
	if body.Council != nil {
		body.Council.Endorsements = list
	} else {
		body.Succession.Endorsements = list
	}
	return signedBy(signer, body)
}

func refusalOf(b *board.Board, raw []byte) error {
	return errors.Join(b.Take([][]byte{raw}).Refused...)
}

func wantRefusal(t *testing.T, in board.Intake, want ...error) {
	t.Helper()
	if !slices.EqualFunc(in.Refused, want, errors.Is) {
		t.Errorf("refused %v, want %v", in.Refused, want)
	}
}

func TestEachRuleRefusesALinkThatBreaksIt(t *testing.T) {
	g, bare := governed().Fork(), gt.Found("m1", "m2", "m3")
	g.Admit("stolen")
	g.Expel("stolen")
	last := g.Board.LastLink().ID
	sitting := func(on *gt.Group, previous board.LinkID, threshold int, members ...string) board.Body {
		return on.OnTop(board.Body{Council: &board.CouncilOp{Previous: previous, Council: board.Council{Threshold: threshold, Members: gt.IDs(members...)}}})
	}
	appointing := func(heir keys.Card, edit func(*board.Body)) board.Body {
		body := g.OnTop(board.Body{Succession: &board.SuccessionOp{Previous: last, Dealer: heir.Bytes(), Proposer: gt.ID("m1"), Kept: g.Board.KeptBy(g.Board.Heads())}})
		if edit != nil {
			edit(&body)
		}
		return body
	}
	heir := gt.Card("heir")
	afterwards := func(edit func(*board.Body)) []byte {
		body := appointing(heir, nil)
		body.Succession.Endorsements = gt.Endorsements(body.LinkID(), "m1", "m2")
		edit(&body)
		return signedBy("m1", body)
	}
	beforeTheCouncil := g.Board.Entries()[4]

	for _, c := range []struct {
		name, want string
		on         *gt.Group
		raw        []byte
	}{
		{"a first council", "", bare, endorsedLink("dealer", sitting(bare, board.LinkID{}, 2, "m1", "m2", "m3"))},
		{"a first council by a member", "not signed by", bare, endorsedLink("m1", sitting(bare, board.LinkID{}, 1, "m1"))},
		{"an endorsed first council", "has no endorsements", bare, endorsedLink("dealer", sitting(bare, board.LinkID{}, 1, "m1"), "m1")},
		{"a first council that follows", "not the last among", bare, endorsedLink("dealer", sitting(bare, last, 1, "m1"))},
		{"a succession with no council", "not on the council", bare, endorsedLink("dealer", bare.OnTop(board.Body{Succession: &board.SuccessionOp{Dealer: heir.Bytes(), Proposer: gt.ID("m1")}}))},

		{"a later council", "", g, endorsedLink("dealer", sitting(g, last, 1, "m4"), "m1", "m3")},
		{"half", "above half", g, endorsedLink("dealer", sitting(g, last, 2, "m1", "m2", "m3", "m4"), "m1", "m2")},
		{"more than all", "above half", g, endorsedLink("dealer", sitting(g, last, 2, "m1"), "m1", "m2")},
		{"nobody", "1 to 32 members", g, endorsedLink("dealer", sitting(g, last, 0), "m1", "m2")},
		{"twice", "stands twice", g, endorsedLink("dealer", sitting(g, last, 2, "m1", "m1"), "m1", "m2")},
		{"a client", "member of no epoch", g, endorsedLink("dealer", sitting(g, last, 1, "laptop"), "m1", "m2")},
		{"a second first council", "not the last among", g, endorsedLink("dealer", sitting(g, board.LinkID{}, 1, "m4"))},
		{"the dealer's word alone", "lacks the endorsement", g, endorsedLink("dealer", sitting(g, last, 1, "m4"))},
		{"the dealer and a minority", "lacks the endorsement", g, endorsedLink("dealer", sitting(g, last, 1, "m1"), "m1")},
		{"the new council's own word", "has no say", g, endorsedLink("dealer", sitting(g, last, 1, "m4"), "m1", "m4")},
		{"a council by a member", "not signed by", g, endorsedLink("m1", sitting(g, last, 1, "m4"), "m1", "m2")},

		{"a succession", "", g, endorsedLink("m1", appointing(heir, nil), "m2", "m3")},
		{"an heir with the dealer's name", "", g, endorsedLink("m1", appointing(gt.Impostor("dealer", "heir"), nil), "m1", "m2")},
		{"signed by the dealer", "not signed by", g, endorsedLink("dealer", appointing(heir, nil), "m1", "m2")},
		{"signed by another councillor", "not signed by", g, endorsedLink("m2", appointing(heir, nil), "m1", "m2")},
		{"proposed by another member", "not signed by", g, endorsedLink("m4", appointing(heir, func(b *board.Body) { b.Succession.Proposer = gt.ID("m4") }), "m1", "m2")},
		{"proposed by the dealer", "not on the council", g, endorsedLink("dealer", appointing(heir, func(b *board.Body) { b.Succession.Proposer = gt.ID("dealer") }), "m1", "m2")},
		{"a minority", "lacks the endorsement", g, endorsedLink("m1", appointing(heir, nil), "m1")},
		{"one endorsement twice", "ascending order", g, endorsedLink("m1", appointing(heir, nil), "m1", "m1")},
		{"the dealer's endorsement", "has no say", g, endorsedLink("m1", appointing(heir, nil), "m1", "dealer")},
		{"another link before it", "not the last among", g, endorsedLink("m1", appointing(heir, func(b *board.Body) { b.Succession.Previous[0]++ }), "m1", "m2")},
		{"a cut before the council", "not signed by", g, endorsedLink("m1", appointing(heir, func(b *board.Body) {
			b.Parents, b.Height = []board.CID{beforeTheCouncil.CID}, beforeTheCouncil.Height+1
		}), "m1", "m2")},
		{"another root", "Merkle root", g, endorsedLink("m1", appointing(heir, func(b *board.Body) { b.Succession.Kept.Root[0]++ }), "m1", "m2")},
		{"another count", "Merkle root", g, endorsedLink("m1", appointing(heir, func(b *board.Body) { b.Succession.Kept.Count++ }), "m1", "m2")},
		{"the dealer again", "has been a dealer's", g, endorsedLink("m1", appointing(gt.Impostor("heir", "dealer"), nil), "m1", "m2")},
		{"a member as heir", "already has", g, endorsedLink("m1", appointing(gt.Impostor("heir", "m4"), nil), "m1", "m2")},
		{"a client as heir", "already has", g, endorsedLink("m1", appointing(gt.Card("laptop"), nil), "m1", "m2")},
		{"a retired heir", "retired for good", g, endorsedLink("m1", appointing(gt.Card("stolen"), nil), "m1", "m2")},
		{"an heir with a member's name", "already taken", g, endorsedLink("m1", appointing(gt.Impostor("m4", "heir"), nil), "m1", "m2")},
		{"no card", "invalid card", g, endorsedLink("m1", appointing(heir, func(b *board.Body) { b.Succession.Dealer = nil }), "m1", "m2")},
		{"another heir than was endorsed", "does not verify", g, afterwards(func(b *board.Body) { b.Succession.Dealer = gt.Card("thief").Bytes() })},
		{"other parents than were endorsed", "does not verify", g, afterwards(func(b *board.Body) { b.Parents = board.Set(append(b.Parents, beforeTheCouncil.CID)) })},
		{"another time than was endorsed", "does not verify", g, afterwards(func(b *board.Body) { b.Time++ })},
	} {
		t.Run(c.name, func(t *testing.T) {
			if err := refusalOf(c.on.Board, c.raw); c.want != "" {
				gt.WantError(t, err, c.want)
			} else if err != nil {
				t.Error(err)
			}
		})
	}
}

func TestAChainOnlyGrows(t *testing.T) {
	g := governed().Fork()
	stolen, former := gt.From(g.Records[g.Board.Group()], g.Records[g.Board.Current().CID]), g.Fork()
	g.SetCouncil("m4")

	stolen.SetCouncil("m1")
	stolen.Admit("accomplice")
	former.Appoint("usurper", former.Board.Heads())
	former.Admit("accomplice")
	beside := g.Fork()
	beside.Admit("honest")
	for _, other := range []*gt.Group{stolen, former} {
		for _, take := range []func([][]byte) board.Intake{g.Board.Take, g.Board.TakeCounted} {
			in := take(slices.Concat(other.Raws(), beside.Raws()))
			wantRefusal(t, in, board.ErrOtherChain, board.ErrOrphan)
			gt.Equal(t, "the rest of that sync", gt.State(in.Board), gt.State(beside.Board))
		}
		_, err := board.Load(slices.Concat(g.Board.Entries(), other.Board.Entries()))
		gt.WantError(t, err, "another history")
	}

	g.Appoint("heir", g.Board.Heads())
	wantRefusal(t, g.Board.TakeCounted(stolen.Raws()), board.ErrOtherChain, board.ErrOrphan)
	wantRefusal(t, g.Board.TakeCounted(former.Raws()), board.ErrOtherChain, board.ErrOrphan)
}

func TestAThiefCannotPreventItsReplacement(t *testing.T) {
	g := governed().Fork()
	lastTrue := g.Board.Heads()
	g.Admit("heir")
	g.Take(gt.Sign(g.OnTop(board.Body{Retire: &board.RetireOp{Nodes: board.Set(gt.IDs("m1", "m2", "m3", "m4", "heir"))}})))
	// A record that is not understood, and whose field would mislead one who looks for its signer.
	odd := gt.Unwrap(gt.ForgeRecord(gt.WithField(g.OnTop(board.Body{}), "succession", 1)))
	odd.Version, odd.Signature = 2, gt.Identity("dealer").Sign("record/v2", odd.Body)
	export := append(g.Raws(), codec.Encode(odd))
	g.Board = g.Board.Take(export).Board
	gt.Equal(t, "understood", g.Board.Understood(), false)

	succession := g.LinkRecord(g.DraftSuccession("heir", lastTrue), "m1", "m3")
	g.Take(succession)
	joined := gt.From(g.Records[g.Board.Group()]).Board.Take(append(export, succession.Bytes()))
	wantRefusal(t, joined)
	for _, b := range []*board.Board{g.Board, joined.Board} {
		gt.Equal(t, "dealer, m1 and understood", []string{b.Dealer().Name, b.Role(gt.ID("m1")).String()}, []string{"heir", "member"})
		gt.Equal(t, "void records that are not understood", b.Understood() && !b.Guard(nil).Understood(), true)
	}
}

func TestARecordThatIsNotUnderstoodExcusesNoLink(t *testing.T) {
	g := governed().Fork()
	g.Board = g.Board.Take([][]byte{g.Later()}).Board
	d := g.DraftSuccession("heir", g.Board.Heads())
	gt.WantError(t, refusalOf(g.Board, g.LinkRecord(d, "m1").Bytes()), "lacks the endorsement")
	body := gt.WithField(g.LinkRecord(d).Body(), "later", 1)
	later := codec.Encode(gt.Envelope{Version: 1, Signature: gt.Identity("m1").Sign("record", body), Body: body})
	wantRefusal(t, g.Board.Take([][]byte{later}), board.ErrSignature)
}

func TestAProposerCannotFillABoardWithOneSuccession(t *testing.T) {
	g := governed().Fork()
	g.SetCouncil("3 of (m1, m2, m3, m4)")
	d := g.DraftSuccession("heir", g.Board.Heads())
	var records []*board.Record
	var raws [][]byte
	for _, endorsers := range [][]string{nil, {"m1", "m2", "m3"}, {"m1", "m2", "m4"}, {"m1", "m3", "m4"}, {"m2", "m3", "m4"}} {
		records = append(records, g.LinkRecord(d, endorsers...))
		raws = append(raws, records[len(records)-1].Bytes())
	}
	flooded := g.Board.Take(raws)
	wantRefusal(t, flooded, board.ErrRepeat)
	gt.Equal(t, "links and heads", []int{len(flooded.Board.Links()), len(flooded.Board.Heads())}, []int{3, 4})

	// The dealer may have been sent just the one that was refused here.
	g.Take(records[4])
	forged := signedBy("m1", g.OnTop(board.Body{Client: &board.ClientOp{Card: gt.Card("accomplice").Bytes()}}))
	wantRefusal(t, flooded.Board.Take([][]byte{raws[4], forged}), board.ErrSignature, board.ErrRepeat)
	g.Admit("ci")
	caughtUp := flooded.Board.Take(g.Raws())
	wantRefusal(t, caughtUp)
	gt.Equal(t, "role", caughtUp.Board.Role(gt.ID("ci")), board.Client)

	joined := gt.From(g.Records[g.Board.Group()]).Board.Take(slices.Concat(g.Raws(), raws))
	wantRefusal(t, joined)
	gt.Equal(t, "state from an export", gt.State(joined.Board), gt.State(caughtUp.Board))
}
