package sim

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	gt "msssd/internal/grouptest"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// site is an honest node in the council's scenario, with its operator.
type site struct {
	*realm
	name     string
	board    *board.Board
	ledger   round.Ledger
	items    map[string][]byte
	consents []board.Consent
	// seen is the oracle's account of this node.
	seen *account
	// answer is the last that it sent.
	answer *round.Answer
}

// start gives the node a new home with this board.
func (n *site) start(b *board.Board) {
	n.board, n.ledger, n.items, n.consents = b, round.Ledger{}, map[string][]byte{}, nil
	n.seen = newAccount(n.name)
	n.oracle.stored(n.seen, b.Entries())
}

func (n *site) isMember() bool { return slices.Contains(realmMembers, n.name) }

func (n *site) restart() {
	n.note(n.name, "restarts")
	n.board, n.ledger = gt.Reloaded(n.board), gt.Must(round.LoadLedger(slices.Collect(maps.Values(n.items))))
}

// restore starts again from another node's export.
func (n *site) restore(from *site) {
	n.note(n.name, "is restored", from.name)
	in := gt.From(n.founded.Records[n.board.Group()]).Board.Take(n.oracle.bytesOf(from.board.Entries()))
	if len(in.Refused) > 0 {
		violate(convergence, "the export of %s does not load: %v", from.name, in.Refused[0])
	}
	n.start(in.Board)
}

// pull takes what another board has, as a sync does, and reports whether that was news.
func (n *site) pull(from *board.Board, fromMember, lossy bool) (news bool) {
	for _, page := range []func([]board.CID) []*board.Entry{from.Beyond, from.VoidBeyond} {
		entries := page(n.board.Landmarks())
		if lossy && len(entries) > 0 {
			entries = entries[:1+n.rng.IntN(len(entries))]
		}
		news = n.take(n.oracle.bytesOf(entries), fromMember) || news
	}
	return news
}

func (n *site) take(raws [][]byte, fromMember bool) (news bool) {
	take := n.board.TakeCounted
	if fromMember && n.board.SeeksVoid(n.consents) {
		take = n.board.Take
	}
	n.rng.Shuffle(len(raws), func(i, j int) { raws[i], raws[j] = raws[j], raws[i] })
	in := take(raws)
	for _, err := range in.Refused {
		if errors.Is(err, board.ErrOtherChain) {
			n.note(n.name, "refuses another chain")
		} else if errors.Is(err, board.ErrVoid) {
			n.note(n.name, "refuses a void record")
		}
	}
	n.oracle.stored(n.seen, in.Added)
	for _, e := range in.Added {
		if n.note(n.name, "stores a record", e.CID); in.Board.IsVoid(e.CID) {
			n.note(n.name, "stores a void record")
		} else if e.Link != nil && e.Link.Tenure > 1 {
			n.note(n.name, "holds a second succession")
		}
	}
	n.board = in.Board
	n.oracle.checkChain(n.seen, n.board)
	return len(in.Added) > 0
}

func (n *site) consent(r council.Review) {
	n.consents = append(n.consents, r.Consent)
	n.seen.consents(r.Consent.Link, r.Void)
}

func (n *site) accept() {
	if review, found := council.ReviewVoid(n.board, n.consents); found {
		n.note(n.name, "accepts")
		n.consent(review)
	}
}

func (n *site) Member() round.Member {
	return round.Member{Identity: gt.Identity(n.name), Board: n.board, Ledger: n.ledger, Guard: n.board.Guard(n.consents)}
}

func (*site) Now() time.Time { return gt.Start }

func (n *site) Holding(s round.Subject) round.Holding {
	stage := round.StageOf(s)
	if stage == nil {
		return round.Holding{}
	}
	return round.Holding{Dealt: gt.Must(n.board.Dealt(n.oracle.deeds[stage.CID].raw)), Share: realmShares()[n.name]}
}

func (*site) Sync() error { return nil }

func (*site) Ration(*round.Request, round.Change) error { return nil }

func (*site) LockLedger() (unlock func()) { return func() {} }

func (n *site) Store(c round.Change) error {
	for _, item := range c.Items() {
		n.items[string(item.Key)] = item.Value
	}
	n.ledger = n.ledger.Apply(c)
	return nil
}

func (n *site) Send(d round.Decision) { n.answer = gt.Must(d.Answer()) }

// serve answers a request, and reports whether that waits for the operator.
func (n *site) serve(r *round.Request) bool {
	if err := round.Serve(n, r); err != nil {
		panic(err)
	}
	says := gt.Read[gt.Answer](n.answer.Bytes()).Says
	n.note(n.name, strings.TrimSpace("answers "+string(says.Status.Kind)+" "+string(says.Status.Why)), r.ID().Short())
	if len(says.Shadow) > 0 && n.oracle.checkRelease(n.seen, r.ID(), gt.Read[gt.Request](r.Bytes())) {
		n.note(n.name, "releases what was turned back")
	}
	return says.Status.Why == round.Operator
}

// approve is the operator's yes to a request, if the node lets it through.
func (n *site) approve(r *round.Request, force bool) bool {
	approve := n.Member().Approve
	if force {
		approve = n.Member().ApproveDespiteRival
	}
	change, err := approve(r.ID(), gt.Start)
	if err == nil {
		err = n.Store(change)
		n.seen.approved[r.ID()] = force
	}
	return err == nil
}

// isAsked has a client, or a dealer of any time, ask for a stage or the file. The operator approves whatever waits.
func (n *site) isAsked() {
	if !n.isMember() {
		return
	}
	requester := pick(n.rng, realmClients)
	subject := round.Subject(gt.Must(round.FileOf(n.board, n.file.Head)))
	if n.chance(0.7) {
		subject = round.StageSubject(pick(n.rng, those(n.board.Entries(), func(e *board.Entry) bool { return e.Stage != nil })).Stage)
		if n.chance(0.25) {
			requester = pick(n.rng, n.board.Dealers()).Name
		}
	}
	made := n.ledger.NextMadeFor(gt.ID(requester), subject.ID(), gt.Start)
	r, _, err := round.NewRequestFor(gt.Identity(requester), n.board, subject, "", made, day)
	if n.serve(gt.Must(r, err)) && n.approve(r, false) {
		n.serve(r)
	}
}
