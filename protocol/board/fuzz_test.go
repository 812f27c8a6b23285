package board_test

import (
	"bytes"
	"testing"

	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

// exercise offers bytes to a board, and uses whatever it takes.
func exercise(t *testing.T, b *board.Board, raw []byte) {
	if genesis, err := board.VerifyGenesis(raw); err == nil {
		gt.Equal(t, "group", gt.Must(board.New(genesis)).Group(), board.CIDOf(raw))
	}
	r, err := board.Verify(b.Dealer().Public, raw)
	if err != nil {
		return
	}
	if !bytes.Equal(gt.Sign(r.Body()).Bytes(), raw) {
		t.Fatal("a record has a second encoding")
	}
	if b, _, err = b.With(r); err != nil {
		return
	}
	var entries []*board.Entry
	for _, e := range b.Entries() {
		entries = append(entries, gt.Must(board.ParseSummary(e.CID, e.Summary())))
	}
	gt.Equal(t, "state after a restart", gt.State(gt.Must(board.Load(entries))), gt.State(b))
	switch e := b.Entry(r.CID()); {
	case e.Stage != nil:
		gt.Equal(t, "context", gt.Must(b.Dealt(raw)).Context(), e.Stage.Context)
	case e.Epoch != nil:
		gt.Equal(t, "cards", len(gt.Must(b.Cards(raw))), len(e.Epoch.Members))
		_, _ = b.Share(raw, gt.Identity("m1")) // any verdict but a panic
	}
}

func FuzzRecord(f *testing.F) {
	g, records := golden(f)
	for _, r := range records {
		f.Add(r.Bytes())
	}
	f.Fuzz(func(t *testing.T, raw []byte) { exercise(t, g.Board, raw) })
}

// FuzzSignedBody gets past the signature, as the thief of a dealer's key would.
func FuzzSignedBody(f *testing.F) {
	g, records := golden(f)
	for _, r := range records {
		f.Add([]byte(gt.Unwrap(r.Bytes()).Body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if gt.Forgeable(body) {
			exercise(t, g.Board, gt.ForgeRecord(body))
		}
	})
}

func FuzzSummary(f *testing.F) {
	g, _ := golden(f)
	for _, e := range g.Board.Entries() {
		f.Add(e.Summary())
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if e, err := board.ParseSummary(board.CID{}, raw); err == nil {
			gt.Equal(t, "summary", e.Summary(), raw)
		}
	})
}

func FuzzParseCID(f *testing.F) {
	f.Add(board.CIDOf(nil).String())
	f.Add("bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku") // another codec
	f.Add("bafyrei")
	f.Fuzz(func(t *testing.T, text string) {
		if id, err := board.ParseCID(text); err == nil {
			gt.Equal(t, "CID", gt.Must(board.ParseCID(id.String())), id)
		} else {
			gt.WantError(t, err, "is not the CID of a record")
		}
	})
}
