package node

import (
	"bytes"
	"testing"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// endAbout signs the end of a round that need not have been.
func (s *site) endAbout(topic round.Topic, made time.Time) []byte {
	says := struct {
		Round     round.ID    `cbor:"round"`
		Topic     round.Topic `cbor:"topic"`
		Made      int64       `cbor:"made"`
		Cancelled bool        `cbor:"cancelled"`
	}{Topic: topic, Made: made.UnixMilli()}
	e := must(codec.Decode[rawEnvelope](signAs(s.self, s.held().Group(), "end", says)))
	e.Version = wire.Version2
	return codec.Encode(e)
}

func (s *site) requestForAFile(c *board.Charter) *round.Request {
	file := must(round.FileOf(s.held(), s.sealKey(c, "").stanzas[0].Body.Head))
	request, _, err := round.NewRequestFor(s.self, s.held(), file, "", time.Now(), 2*time.Hour)
	check(s.t, err)
	return request
}

func (s *site) answerTo(from *site, request *round.Request, seen *round.Status) *round.Answer {
	return s.answerIn(must(s.peers.Handle(bounded(s.t), from.peerKey(), encodeCall(asking(request, seen)))))
}

// A vetoer that has the end drops the request, so whoever serves it must take the end too.
func TestNoiseOnOtherFilesKeepsNoEndOut(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	charter := g.createSafe("prod", withDelay(unattended("m1", "laptop"), time.Hour))
	m1 := g.m(1).command()
	g.dealer.carryTo(m1)
	request := g.laptop.requestForAFile(charter)
	wantStatus(t, m1.answerTo(g.laptop, request, nil), round.Pending, round.Delay)

	other := request.Topic()
	other.ID[0]++
	noise := must(round.VerifyNotice(m1.held(), g.laptop.endAbout(other, time.Now())))
	end := g.laptop.endAbout(request.Topic(), request.Made().Add(time.Millisecond))
	for spent := false; !spent; {
		spent = m1.state.Charge(noise, m1.state.View().Member().Hear(noise, time.Now())) != nil
	}
	check(t, m1.peers.ReceiveNotices([][]byte{end}))
	wantStatus(t, m1.answerTo(g.laptop, request, nil), round.Refused, round.Superseded)
}

// The release before cannot open a home that has stored a notice of version 2.
func TestAGroupWithNoCouncilStoresNoEndAboutALink(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	stage := g.deal("root", delayed(automatic(1, "laptop"), time.Hour))
	m1 := g.m(1).command()
	g.dealer.carryTo(m1, g.laptop)
	request := g.laptop.newRequest(stage)
	check(t, m1.peers.ReceiveNotices([][]byte{
		request.Bytes(), g.laptop.endAbout(round.Topic{Kind: round.AboutLink, ID: request.SubjectID()}, request.Made().Add(time.Second)),
	}))
	if later, waiting := len(m1.state.View().LaterNotices()), len(m1.waiting()); later != 0 || waiting != 1 {
		t.Fatalf("it holds %d notices of version 2, and shows %d requests", later, waiting)
	}
}

// A request that has expired is passed on to nobody, so the others would serve the one below it.
func TestARequestBehindAnExpiredOneCanBeVetoed(t *testing.T) {
	t.Parallel()
	for name, hear := range map[string]func(*state.State, round.Notice) error{
		"by gossip": func(s *state.State, n round.Notice) error { _, err := s.Hear(n); return err },
		"by sync":   func(s *state.State, n round.Notice) error { _, err := s.HearAll([]round.Notice{n}); return err },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := foundGroup(t, 1)
			stage := g.deal("root", delayed(automatic(1, "laptop"), time.Hour))
			m1 := g.m(1).command()
			g.dealer.carryTo(m1, g.laptop)
			then := time.Now().Add(-time.Hour)
			decoy, _, err := round.NewRequest(g.laptop.self, stage, "", then, time.Second)
			check(t, err)
			must(m1.state.Step(func(m round.Member, _ time.Time) (round.Change, error) { return m.Hear(decoy, then), nil }))

			hidden := g.laptop.requestAt(stage, then.Add(-time.Second))
			for range 2 * state.NoiseBurst { // every sync brings it again, which must not use up the ration
				check(t, hear(m1.state, hidden))
			}
			if logged := m1.audited("requested"); len(logged) != 2 || logged[1].Round != hidden.ID().String() {
				t.Fatalf("the log has %+v", logged)
			}
			must(m1.Veto(bounded(t), api.VetoRequest{ID: hidden.ID().Short()}))
		})
	}
}

func TestAReplyKeyThatIsNoKeyIsNotAuditedAsARelease(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	stage := g.deal("root", automatic(1, "laptop"))
	m1 := g.m(1).command()
	g.dealer.carryTo(m1, g.laptop)
	says := contentOf(g.laptop.newRequest(stage))
	const curve = 32 // the key's last bytes; all zero, they parse, and fail only in use
	for _, says.ReplyKey = range [][]byte{
		bytes.Repeat([]byte{0xff}, keys.ReplyPublicSize),
		append(says.ReplyKey[:keys.ReplyPublicSize-curve], make([]byte, curve)...),
	} {
		request := must(round.VerifyRequest(m1.held(), signAs(g.laptop.self, stage.Group, "request", says)))
		raw, err := m1.peers.Handle(bounded(t), g.laptop.peerKey(), encodeCall(asking(request, nil)))
		if released := m1.audited("released"); len(released) > 0 || err != nil {
			t.Fatalf("the log has %+v, and the call gave %v", released, err)
		}
		wantStatus(t, m1.answerIn(raw), round.Refused, "bad-reply-key")
	}
}

func TestAVetoOnASafeWaitsForNoOtherPartOfASync(t *testing.T) {
	t.Parallel()
	for name, trouble := range map[string]func(wire.Call) bool{
		"the stages' notices do not come": func(c wire.Call) bool { return c.Fetch != nil && c.Version == wire.Version },
		"the records do not come":         func(c wire.Call) bool { return c.Pull != nil },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := foundGroup(t, 2)
			stage := g.deal("other", manual(1, "laptop"))
			charter := g.createSafe("prod", withDelay(unattended("m1 or m2", "laptop"), time.Hour))
			m1, m2 := g.m(1).command(), g.m(2).command()
			g.dealer.carryTo(m1, m2)
			g.deal("later", manual(1, "laptop"))
			g.dealer.carryTo(m2)
			request := g.laptop.requestForAFile(charter)
			must(m1.state.Step(func(m round.Member, now time.Time) (round.Change, error) { return m.Hear(request, now), nil }))
			must(m2.state.HearAll([]round.Notice{request, g.laptop.newRequest(stage)}))
			must(m2.state.Step(func(m round.Member, now time.Time) (change round.Change, err error) {
				_, change, err = m.Veto(request.ID(), now)
				return change, err
			}))
			m2.goRogue(mischief{refuses: trouble}, m1)

			check(t, m1.peers.SyncAfresh())
			wantStatus(t, m1.answerTo(g.laptop, request, nil), round.Refused, round.Vetoed)
		})
	}
}
