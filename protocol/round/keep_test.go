package round_test

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// keeper is a node with a shelf, which it loads anew after every change.
type keeper struct {
	*node
	shelved map[string][]byte
	// during runs in the keeper's sync.
	during func()
	logged string
}

func (s *scene) keeper(name string) *keeper {
	return &keeper{node: s.node(name), shelved: map[string][]byte{}}
}

func (k *keeper) Member() round.Member                    { return k.member() }
func (k *keeper) Now() time.Time                          { return k.now }
func (*keeper) Ration(*round.Request, round.Change) error { return nil }
func (*keeper) LockLedger() (unlock func())               { return func() {} }

func (k *keeper) Store(c round.Change) error {
	k.logged = k.commit(c)
	return nil
}

func (k *keeper) Sync() error {
	if k.during != nil {
		k.during()
	}
	return nil
}

func (k *keeper) Shelf() round.Shelf {
	var values [][]byte
	for key, value := range k.shelved {
		if strings.HasPrefix(key, round.ParcelPrefix) {
			values = append(values, value)
		}
	}
	return gt.Must(round.LoadShelf(values))
}

func (k *keeper) Shelved(key []byte) ([]byte, error) {
	if k.shelved[string(key)] == nil {
		return nil, errors.New("no such item")
	}
	return k.shelved[string(key)], nil
}

func (k *keeper) shelve(c round.Shelving) {
	for _, item := range c.Items() {
		if k.shelved[string(item.Key)] = item.Value; item.Value == nil {
			delete(k.shelved, string(item.Key))
		}
	}
}

func (k *keeper) keeps(from string, a asking, answer *round.Answer, want round.Why) {
	k.Helper()
	change, whys := k.Shelf().Keep(k.member(), gt.ID(from), []round.Handed{{Request: a.Request, Answer: answer}}, k.now)
	k.shelve(change)
	gt.Equal(k, k.name+" keeps", whys[0], want)
}

// delivers expects "status | audit events", and an answer only with the status shadow.
func (k *keeper) delivers(a asking, want string) {
	k.Helper()
	authors := []keys.ID{gt.ID("m2"), gt.ID("m2"), gt.ID("m3")}
	d := gt.Must(round.Deliver(k, a.Request, authors))
	got := strings.TrimSpace(string(d.Status.Kind) + " " + string(d.Status.Why))
	if k.logged != "" {
		got += " | " + k.logged
	}
	gt.Equal(k, k.name+" delivers", got, want)
	if answers := gt.Must(d.Verify(k.Board, a.Request, authors)); (len(answers) == 1) != strings.HasPrefix(want, "shadow") {
		k.Errorf("%s gave %d answers", k.name, len(answers))
	}
}

// released has m2 see a round through to its shadow.
func (s *scene) released(a asking) *round.Answer {
	m2 := s.node("m2")
	m2.commit(m2.decide(a).Change)
	m2.commit(gt.Must(m2.member().Approve(a.ID(), s.now)))
	s.pass(time.Hour)
	return m2.answers(a, "shadow | released")
}

func TestAKeeperTakesOnlyItsAuthorsShadow(t *testing.T) {
	s := newScene(t, true)
	a, other := s.node("laptop").ask("manual"), s.node("ci").ask("manual")
	answer, m1 := s.released(a), s.keeper("m1")
	m1.keeps("m3", a, answer, round.NotAnAnswer)
	m1.keeps("m2", other, answer, round.NotAnAnswer)
	m1.keeps("m3", a, s.node("m3").answers(a, "pending operator | requested"), round.NotAnAnswer)
	shadow := round.Status{Kind: round.Released}
	m1.keeps("m3", a, s.node("m3").lie(a, gt.Answer{Status: shadow, Shadow: make([]byte, 8<<10)}), round.NotAnAnswer)
	m1.keeps("ci", a, s.node("ci").lie(a, gt.Answer{Status: shadow, Shadow: []byte{1}}), round.NotAnAnswer)
	s.keeper("ci").keeps("m2", a, answer, round.NotMember)
	m1.delivers(a, "")

	m1.keeps("m2", a, answer, "")
	before := maps.Clone(m1.shelved)
	m1.keeps("m2", a, s.node("m2").answers(a, "shadow"), "")
	gt.Equal(t, "the shelf after a second answer", m1.shelved, before)
	m1.delivers(a, "shadow | delivered")
	m1.delivers(a, "shadow")
	m1.delivers(other, "")
}

func TestAKeptAnswerEndsWithItsRound(t *testing.T) {
	for name, c := range map[string]struct {
		end func(*scene, asking)
		why round.Why
	}{
		"ended":    {func(s *scene, a asking) { s.node("m1").hears(a.end(false), "news") }, round.Ended},
		"replaced": {func(s *scene, _ asking) { s.node("m1").hears(s.node("laptop").ask("manual"), "requested") }, round.Ended},
		"expired":  {func(s *scene, _ asking) { s.pass(day) }, round.Expired},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, true)
			a, m1 := s.node("laptop").ask("manual"), s.keeper("m1")
			answer := s.released(a)
			m1.keeps("m2", a, answer, "")
			m1.shelve(m1.Shelf().Prune(m1.ledger, s.now))
			gt.Equal(t, "items while it is open", len(m1.shelved), 2)
			c.end(s, a)
			m1.delivers(a, "refused "+string(c.why)+" | withheld")
			m1.shelve(m1.Shelf().Prune(m1.ledger, s.now))
			m1.keeps("m2", a, answer, c.why)
			gt.Equal(t, "items afterwards", len(m1.shelved), 0)
		})
	}
}

