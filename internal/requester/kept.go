package requester

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	// announcesAtOnce leaves room, among the calls that a member takes from one peer, for the asking.
	announcesAtOnce = 16
	// gatherFor is how long an order waits for another to share its call.
	gatherFor = 10 * time.Millisecond
	// unwillingRetry is for a member that does not say what it keeps.
	unwillingRetry = 30 * time.Second
)

// lookouts watch what each member keeps for this node. All rounds share the one
// call that a member holds, since a call for each would use up its welcome there.
type lookouts struct {
	mu sync.Mutex
	at map[keys.ID]*lookout
}

// lookout is guarded by lookouts.mu, but for its turns and orders.
type lookout struct {
	users  int
	stop   context.CancelFunc
	offers map[round.ID]uint64
	// changed is closed when offers is replaced.
	changed chan struct{}
	turns   work.Turnstile
	orders  chan order
}

// An order is one round's wish to collect. Those that wait together go in one call.
type order struct {
	peering.Wanted
	result chan<- peering.Collected // has room for it
}

// watch starts a lookout at a member, or joins it.
func (q *Requester) watch(keeper board.Node) (_ *lookout, done func()) {
	all := &q.lookouts
	all.mu.Lock()
	defer all.mu.Unlock()
	l := all.at[keeper.ID()]
	if l == nil {
		ctx, stop := context.WithCancel(q.env.Life.Context())
		l = &lookout{stop: stop, changed: make(chan struct{}), turns: make(work.Turnstile, announcesAtOnce), orders: make(chan order)}
		if all.at == nil {
			all.at = map[keys.ID]*lookout{}
		}
		all.at[keeper.ID()] = l
		q.env.Life.Go(func() { q.lookOut(ctx, keeper, l) })
		q.env.Life.Go(func() { q.fillOrders(ctx, keeper, l.orders) })
	}
	l.users++
	return l, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		if l.users--; l.users == 0 {
			l.stop()
			delete(all.at, keeper.ID())
		}
	}
}

func (q *Requester) lookOut(ctx context.Context, keeper board.Node, l *lookout) {
	var seen []round.Offer
	for wait := time.Duration(0); work.Pause(ctx, wait); {
		offers, err := q.peers.OffersOf(ctx, keeper, seen)
		if errors.Is(err, peering.ErrKeepsNothing) {
			wait = min(max(lastRetry, 2*wait), unwillingRetry)
			continue
		} else if err != nil {
			wait = min(max(firstRetry, 2*wait), lastRetry)
			continue
		}
		wait, seen = firstRetry, offers
		counts := map[round.ID]uint64{}
		for _, offer := range offers {
			counts[offer.Round] = offer.Answers
		}
		q.lookouts.mu.Lock()
		close(l.changed)
		l.offers, l.changed = counts, make(chan struct{})
		q.lookouts.mu.Unlock()
	}
}

func (q *Requester) fillOrders(ctx context.Context, keeper board.Node, orders <-chan order) {
	var wanted []peering.Wanted
	var results []chan<- peering.Collected
	for {
		var quiet <-chan time.Time
		if len(wanted) > 0 {
			quiet = time.After(gatherFor)
		}
		select {
		case o := <-orders:
			wanted, results = append(wanted, o.Wanted), append(results, o.result)
		case <-quiet:
			collected := q.peers.Collect(ctx, keeper, wanted)
			for i, c := range collected {
				results[i] <- c
			}
			wanted, results = wanted[len(collected):], results[len(collected):]
		case <-ctx.Done():
			return
		}
	}
}

func (q *Requester) offered(l *lookout, id round.ID) (answers uint64, changed <-chan struct{}) {
	q.lookouts.mu.Lock()
	defer q.lookouts.mu.Unlock()
	return l.offers[id], l.changed
}

// lacking says whose shadows a round still needs. The round's own goroutine sets it.
type lacking struct {
	mu      sync.Mutex
	authors []keys.ID
}

