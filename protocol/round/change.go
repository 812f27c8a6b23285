package round

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/protocol/board"
)

// Change is what a step wants remembered. The caller stores its items and
// events in one transaction, and only then applies it and sends anything.
type Change struct {
	// Events go to the audit log, which skips any that it already has.
	Events []Event
	// Notices are news for the other nodes.
	Notices []Notice

	slot     *slot
	veto     *Veto
	vetoKey  vetoKey
	pruned   []*slot
	endorsed *endorsed // only with a slot
	stops    bool
	batch    []*slot             // in place of slot, for a decision on many rounds
	standing *[]StandingApproval // all of them, if any has changed
}

// EventKind says what happened to a round.
type EventKind string

// The events of the audit log.
const (
	EventRequested EventKind = "requested"
	EventApproved  EventKind = "approved"
	EventDenied    EventKind = "denied"
	EventRefused   EventKind = "refused"
	EventVetoed    EventKind = "vetoed"
	EventLifted    EventKind = "lifted"
	EventReleased  EventKind = "released"
	EventCancelled EventKind = "cancelled"
	// EventWithdrawn is the operator's end of a standing approval.
	EventWithdrawn EventKind = "withdrawn"
)

// Event is an entry for the audit log. Its kind, round and detail identify it.
type Event struct {
	Kind      EventKind
	Round     ID
	Stage     board.CID
	Requester keys.ID
	Reason    string
	Detail    string
	// Topic is set in place of Stage for another subject, and Note is a file's.
	Topic Topic
	Note  string
}

func (r *Request) event(kind EventKind, detail string) Event {
	e := Event{Kind: kind, Round: r.id, Stage: r.says.Stage, Topic: r.topic, Requester: r.author, Reason: r.says.Reason, Detail: detail}
	if r.label != nil {
		e.Note = r.label.Note
	}
	return e
}

// Item is a piece of a ledger as a node stores it. A nil Value deletes the key.
type Item struct{ Key, Value []byte }

const itemVersion = 1

type storedItem struct {
	Version uint64 `cbor:"v"`
	// A slot has these four.
	Request []byte  `cbor:"request"`
	End     []byte  `cbor:"end"`
	Since   millis  `cbor:"since"`
	Verdict verdict `cbor:"verdict"`
	// A veto has these two.
	Veto []byte `cbor:"veto"`
	Name string `cbor:"name"`
	// An endorsement has this.
	Endorsed *endorsed `cbor:"endorsed,omitempty"`
}

// Alters reports whether the change alters the ledger. If so, the caller must
// let no other change in between the step and [Ledger.Apply].
func (c Change) Alters() bool {
	return c.slot != nil || len(c.batch) > 0 || c.veto != nil || len(c.pruned) > 0 || c.standing != nil
}

func (c Change) slots() []*slot {
	if c.slot != nil {
		return []*slot{c.slot}
	}
	return c.batch
}

// StopsRequest reports whether the change is an end that takes the place of a request.
func (c Change) StopsRequest() bool { return c.stops }

// Items returns what to store so that [LoadLedger] finds the change.
func (c Change) Items() []Item {
	var items []Item
	for _, s := range c.slots() {
		stored := storedItem{Version: itemVersion, Since: millisOf(s.since), Verdict: s.verdict}
		if s.request != nil {
			stored.Request = s.request.raw
		}
		if s.end != nil {
			stored.End = s.end.raw
		}
		items = append(items, Item{s.key(), codec.Encode(stored)})
	}
	if k := c.vetoKey; c.veto != nil {
		key := slices.Concat([]byte("veto/"), k.author[:], k.requester[:], []byte(k.name))
		items = append(items, Item{key, codec.Encode(storedItem{Version: itemVersion, Veto: c.veto.raw, Name: k.name})})
	}
	if e := c.endorsed; e != nil {
		items = append(items, Item{slices.Concat([]byte("endorsed/"), e.Link[:]), codec.Encode(storedItem{Version: itemVersion, Endorsed: e})})
	}
	for _, s := range c.pruned {
		items = append(items, Item{Key: s.key()})
	}
	return items
}

func (s *slot) key() []byte {
	requester, subject := s.owner()
	return slices.Concat([]byte("round/"), requester[:], subject[:])
}

// Apply returns the ledger after a change.
func (l Ledger) Apply(c Change) Ledger {
	if c.veto != nil {
		l.vetoes = cloned(l.vetoes)
		l.vetoes[c.vetoKey] = c.veto
	}
	if c.endorsed != nil {
		l.endorsed = append(slices.Clip(l.endorsed), *c.endorsed)
	}
	if c.standing != nil {
		l.standing = *c.standing
	}
	if len(c.slots()) == 0 && len(c.pruned) == 0 {
		return l
	}
	l.rounds = cloned(l.rounds)
	copied := map[keys.ID]bool{}
	own := func(requester keys.ID) map[SubjectID]*slot {
		if !copied[requester] {
			l.rounds[requester], copied[requester] = cloned(l.rounds[requester]), true
		}
		return l.rounds[requester]
	}
	for _, s := range c.slots() {
		requester, subject := s.owner()
		own(requester)[subject] = s
	}
	for _, s := range c.pruned {
		requester, subject := s.owner()
		delete(own(requester), subject)
	}
	return l
}

func cloned[K comparable, V any](m map[K]V) map[K]V {
	if m == nil {
		return map[K]V{}
	}
	return maps.Clone(m)
}

// LoadLedger rebuilds a ledger from the values of its stored items. It checks
// no signature, so they must come from the node's own storage.
func LoadLedger(values [][]byte) (Ledger, error) {
	l := Ledger{rounds: map[keys.ID]map[SubjectID]*slot{}, vetoes: map[vetoKey]*Veto{}}
	for _, value := range values {
		if err := l.load(value); err != nil {
			return Ledger{}, fmt.Errorf("stored round or veto: %w", err)
		}
	}
	return l, nil
}

func (l *Ledger) load(value []byte) error {
	stored, err := codec.DecodeVersioned[storedItem](value, itemVersion)
	if err != nil {
		return err
	}
	if stored.Endorsed != nil {
		l.endorsed = append(l.endorsed, *stored.Endorsed)
		return nil
	}
	s := &slot{since: stored.Since.time(), verdict: stored.Verdict}
	for _, raw := range [][]byte{stored.Request, stored.End, stored.Veto} {
		if len(raw) == 0 {
			continue
		}
		notice, err := openNotice(checkedBefore, raw)
		if err != nil {
			return err
		}
		switch n := notice.(type) {
		case *Request:
			s.request = n
		case *End:
			s.end = n
		case *Veto:
			l.vetoes[vetoKey{n.author, n.says.Requester, stored.Name}] = n
			return nil
		}
	}
	if s.request == nil && s.end == nil || s.verdict > damaged || s.verdict == damaged && s.notice().Topic().Kind != AboutFile {
		return errors.New("it holds no round")
	}
	requester, subject := s.owner()
	if l.rounds[requester] == nil {
		l.rounds[requester] = map[SubjectID]*slot{}
	}
	l.rounds[requester][subject] = s
	return nil
}