func TestAKeeperAppliesItsOwnChecksButTheApproval(t *testing.T) {
	s := newScene(t, true)
	a, m1, m3 := s.node("laptop").ask("both"), s.keeper("m1"), s.node("m3")
	m3.hears(a, "requested")
	m1.keeps("m2", a, s.released(a), "")
	m1.delivers(a, "pending delay | requested")
	s.pass(time.Hour)

	var veto *round.Veto
	m1.during = func() { m1.hears(veto, "vetoed") }
	veto = m3.vetoes(a, "vetoed")
	m1.delivers(a, "refused vetoed | withheld")
	m1.during = nil
	m1.hears(m3.lifts(a, "lifted"), "lifted")

	m1.own = round.Rule{Blocked: true}
	m1.delivers(a, "refused blocked | withheld")
	m1.own = round.Rule{MinDelay: 2 * time.Hour}
	m1.delivers(a, "pending delay")
	m1.own, m1.restored = round.Rule{AlwaysAsk: true}, true
	m1.delivers(a, "pending sync")
	m1.restored = false
	m1.denies(a, "denied")
	m1.delivers(a, "shadow | delivered")

	gt.Equal(t, "stranded answers", len(m1.Shelf().Stranded(m1.member(), s.now)), 0)
	m1.during = func() { s.Expel("m2") }
	m1.delivers(a, "refused author-retired | withheld")
	gt.Equal(t, "stranded answers", len(m1.Shelf().Stranded(m1.member(), s.now)), 1)
}

func TestARequesterTakesOnlyShadowsFromAKeeper(t *testing.T) {
	s := newScene(t, false)
	a := s.node("laptop").ask("manual")
	for _, answer := range []*round.Answer{s.node("m3").lie(a, refusing(round.Denied)), s.released(s.node("ci").ask("manual")), s.released(a)} {
		_, err := round.Delivery{Answers: [][]byte{answer.Bytes()}}.Verify(s.Board, a.Request, []keys.ID{gt.ID("m3")})
		gt.WantError(t, err, "not asked for")
	}
}

func TestAShelfIsBoundedForEachAuthor(t *testing.T) {
	s := newScene(t, false)
	a, m1 := s.node("laptop").ask("manual"), s.keeper("m1")
	answer := s.released(a)
	for i := range round.MaxKept {
		p := a.Parcel(gt.ID("m2"))
		p.Stage = board.CID{1, byte(i), byte(i >> 8)}
		m1.shelved[round.ParcelPrefix+p.Stage.String()] = storedParcel(p)
	}
	m1.keeps("m2", a, answer, round.ShelfFull)
	m1.keeps("m3", a, s.node("m3").lie(a, gt.Answer{Status: answer.Status(), Shadow: []byte{1}}), "")
	_, err := m1.Shelf().Leave(s.node("m2").member(), a.Request)
	gt.WantError(t, err, "limit of 8192")
}

func TestAParcelAboutAProposalIsRuledOut(t *testing.T) {
	s := newScene(t, false)
	s.SetCouncil("2 of (m1, m2, m3)")
	gt.Equal(t, "ruled out", round.Parcel{Requester: gt.ID("dealer"), Topic: round.Topic{Kind: round.AboutLink}}.RuledOut(s.Board), true)
}

func storedParcel(p round.Parcel) []byte {
	return codec.Encode(struct {
		V      int          `cbor:"v"`
		Parcel round.Parcel `cbor:"parcel"`
	}{1, p})
}

func TestShelfGolden(t *testing.T) {
	g := loadGolden(t)
	r, m := gt.Must(round.VerifyRequest(g.Board, g.files["request"])), round.Member{Identity: gt.Identity("m1"), Board: g.Board}
	var shelf round.Shelf
	shelf = shelf.Apply(gt.Must(shelf.Leave(m, r)))
	item := shelf.Confirm(m, gt.ID("m2"), []*round.Request{r}).Items()[0]
	laptop, m1, stage := gt.ID("laptop"), gt.ID("m1"), r.Stage()
	gt.Equal(t, "the key", item.Key, slices.Concat([]byte("parcel/"), laptop[:], stage[:], m1[:]))
	golden := gt.Golden(t, "parcel-item.bin", func() []byte { return item.Value })
	gt.Equal(t, "the value", item.Value, golden)
	loaded, _ := gt.Must(round.LoadShelf([][]byte{golden})).Find(r, m1)
	gt.Equal(t, "the keepers", loaded.Keepers, []keys.ID{gt.ID("m2")})
}

func FuzzLoadShelf(f *testing.F) {
	g := loadGolden(f)
	f.Add(gt.Golden(f, "parcel-item.bin", nil))
	f.Fuzz(func(t *testing.T, value []byte) {
		shelf, err := round.LoadShelf([][]byte{value})
		if shelf.Empty() != (err != nil) {
			t.Fatalf("the error %v does not fit the shelf", err)
		}
		m := round.Member{Identity: gt.Identity("m2"), Board: g.Board}
		if len(shelf.Stranded(m, gt.Start)) > 1 || len(shelf.Offers(m, gt.ID("laptop"))) > 1 {
			t.Fatal("one item holds several answers")
		}
	})
}