func (l *lacking) set(seats []round.Seat) {
	var authors []keys.ID
	for _, seat := range seats {
		if seat.Standing != round.NotAsked && seat.Standing != round.Answered && seat.Standing != round.Wrong {
			authors = append(authors, seat.Member.ID())
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.authors = authors
}

func (l *lacking) besides(keeper keys.ID) []keys.ID {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.authors), func(id keys.ID) bool { return id == keeper })
}

// askKeepers has every member asked for the answers that others left with it, from
// the moment that the round is known to wait. The round calls it at each of its steps.
func (c *collection) askKeepers(ctx context.Context, reports chan<- memberReport) {
	if !c.kept || !c.request.CanBeLeft() {
		return
	}
	begun := c.lacking != nil
	if !begun {
		c.lacking = new(lacking)
	}
	if c.lacking.set(c.tally.Seats()); begun {
		return
	}
	b := c.q.state.View().Board
	for _, keeper := range b.Roster() {
		if b.Role(keeper.ID()) == board.Member {
			c.q.env.Life.Go(func() { c.keepCollecting(ctx, keeper, reports) })
		}
	}
}

// keepCollecting fetches from one keeper whenever it has more answers, until ctx ends.
func (c *collection) keepCollecting(ctx context.Context, keeper board.Node, reports chan<- memberReport) {
	l, done := c.q.watch(keeper)
	defer done()
	c.announce(ctx, keeper, l)
	var collected uint64
	var told round.Status
	for {
		offered, changed := c.q.offered(l, c.request.ID())
		if offered == 0 || offered == collected {
			select {
			case <-changed:
				continue
			case <-ctx.Done():
				return
			}
		}
		status, err := c.collectFrom(ctx, keeper, l, reports)
		wait := firstRetry
		switch {
		case err != nil:
			wait = lastRetry
		case status.Kind == round.Pending || status.Kind == round.Refused:
			if wait = refusalRetry; status.Why == round.Delay {
				wait = min(max(time.Until(time.Unix(status.Until, 0)), lastRetry/4), wait)
			}
			if status.Why != told.Why {
				told = status
				part.Note(ctx, "%s keeps answers for %q, and withholds them: %s", keeper.Name, c.subject.Name(), status.Phrase())
				// Only a veto or a retirement that this node holds itself ends the round.
				if status.Kind == round.Refused && keeper.ID() != c.q.env.ID() {
					_ = c.q.peers.SyncOne(ctx, keeper)
				}
			}
		default:
			collected = offered
		}
		if !work.Pause(ctx, wait) {
			return
		}
	}
}

// announce tells a member that is no holder of the round, so that it can tell the holders
// who are off. Nobody asks it for a shadow, and only a daemon with a board gossips.
func (c *collection) announce(ctx context.Context, keeper board.Node, l *lookout) {
	if q := c.q; c.quorum.Index(keeper.ID()) != 0 || keeper.ID() == q.env.ID() || q.env.Daemon && !q.state.View().Slim() {
		return
	}
	for l.turns.Enter(ctx) == nil {
		err := c.q.peers.Announce(ctx, keeper, c.request)
		if l.turns.Leave(); err == nil || !work.Pause(ctx, lastRetry) {
			return
		}
	}
}

func (c *collection) collectFrom(ctx context.Context, keeper board.Node, l *lookout, reports chan<- memberReport) (round.Status, error) {
	result := make(chan peering.Collected, 1)
	var got peering.Collected
	select {
	case l.orders <- order{peering.Wanted{Request: c.request, Authors: c.lacking.besides(keeper.ID())}, result}:
	case <-ctx.Done():
	}
	select {
	case got = <-result:
	case <-ctx.Done():
		return round.Status{}, context.Cause(ctx)
	}
	if got.Err != nil {
		c.q.env.Log.Debug("cannot collect kept answers", "keeper", keeper.Name, "error", got.Err.Error())
	}
	for _, answer := range got.Answers {
		select {
		case reports <- memberReport{member: answer.Author(), answer: answer}:
		case <-ctx.Done():
		}
	}
	return got.Status, got.Err
}
