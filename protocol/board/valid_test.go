package board_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

func offer(b *board.Board, raw []byte) error {
	r, err := board.Verify(b.Dealer().Public, raw)
	if err == nil {
		_, _, err = b.With(r)
	}
	return err
}

func descending[T ~[32]byte](ids ...T) []T {
	set := board.Set(ids)
	slices.Reverse(set)
	return set
}

func TestEachRuleRefusesARecordThatBreaksIt(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	first, second := g.Deal("a", "1", gt.Manual(2)), g.Deal("b", "2", gt.Manual(2))
	// The board holds a branch that the records under test do not descend from.
	side := g.Fork()
	side.Admit("ci")
	side.Forgotten = true
	aside := side.Deal("aside", "3", gt.Manual(2))

	dealt := g.Records[first.CID].Body().Stage
	stage := func(change func(*board.StageOp)) board.Body {
		op := *dealt
		change(&op)
		return g.OnTop(board.Body{Stage: &op})
	}
	policy := func(p board.Policy) board.Body { return stage(func(op *board.StageOp) { op.Header.Policy = p }) }
	epoch := func(change func(*board.EpochOp)) board.Body {
		op := blankEpoch("m1", "m2")
		change(op)
		return g.OnTop(board.Body{Epoch: op})
	}
	client := func(card []byte) board.Body { return g.OnTop(board.Body{Client: &board.ClientOp{Card: card}}) }
	frame := func(change func(*board.Body)) board.Body {
		body := client(gt.Card("laptop").Bytes())
		change(&body)
		return body
	}
	retire := func(stages []msss.Context, nodes ...keys.ID) board.Body {
		return g.OnTop(board.Body{Retire: &board.RetireOp{Stages: stages, Nodes: nodes}})
	}
	genesis := func(name string) board.Body {
		return board.Body{Genesis: &board.GenesisOp{Name: name, Dealer: gt.Card("dealer").Bytes()}}
	}
	m1, m2 := gt.ID("m1"), gt.ID("m2")
	damaged := bytes.Replace(gt.Card("laptop").Bytes(), []byte("laptop"), []byte("lapdog"), 1)
	_, cardError := keys.VerifyCard(damaged)

	const valid, days29 = "", 29 * 24 * 3600
	for _, c := range []struct {
		name string
		body board.Body
		want string
	}{
		{"a client", frame(func(*board.Body) {}), valid},
		{"an epoch", epoch(func(*board.EpochOp) {}), valid},
		{"a retirement", retire([]msss.Context{first.Context}, m1), valid},
		{"the longest delay", policy(board.Policy{Members: true, DelaySeconds: days29}), valid},
		{"the last second", frame(func(b *board.Body) { b.Time = 253402300799 }), valid},

		{"no operation", g.OnTop(board.Body{}), "0 operations"},
		{"two operations", frame(func(b *board.Body) { b.Stage = dealt }), "2 operations"},
		{"no group", frame(func(b *board.Body) { b.Group = nil }), "unless it is the genesis"},
		{"no parents", frame(func(b *board.Body) { b.Parents = nil }), "unless it is the genesis"},
		{"height 0", frame(func(b *board.Body) { b.Height = 0 }), "unless it is the genesis"},
		{"another group", frame(func(b *board.Body) { b.Group = &board.CID{1} }), "another group"},
		{"unknown parent", frame(func(b *board.Body) { b.Parents = []board.CID{{1}} }), "parents are not on the board"},
		{"parents out of order", frame(func(b *board.Body) { b.Parents = descending(first.CID, second.CID) }), "ascending"},
		{"a parent twice", frame(func(b *board.Body) { b.Parents = []board.CID{second.CID, second.CID} }), "ascending"},
		{"too high", frame(func(b *board.Body) { b.Height++ }), "height is 5, not 4"},
		{"too low", frame(func(b *board.Body) { b.Height-- }), "height is 3, not 4"},
		{"before 1970", frame(func(b *board.Body) { b.Time = -1 }), "time is out of range"},
		{"after 9999", frame(func(b *board.Body) { b.Time = 253402300800 }), "time is out of range"},

		{"a second genesis", genesis("ops"), "another group"},
		{"a genesis with parents", g.OnTop(genesis("ops")), "unless it is the genesis"},
		{"no group name", genesis(""), "cannot name a group"},
		{"a long group name", genesis(strings.Repeat("x", 65)), "cannot name a group"},
		{"an escape in the group name", genesis("a\x1b[2J"), `"a\x1b[2J" cannot name a group`},

		{"no member", epoch(func(op *board.EpochOp) { op.Seats = nil }), "1 to 255 members, not 0"},
		{"256 members", epoch(func(op *board.EpochOp) { op.Seats = slices.Repeat(op.Seats, 128) }), "1 to 255 members, not 256"},
		{"a short share", epoch(func(op *board.EpochOp) { op.Seats[1].SealedShare = []byte{1} }), "member 2 has the wrong size"},
		{"one key in two seats", epoch(func(op *board.EpochOp) { op.Seats[1].Card = gt.Impostor("m9", "m1").Bytes() }), "key that m1 already has"},
		{"one name in two seats", epoch(func(op *board.EpochOp) { op.Seats[1].Card = gt.Impostor("m1", "m9").Bytes() }), "m1 is already taken"},
		{"the dealer in a seat", epoch(func(op *board.EpochOp) { op.Seats[1].Card = gt.Card("dealer").Bytes() }), "key that dealer already has"},
		{"a damaged member card", epoch(func(op *board.EpochOp) { op.Seats[1].Card = damaged }), cardError.Error()},
		{"a damaged client card", client(damaged), cardError.Error()},
		{"a client named as the dealer", client(gt.Impostor("dealer", "laptop").Bytes()), "dealer is already taken"},

		{"header of another group", stage(func(op *board.StageOp) { op.Header.Group[0]++ }), "header names another group"},
		{"epoch on another branch", stage(func(op *board.StageOp) { op.Header.Epoch = aside.Epoch }), "epoch is not among its ancestors"},
		{"epoch that is a stage", stage(func(op *board.StageOp) { op.Header.Epoch = first.CID }), "epoch is not among its ancestors"},
		{"follows another branch", stage(func(op *board.StageOp) { op.Header.After = &aside.CID }), "follows is not among its ancestors"},
		{"follows an epoch", stage(func(op *board.StageOp) { op.Header.After = &first.Epoch }), "follows is not among its ancestors"},
		{"bad name", stage(func(op *board.StageOp) { op.Header.Name = "../a" }), "cannot name a stage"},
		{"version 0", stage(func(op *board.StageOp) { op.Header.Version = 0 }), "version 0 is out of range"},
		{"huge version", stage(func(op *board.StageOp) { op.Header.Version = 1<<53 + 1 }), "is out of range"},
		{"kind 2", stage(func(op *board.StageOp) { op.Header.Kind = 2 }), "unknown kind"},
		{"scheme 5", stage(func(op *board.StageOp) { op.Header.Scheme = 5 }), "no scheme 5"},
		{"t=0", stage(func(op *board.StageOp) { op.Header.Threshold = 0 }), "threshold is 0"},
		{"t>n", stage(func(op *board.StageOp) { op.Header.Threshold = 4 }), "threshold is 4"},
		{"an offset short", stage(func(op *board.StageOp) { op.Offsets = op.Offsets[1:] }), "offsets"},
		{"an offset outside the field", stage(func(op *board.StageOp) { op.Offsets = [][40]byte{{7: 0xff}, {}} }), "offset of member 2"},
		{"a commitment short", stage(func(op *board.StageOp) { op.Commitments = op.Commitments[1:] }), "commitments"},
		{"a cut box", stage(func(op *board.StageOp) { op.Box = op.Box[1:] }), "box of"},
		{"stage retires out of order", stage(func(op *board.StageOp) { op.Retires = descending(first.Context, second.Context) }), "ascending"},
		{"stage retires another branch", stage(func(op *board.StageOp) { op.Retires = []msss.Context{aside.Context} }), "retires a stage that is not"},

		{"allows nobody", policy(board.Policy{}), "either the members or a list"},
		{"allows members and a list", policy(board.Policy{Members: true, Allow: []keys.ID{m1}}), "either the members or a list"},
		{"automatic for all members", policy(board.Policy{Members: true, Auto: true}), "must list who may ask"},
		{"allows out of order", policy(board.Policy{Allow: descending(m1, m2)}), "ascending"},
		{"allows a key of another branch", policy(board.Policy{Allow: []keys.ID{gt.ID("ci")}}), "card is not among its ancestors"},
		{"too long a delay", policy(board.Policy{Members: true, DelaySeconds: days29 + 1}), "29 days"},

		{"retires nothing", retire(nil), "retires nothing"},
		{"retires stages out of order", retire(descending(first.Context, second.Context)), "ascending"},
		{"retires a node twice", retire(nil, m1, m1), "ascending"},
		{"retires another branch", retire([]msss.Context{aside.Context}), "retires a stage that is not"},
		{"retires a key of another branch", retire(nil, gt.ID("ci")), "card is not among its ancestors"},
		{"retires the dealer", retire(nil, gt.ID("dealer")), "retires the dealer"},
	} {
		t.Run(c.name, func(t *testing.T) {
			raw := gt.ForgeRecord(codec.Encode(c.body))
			// The verdict must not depend on what else a node holds.
			for _, b := range []*board.Board{g.Board, side.Board} {
				if err := offer(b, raw); c.want == valid {
					gt.Equal(t, "error", err, nil)
				} else {
					gt.WantError(t, err, c.want)
				}
			}
		})
	}
}

