package witness

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/part"
	"msssd/internal/protocol/audit"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
)

const (
	// maxWitnesses keeps the cost of a release from growing with the square of the group.
	maxWitnesses = 8
	// showDelay lets the round that made an entry finish first, and showGap folds a busy log's heads into few.
	showDelay = 200 * time.Millisecond
	showGap   = 2 * time.Second
	// heartbeat is how often an idle member tells one witness that it still runs. That takes no signature and no write.
	heartbeat = 10 * time.Second
	patience  = 30 * time.Second
	// maxStalls is how many calls of an exchange may bring no page across.
	maxStalls = 4
)

// shows is the member's side. Under mu it calls nothing.
type shows struct {
	env     *part.Env
	state   *state.State
	network Network
	run     audit.Nonce

	mu        sync.Mutex
	witnesses map[keys.ID]*onlooker
	wake      chan struct{}
}

// onlooker is what a member knows of one witness.
type onlooker struct {
	// told is the head of the last exchange, even if that failed: the heartbeat tries again.
	told  audit.Head
	due   bool
	busy  bool
	twins bool
}

func newShows(env *part.Env, s *state.State, network Network) *shows {
	return &shows{env: env, state: s, network: network, run: nonce(), witnesses: map[keys.ID]*onlooker{}, wake: make(chan struct{}, 1)}
}

// Grew hears of each new entry of this node's log.
func (w *Witness) Grew() { w.shows.poke() }

// Met hears of each new connection.
func (w *Witness) Met(node board.Node) {
	if w.state.View().Board.Role(node.ID()) >= board.Member {
		w.shows.update(node.ID(), func(o *onlooker) { o.due = true })
		w.shows.poke()
	}
}

func (s *shows) poke() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *shows) update(witness keys.ID, change func(*onlooker)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.witnesses[witness] == nil {
		s.witnesses[witness] = &onlooker{}
	}
	change(s.witnesses[witness])
}

func (s *shows) reportsTwins(witness keys.ID) (twins bool) {
	s.update(witness, func(o *onlooker) { twins = o.twins })
	return twins
}

// KeepShowing shows a member's head to its witnesses whenever they lack it, until the node closes.
func (w *Witness) KeepShowing() {
	s, ctx := w.shows, w.env.Life.Context()
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for turn := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
			work.Pause(ctx, showDelay)
		case <-beat.C:
			if witnesses := s.choose(); len(witnesses) > 0 {
				turn++
				s.update(witnesses[turn%len(witnesses)].ID(), func(o *onlooker) { o.due = true })
			}
		}
		s.showDue()
	}
}

// choose returns the connected members that follow this one on the roster, and the dealer if it is connected.
func (s *shows) choose() (witnesses []board.Node) {
	b := s.state.View().Board
	if b.Role(s.env.ID()) != board.Member {
		return nil
	}
	roster := b.Roster()
	own := slices.IndexFunc(roster, func(node board.Node) bool { return node.ID() == s.env.ID() })
	for i := 1; i < len(roster) && len(witnesses) < maxWitnesses; i++ {
		if node := roster[(own+i)%len(roster)]; b.Role(node.ID()) == board.Member && s.network.Connected(node) {
			witnesses = append(witnesses, node)
		}
	}
	if dealer := b.Dealer(); dealer.ID() != s.env.ID() && s.network.Connected(dealer) {
		witnesses = append(witnesses, dealer)
	}
	return witnesses
}

func (s *shows) showDue() {
	// Reading the head makes the log sign one, so it waits for a witness that is free.
	witnesses := slices.DeleteFunc(s.choose(), func(witness board.Node) (busy bool) {
		s.update(witness.ID(), func(o *onlooker) { busy = o.busy })
		return busy
	})
	if len(witnesses) == 0 {
		return
	}
	signed, restart, err := s.state.SharedLog().Head()
	if err != nil { // status and doctor tell of that
		return
	}
	for _, witness := range witnesses {
		begin := false
		s.update(witness.ID(), func(o *onlooker) {
			if begin = o.due || o.told != signed.Head; begin {
				o.busy, o.due, o.told = true, false, signed.Head
			}
		})
		if begin {
			s.env.Life.Go(func() { s.showTo(witness, signed, restart) })
		}
	}
}

func (s *shows) showTo(witness board.Node, signed audit.Signed, restart audit.Restart) {
	ctx := s.env.Life.Context()
	receipt, err := s.exchange(ctx, witness, signed, restart)
	if err != nil && ctx.Err() == nil {
		s.env.Log.Debug("cannot show the audit head", "peer", witness.Name, "error", err.Error())
	}
	s.mu.Lock()
	if o := s.witnesses[witness.ID()]; err == nil && o.twins != receipt.Twins {
		// The others need to hear from this home again to find the same, or may have been told too.
		for _, other := range s.witnesses {
			other.due = other.due || other.twins != receipt.Twins
		}
		o.twins, o.due = receipt.Twins, false
		s.poke()
	}
	s.mu.Unlock()

	work.Pause(ctx, showGap)
	s.update(witness.ID(), func(o *onlooker) { o.busy = false })
	s.poke()
}

// exchange answers a witness's receipts until it has the head.
func (s *shows) exchange(ctx context.Context, witness board.Node, signed audit.Signed, restart audit.Restart) (audit.Receipt, error) {
	show := audit.Show{Run: s.run, Head: signed.Head, Restart: restart}
	for stalls, sent := 0, uint64(0); stalls < maxStalls; {
		call, cancel := context.WithTimeout(ctx, patience)
		receipt, err := s.network.ShowHead(call, witness, show)
		if cancel(); err != nil || receipt.Done {
			return receipt, err
		}
		show.Signature = signed.Signature
		if show, err = s.answer(show, receipt); err != nil {
			return audit.Receipt{}, err
		}
		if len(show.Events) > 0 && show.From.Seq >= sent {
			sent = show.From.Seq + uint64(len(show.Events))
		} else {
			stalls++
		}
	}
	return audit.Receipt{}, errors.New("it does not take the head")
}

func (s *shows) answer(show audit.Show, receipt audit.Receipt) (audit.Show, error) {
	log := s.state.SharedLog()
	first, err := log.HeadAt(min(1, show.Head.Seq))
	if err != nil {
		return show, err
	}
	show.Echo, show.First, show.From, show.Events = receipt.Challenge, first.Hash, receipt.From, nil
	if show.Holds, show.Lacks, err = log.Sort(receipt.Heads[:min(len(receipt.Heads), audit.MaxClaims)]); err != nil {
		return show, err
	}
	from, err := log.HeadAt(receipt.From.Seq)
	if err == nil && from == receipt.From && from != (audit.Head{}) {
		show.Events, err = log.Page(from.Seq, show.Head.Seq)
	}
	return show, err
}
