// Package state is what a node knows: the verified board, the ledger of notices
// and the config, on disk and in memory. It alone writes the databases, and
// hands out snapshots that never change.
package state

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/part"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// State is safe for concurrent use. Readers take the current View and no lock.
//
// A writer holds boardMu or ledgerMu, never both, from its check to the swap, so
// that catching up on records never stalls a round. Under them it calls the
// store, the protocol and the Listeners. Under viewMu it calls nothing, and
// under the lock of the versions only the store.
type State struct {
	env       *part.Env
	records   *store.Board
	rounds    *store.Rounds
	listeners Listeners

	current  atomic.Pointer[View]
	viewMu   sync.Mutex
	boardMu  sync.Mutex
	ledgerMu sync.Mutex

	rations  rations
	versions versionsWriter
	readings readings
	probe    auditProbe
	excerpts excerpts
}

// Listeners hear of a change once it is stored and shows, before its writer
// returns. They may read the state, and must not change it. Either may be nil.
type Listeners struct {
	// Board hears of new records, and with none, of a new pin or config.
	Board func(added []*board.Entry)
	// Audit hears of each new entry of the audit log.
	Audit func(*View, store.Event)
}

// Listen sets the listeners. It must come before any change.
func (s *State) Listen(l Listeners) { s.listeners = l }

func (s *State) boardChanged(added []*board.Entry) {
	if s.listeners.Board != nil {
		s.listeners.Board(added)
	}
}

// View is all that a node knows at one moment. Nobody may change it.
type View struct {
	// Full is every record held, and Board those that count: the same, unless pinned.
	// At a client Board has the excerpt too, and at a slim one both are just that.
	Full, Board *board.Board
	Pins        []board.CID
	// Foreign holds, at the dealer, the origin of each record of its tenure that it did not write.
	Foreign map[board.CID]store.Origin
	// Restored says that the board came from a backup, and may lack retirements.
	Restored bool
	// unstored are the heads of records that were verified, and could not be stored.
	unstored []missedHead
	// Hearing is set from a restore until the board is known to be current, which can be long after Restored ends.
	Hearing *Hearing
	Ledger  round.Ledger
	Shelf   round.Shelf
	Config  config.Config
	// Versions holds what other nodes were last seen to run.
	Versions map[keys.ID]Version
	// Consents are what the operator has let successions void.
	Consents []board.Consent

	unconsented  *unconsented // nil while no record is void
	refusedLinks []refusedLink
	excerpt      *board.Excerpt // nil while no record is loose
	slim         bool
	seen         []board.CharterID
	identity     *keys.Identity
	outdated     chan struct{}
}

// View returns the current snapshot.
func (s *State) View() *View { return s.current.Load() }

// update publishes a changed copy of the view.
func (s *State) update(change func(*View)) {
	s.viewMu.Lock()
	defer s.viewMu.Unlock()
	old := s.View()
	next := *old
	change(&next)
	next.outdated = make(chan struct{})
	s.current.Store(&next)
	close(old.outdated)
}

// Outdated is closed when a newer view replaces this one.
func (v *View) Outdated() <-chan struct{} { return v.outdated }

// IsDealer reports whether this node is the group's dealer.
func (v *View) IsDealer() bool { return v.Full.Dealer().ID() == v.identity.ID() }

// Member returns the state machine that decides on this view.
func (v *View) Member() round.Member {
	return round.Member{Identity: v.identity, Board: v.Board, Unpinned: v.Latest(), Ledger: v.Ledger, Own: v.ownRule, Restored: v.Restored, Behind: v.Behind() || v.excerpt != nil, Guard: v.guard(), Uptime: time.Since(started)}
}

var started = time.Now()

// ownRule adds up every rule of the config that covers a name.
func (v *View) ownRule(name string, requester keys.ID) round.Rule {
	var sum round.Rule
	for _, rule := range v.Config.Policy {
		if rule.Matches(name) {
			sum.AlwaysAsk = sum.AlwaysAsk || rule.AlwaysAsk
			sum.MinDelay = max(sum.MinDelay, time.Duration(rule.MinDelay))
			sum.Blocked = sum.Blocked || slices.Contains(rule.Block, requester)
		}
	}
	return sum
}

// OtherMembers lists the members on the roster, without this node.
func (v *View) OtherMembers() []board.Node {
	return slices.DeleteFunc(v.Board.Members(), func(node board.Node) bool { return node.ID() == v.identity.ID() })
}

// MembersBesides names the other members that are not among some nodes.
func (v *View) MembersBesides(nodes []board.Node) (names []string) {
	for _, member := range v.OtherMembers() {
		if !slices.ContainsFunc(nodes, func(node board.Node) bool { return node.ID() == member.ID() }) {
			names = append(names, member.Name)
		}
	}
	return names
}

// Close releases the databases.
func (s *State) Close() (err error) {
	if s.rounds != nil {
		err = s.rounds.Close()
	}
	if s.records != nil {
		err = errors.Join(err, s.records.Close())
	}
	return err
}

// invalidError marks input that failed its checks, as against a failure to store it.
type invalidError struct{ error }

func (e invalidError) Unwrap() error { return e.error }

// Invalid marks err as the fault of the input.
func Invalid(err error) error { return invalidError{err} }

// IsInvalid reports whether err is the fault of the input, and not of this node.
func IsInvalid(err error) bool {
	_, invalid := errors.AsType[invalidError](err)
	return invalid
}