func TestARecordHasOneEncodingAndOneSigner(t *testing.T) {
	g := gt.Found("m1")
	body := g.OnTop(board.Body{Client: &board.ClientOp{Card: gt.Card("laptop").Bytes()}})
	raw := gt.Sign(body).Bytes()
	good := gt.Unwrap(raw)
	wrapped := func(version uint64, signature []byte) []byte {
		return codec.Encode(gt.Envelope{Version: version, Signature: signature, Body: good.Body})
	}
	padded := func(b []byte, key string) []byte { return bytes.Replace(b, []byte(key), []byte(key+"\x18"), 1) }
	foreign := gt.Must(board.Sign(gt.Identity("m1"), body))
	for name, c := range map[string]struct {
		raw  []byte
		want string
	}{
		"a member's signature":      {foreign.Bytes(), "not signed by this group's dealer"},
		"signed as a request":       {wrapped(1, gt.Identity("dealer").Sign("request", good.Body)), "not signed"},
		"no signature":              {wrapped(1, nil), "not signed"},
		"an altered body":           {bytes.Replace(raw, []byte("dtime\x00"), []byte("dtime\x01"), 1), "not signed"},
		"a later version":           {wrapped(2, good.Signature), "format version 2 is unknown"},
		"a padded number outside":   {padded(raw, "av"), "canonical"},
		"a padded number inside":    {gt.ForgeRecord(padded(good.Body, "dtime")), "canonical"},
		"an unknown field":          {gt.ForgeRecord(slices.Concat([]byte{good.Body[0] + 1}, []byte("ax\x00"), good.Body[1:])), "canonical"},
		"a link with another codec": {gt.ForgeRecord(bytes.Replace(good.Body, []byte("\x00\x01\x71\x12"), []byte("\x00\x01\x55\x12"), 1)), "not a link"},
		"a byte more":               {append(slices.Clone(raw), 0), "invalid record"},
		"a byte less":               {raw[:len(raw)-1], "invalid record"},
		"nothing":                   {nil, "invalid record"},
		"over the limit":            {make([]byte, board.MaxRecord+1), "limit of 4 MiB"},
	} {
		t.Run(name, func(t *testing.T) { gt.WantError(t, offer(g.Board, c.raw), c.want) })
	}
	if _, _, err := g.Board.With(foreign); !errors.Is(err, board.ErrSignature) {
		t.Errorf("a record verified under another key: %v", err)
	}
}

