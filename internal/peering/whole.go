package peering

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/protocol/board"
)

// stragglers is how long the other members get once enough have been read.
const stragglers = 100 * time.Millisecond

// reading is the whole board as a slim node has read it, without the records'
// bytes. It is in memory only, so that a daemon reads each record once.
type reading struct {
	mu    sync.Mutex
	board *board.Board
	// complete says that some member had no more to show.
	complete bool
}

// Whole is the whole board, and the operator's consents as they bear on it.
type Whole struct {
	Board    *board.Board
	Consents []board.Consent
	// Reached are the members of whom it lacks nothing.
	Reached []board.Node
}

// ReadWhole has a slim node read the board from the members. One that is down holds
// it up only until enough says so. With local, an earlier reading does.
func (p *Peers) ReadWhole(ctx context.Context, local bool, enough func(Whole) bool) (Whole, error) {
	if w, complete := p.whole(nil); local && complete {
		return w, nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// The chain comes first, so that no member can begin the reading with another.
	search := p.Search(ctx, board.Want{})
	if len(search.Await(ctx, func(*board.Board) bool { return true })) == 0 {
		return Whole{}, search.Unheard("the board, of which this slim home has no copy")
	}
	members := p.state.View().SyncPartners()
	var mu sync.Mutex
	var reads sync.WaitGroup
	var reached []board.Node
	failures := []error{errNoBoard()}
	for _, member := range members {
		reads.Go(func() {
			x, done := p.exchangeAfterDial(ctx, keyOf(member), p.DialPatience(len(members)))
			defer done()
			err := x.readWhole()
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				failures = append(failures, fmt.Errorf("  %s  %s", member.Name, p.env.Explain(err)))
				return
			}
			reached = append(reached, member)
			if w, _ := p.whole(reached); enough(w) {
				time.AfterFunc(stragglers, cancel)
			}
		})
	}
	reads.Wait()
	if len(reached) == 0 {
		return Whole{}, errors.Join(failures...)
	}
	w, _ := p.whole(reached)
	return w, nil
}

func errNoBoard() error {
	return fault.NoQuorum.Because(reason.NoMemberHeard, api.Fields{}, "this slim home has no copy of the board, and no member has shown all of it")
}

// whole returns what has been read so far.
func (p *Peers) whole(reached []board.Node) (_ Whole, complete bool) {
	p.reading.mu.Lock()
	defer p.reading.mu.Unlock()
	w := Whole{p.reading.board, p.state.View().Consents, reached}
	if w.Board == nil {
		return w, false
	}
	// After its consent a node takes no void record. A reading may have, from a member that was behind.
	if last := w.Board.LastSuccession(); last != nil && !w.Board.SeeksVoid(w.Consents) {
		w.Consents = append(slices.Clip(w.Consents), board.Consent{Link: last.ID, Shown: w.Board.VoidHeads()})
	}
	return w, p.reading.complete
}

// readWhole reads all that one member holds, with its void records while the node seeks them.
func (x exchange) readWhole() error {
	if _, err := x.read(nil, false); err != nil {
		return err
	}
	if err := x.readPages(false); err != nil {
		return err
	}
	if w, _ := x.whole(nil); w.Board.SeeksVoid(w.Consents) {
		if node, found := nodeOf(w.Board, x.peer); found && w.Board.Role(node.ID()) == board.Member {
			if err := x.readPages(true); err != nil {
				return err
			}
		}
	}
	x.reading.mu.Lock()
	defer x.reading.mu.Unlock()
	x.reading.complete = true
	return nil
}

func (x exchange) readPages(void bool) (err error) {
	var after *board.Entry
	for more := true; more; {
		more, err = x.inTurn(func(x exchange) (bool, error) {
			last, err := x.readPage(after, void)
			if last != nil && after != nil && last.Compare(after) <= 0 {
				return false, errors.New("its pages do not advance")
			}
			after = last
			return last != nil, err
		})
	}
	return err
}

// readPage returns the last record of a page that is not the last.
func (x exchange) readPage(after *board.Entry, void bool) (*board.Entry, error) {
	w, _ := x.whole(nil)
	pull := wire.Pull{Have: w.Board.Landmarks()}
	if after != nil {
		pull.After = &after.CID
	}
	page, err := x.askForPage(pull, void)
	if err != nil || len(page.Records) == 0 {
		return nil, err
	}
	b, err := x.read(page.Records, void)
	if err != nil || !page.More {
		return nil, err
	}
	if last := b.Entry(board.CIDOf(page.Records[len(page.Records)-1])); last != nil {
		return last, nil
	}
	return nil, errors.New("its page ends in a record that is of no use")
}

// read adds records to the reading, unless they are of another chain than this node's.
func (p *Peers) read(raws [][]byte, void bool) (*board.Board, error) {
	p.reading.mu.Lock()
	defer p.reading.mu.Unlock()
	if p.reading.board == nil {
		genesis, err := p.state.Genesis()
		if err != nil {
			return nil, err
		}
		p.reading.board = genesis
	}
	take := p.reading.board.TakeCounted
	if void {
		take = p.reading.board.Take
	}
	intake := take(raws)
	own, theirs := p.state.View().Full.Links(), intake.Board.Links()
	if shared := min(len(own), len(theirs)); shared > 0 && own[shared-1].ID != theirs[shared-1].ID {
		return nil, board.ErrOtherChain
	}
	p.reading.board = intake.Board
	if refused := slices.DeleteFunc(intake.Refused, state.IsRepeat); len(refused) > 0 {
		return nil, peerError{refused[0]}
	}
	return intake.Board, nil
}

// findInWhole does for a slim node what a member of an earlier release cannot.
func (x exchange) findInWhole(want board.Want) error {
	if err := x.readWhole(); err != nil {
		return err
	}
	w, _ := x.whole(nil)
	parcel, _, err := board.NewCatalog(w.Board).Parcel(want, x.state.Held(want), maxFindPages*state.PageSize, func(id board.CID) ([]byte, error) {
		return x.pullOne(w.Board.Entry(id))
	})
	if err != nil {
		return err
	}
	if _, refused := x.state.TakeParcel(parcel); refused != nil {
		return peerError{refused}
	}
	_, err = x.hello(x.ctx, x.peer, CommandStall) // for the members' addresses
	return err
}

// pullOne gets the bytes of one record again. They are in the first page after its parents, unless the board has long branches.
func (x exchange) pullOne(e *board.Entry) ([]byte, error) {
	pull := wire.Pull{Have: e.Parents}
	for range maxFindPages {
		page, err := x.askForPage(pull, false)
		if err != nil {
			return nil, err
		}
		for _, raw := range page.Records {
			if pull.After = new(board.CIDOf(raw)); *pull.After == e.CID {
				x.progressed()
				return raw, nil
			}
		}
		if !page.More {
			break
		}
	}
	return nil, fmt.Errorf("it lacks record %s", e.CID)
}

// WholeForReport is Freshen for a report on the board without its pin. With
// q.Local, a slim node has only what it has read or fetched.
func (p *Peers) WholeForReport(ctx context.Context, q api.Query) (*board.Board, error) {
	if w, complete := p.whole(nil); complete && q.Local {
		return w.Board, nil
	}
	if !p.state.View().Slim() || q.Local {
		return p.Freshen(ctx, q).Full, nil
	}
	w, err := p.ReadWhole(ctx, false, func(Whole) bool { return false })
	if err == nil {
		p.WarnUnsynced(ctx, w.Reached)
	}
	return w.Board, err
}
