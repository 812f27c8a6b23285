package requester

import (
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/home"
	"msssd/protocol/round"
)

const ownRoundVersion = 1

type ownRoundFile struct {
	Version  uint64 `cbor:"v"`
	Request  []byte `cbor:"request"`
	ReplyKey []byte `cbor:"key"`
}

// save keeps rounds, and lets the group hear of them. It needs mu.
func (q *Requester) save(rounds ...*ownRound) error {
	var replaced []*round.Request
	for _, r := range rounds {
		if old := q.kept[r.request.SubjectID()]; old != nil {
			replaced = append(replaced, old.request)
		}
		q.kept[r.request.SubjectID()], r.finished = r, false
	}
	defer q.state.Touch()
	if q.env.ReadOnly {
		return errors.New("the home is read-only")
	}
	q.eraseOld(replaced)
	var writes errgroup.Group
	writes.SetLimit(home.FilesAtOnce)
	notices := make([]round.Notice, len(rounds))
	for i, r := range rounds {
		notices[i] = r.request
		writes.Go(func() error {
			return q.replyKeys.Seal(r.request.ID().String(), codec.Encode(ownRoundFile{ownRoundVersion, r.request.Bytes(), r.key.Bytes()}))
		})
	}
	if err := writes.Wait(); err != nil {
		return err
	}
	if err := q.announce(notices); err != nil {
		return err
	}
	return q.state.StoreExcerpt()
}

// markCarried notes that a kept round's request goes out by hand.
func (q *Requester) markCarried(r *ownRound) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.holds(r) {
		return errors.New("the round has just ended")
	}
	if err := q.env.Home.OfflineRounds().Put(r.request.ID().String(), []byte{}); err != nil {
		return err
	}
	r.carried, r.finished = true, false
	return nil
}

// announce puts notices of this node's own in the ledger, and gossips them.
func (q *Requester) announce(notices []round.Notice) error {
	news, err := q.state.HearAll(notices)
	q.peers.GossipNotices(news)
	return err
}

func (q *Requester) load() error {
	names, err := q.replyKeys.Names()
	if err != nil {
		return err
	}
	carried, err := q.env.Home.OfflineRounds().Names()
	if err != nil {
		return err
	}
	var replaced []*round.Request
	for _, name := range names {
		r, err := q.read(name)
		if err != nil { // losing a round costs only its approvals, so it does not stop the node
			q.env.Log.Warn("cannot resume a round", "round", name, q.env.Cause(err))
			continue
		}
		r.carried = slices.Contains(carried, name)
		if other := q.kept[r.request.SubjectID()]; other != nil {
			if other.request.Outranks(r.request) {
				r, other = other, r
			}
			replaced = append(replaced, other.request)
		}
		q.kept[r.request.SubjectID()] = r
	}
	q.eraseOld(replaced)
	if _, err := q.cancelWhere(func(r *round.Request) bool { return outsidePin(q.state.View(), r) }); err != nil {
		q.env.Log.Warn("cannot end a round that lies outside the pin", q.env.Cause(err))
	}
	if err := q.DropStale(); err != nil {
		q.env.Log.Warn("cannot erase the reply key of an old round", q.env.Cause(err))
	}
	return nil
}

func (q *Requester) read(name string) (*ownRound, error) {
	plain, err := q.replyKeys.Open(name)
	if err != nil {
		return nil, err
	}
	file, err := codec.DecodeVersioned[ownRoundFile](plain, ownRoundVersion)
	if err != nil {
		return nil, err
	}
	r := &ownRound{cancelled: make(chan struct{})}
	if r.request, err = round.VerifyRequest(q.state.View().Known(), file.Request); err == nil {
		r.key, err = keys.ParseReplyKey(file.ReplyKey)
	}
	return r, err
}

// DropStale erases the rounds that can no longer succeed. No list shows those.
func (q *Requester) DropStale() error {
	q.mu.Lock()
	defer q.mu.Unlock()
	var stale []*round.Request
	for subject, r := range q.kept {
		if r.users == 0 && r.stale(q.state.View(), time.Now()) {
			delete(q.kept, subject)
			stale = append(stale, r.request)
		}
	}
	return q.erase(stale)
}

func (q *Requester) eraseOld(requests []*round.Request) {
	if err := q.erase(requests); err != nil {
		q.env.Log.Warn("cannot erase the reply key of an old round", q.env.Cause(err))
	}
}

// erase removes what the home holds of rounds.
func (q *Requester) erase(requests []*round.Request) error {
	if q.env.ReadOnly || len(requests) == 0 {
		return nil
	}
	names := make([]string, len(requests))
	for i, request := range requests {
		names[i] = request.ID().String()
	}
	return errors.Join(q.replyKeys.Erase(names...), q.env.Home.OfflineRounds().Erase(names...))
}