func TestOnlyASelfSignedGenesisStartsABoard(t *testing.T) {
	g := gt.Found("m1")
	epoch := g.Records[g.Board.Current().CID]
	foreign := gt.Must(board.Sign(gt.Identity("m1"), g.Records[g.Board.Group()].Body()))
	for _, r := range []*board.Record{epoch, foreign} {
		_, err := board.New(r)
		gt.Equal(t, "New", err, board.ErrNotGenesis)
	}
	_, err := board.VerifyGenesis(epoch.Bytes())
	gt.Equal(t, "an epoch", err, board.ErrNotGenesis)
	_, err = board.VerifyGenesis(foreign.Bytes())
	gt.Equal(t, "a genesis that another key signed", err, board.ErrSignature)
}

func TestOneBadRecordKeepsItsWholeBatchOut(t *testing.T) {
	g := gt.Found("m1")
	before, state := g.Board, gt.State(g.Board)
	stage := g.Deal("a", "1", gt.Manual(1))
	bad := gt.Sign(g.OnTop(board.Body{Retire: &board.RetireOp{Nodes: []keys.ID{gt.ID("dealer")}}}))
	next, added, err := before.With(g.Records[stage.CID], bad)
	gt.WantError(t, err, bad.CID().String())
	if next != nil || added != nil {
		t.Error("a part of the batch was taken")
	}
	gt.Equal(t, "state", gt.State(before), state)
}

func TestStageNames(t *testing.T) {
	for name, valid := range map[string]bool{
		"a": true, "7": true, "Prod/db_key-2.pem": true, strings.Repeat("a", 64): true,
		"": false, strings.Repeat("a", 65): false, "-a": false, ".a": false, "/a": false, "_a": false,
		"a b": false, "a\n": false, "é": false, "a\u202e": false, "a\xff": false,
	} {
		if err := board.CheckStageName(name); (err == nil) != valid {
			t.Errorf("%q: %v", name, err)
		}
	}
}
