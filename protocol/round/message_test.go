package round_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func TestEveryMessageIsBoundToItsAuthorTypeAndGroup(t *testing.T) {
	g := loadGolden(t)
	for _, name := range goldenMessages {
		raw := g.files[name]
		e, message := gt.Unwrap(raw), gt.Read[content](raw)
		author := g.Board.NameOf(message.Author)
		changed := func(change func(*gt.Envelope)) []byte {
			e := e
			change(&e)
			return codec.Encode(e)
		}
		gt.Equal(t, name, g.verify(e.Type, raw), nil)
		for _, c := range []struct {
			raw  []byte
			want string
		}{
			{changed(func(e *gt.Envelope) { e.Signature = gt.Identity("m2").Sign(e.Type, e.Body) }), "claims to come from " + author},
			{changed(func(e *gt.Envelope) { e.Signature = gt.Identity(author).Sign("record", e.Body) }), "signature does not verify"},
			{changed(func(e *gt.Envelope) { e.Signature = nil }), "signature does not verify"},
			{changed(func(e *gt.Envelope) { e.Version = 2 }), "format version 2 is unknown"},
			{changed(func(e *gt.Envelope) { e.Type = "\x1b" }), `its type is "\x1b"`},
			{gt.Forge(author, board.CID{1}, e.Type, message.Says), "another group"},
			{gt.Forge("stranger", message.Group, e.Type, message.Says), "card is not on this board"},
			{gt.Forge(author, message.Group, e.Type, slices.Concat(content{message.Says[0] + 1}, content("ax\x00"), message.Says[1:])), "canonical"},
			{bytes.Replace(raw, []byte("av\x01"), []byte("av\x18\x01"), 1), "canonical"},
			{append(slices.Clone(raw), 0), "invalid"},
			{raw[:len(raw)-1], "invalid"},
			{make([]byte, round.MaxMessage+1), "limit of 32 KiB"},
		} {
			gt.WantError(t, g.verify(e.Type, c.raw), c.want)
		}
	}
}

func TestSignedNonsenseIsRefused(t *testing.T) {
	g := loadGolden(t)
	group := g.Board.Group()
	for want, changes := range map[string][]func(*gt.Request){
		"limit of 1 KiB": {func(r *gt.Request) { r.Reason = strings.Repeat("x", round.MaxReason+1) }},
		"UTF-8":          {func(r *gt.Request) { r.Reason = "\xff" }},
		"wrong size":     {func(r *gt.Request) { r.ReplyKey = r.ReplyKey[1:] }},
		"within 30 days": {
			func(r *gt.Request) { r.Expires = r.Made },
			func(r *gt.Request) { r.Expires = r.Made + uint64(round.MaxLife.Milliseconds()) + 1 },
			func(r *gt.Request) { r.Made, r.Expires = 1<<63, 1<<63+1 },
		},
	} {
		for _, change := range changes {
			says := gt.Read[gt.Request](g.files["request"]).Says
			change(&says)
			gt.WantError(t, g.verify("request", gt.Forge("laptop", group, "request", says)), want)
		}
	}
	for _, says := range []gt.Answer{
		{Status: round.Status{Kind: "maybe"}},
		{Status: round.Status{Kind: round.Released}},
		{Status: round.Status{Kind: round.Pending}, Shadow: []byte{1}},
	} {
		gt.WantError(t, g.verify("answer", gt.Forge("m1", group, "answer", says)), "not one of a shadow")
	}
	gt.WantError(t, g.verify("lift", gt.Forge("m1", group, "lift", gt.Veto{Stage: board.CID{1}})), "only a lift")
	gt.WantError(t, g.verify("veto", gt.Forge("m1", group, "veto", gt.Veto{Stage: board.CID{1}, Lifts: &round.ID{}})), "only a lift")
	gt.WantError(t, g.verify("veto", g.files["shadow"]), `its type is "answer"`)
}

func TestAReplyKeyThatIsNoKeyGetsNoAnswer(t *testing.T) {
	s := newScene(t, false)
	says := gt.Read[gt.Request](s.node("laptop").ask("auto").Bytes()).Says
	says.ReplyKey = bytes.Repeat([]byte{0xff}, len(says.ReplyKey))
	r := gt.Must(round.VerifyRequest(s.Board, gt.Forge("laptop", s.Board.Group(), "request", says)))
	_, err := s.node("m1").decide(asking{Request: r}).Answer()
	gt.WantError(t, err, "invalid HPKE key")
}

func TestNewRequestKeepsToTheLimits(t *testing.T) {
	stage := standard().Board.Default("manual")
	ask := func(reason string, life time.Duration) (*round.Request, error) {
		r, _, err := round.NewRequest(gt.Identity("laptop"), stage, reason, gt.Start, life)
		return r, err
	}
	longest := strings.Repeat("x", round.MaxReason)
	gt.Equal(t, "expiry", gt.Must(ask(longest, round.MaxLife)).Expires(), gt.Start.Add(30*day))
	gt.Equal(t, "reason", gt.Must(round.VerifyRequest(standard().Board, gt.Must(ask("a\xff", day)).Bytes())).Reason(), "a\uFFFD")
	_, err := ask(longest+"x", day)
	gt.WantError(t, err, "limit of 1 KiB")
	for _, life := range []time.Duration{0, -day, round.MaxLife + tick} {
		_, err = ask("", life)
		gt.WantError(t, err, "within 30 days")
	}
}
