package node

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	// defaultLife is how long a request lives beyond its stage's delay.
	defaultLife = 24 * time.Hour
	// endGrace is all that a recovered secret waits for the members to hear that
	// its round is over.
	endGrace = 250 * time.Millisecond
)

// ownRound is a round that this node asked for.
type ownRound struct {
	request *round.Request
	key     *keys.ReplyKey
	// cancelled is closed when the operator cancels the round.
	cancelled chan struct{}

	// These are guarded by ownRounds.mu.
	users    int  // commands that are collecting for it
	finished bool // to be ended by the last of them
}

// ownRounds are the rounds that outlive the command which began them.
type ownRounds struct {
	mu   sync.Mutex
	kept map[round.ID]*ownRound
}

const ownRoundVersion = 1

type ownRoundFile struct {
	Version  uint64 `cbor:"v"`
	Request  []byte `cbor:"request"`
	ReplyKey []byte `cbor:"key"`
}

func (n *Node) replyKeyFiles() sealedFiles {
	return sealedFiles{n.home.ReplyKeys(), n.identity, "reply-key"}
}

func (n *Node) loadOwnRounds() error {
	n.own.kept = map[round.ID]*ownRound{}
	names, err := n.replyKeyFiles().Names()
	if err != nil {
		return err
	}
	for _, name := range names {
		// Losing a round costs only its approvals, so it does not stop the node.
		if r, err := n.readOwnRound(name); err != nil {
			n.log.Warn("cannot resume a round", "round", name, "error", err)
		} else {
			n.own.kept[r.request.ID()] = r
		}
	}
	if err := n.dropStaleRounds(); err != nil {
		n.log.Warn("cannot erase the reply key of an old round", "error", err)
	}
	return nil
}

func (n *Node) readOwnRound(name string) (*ownRound, error) {
	plain, err := n.replyKeyFiles().open(name)
	if err != nil {
		return nil, err
	}
	file, err := codec.DecodeVersioned[ownRoundFile](plain, ownRoundVersion)
	if err != nil {
		return nil, err
	}
	r := &ownRound{cancelled: make(chan struct{})}
	if r.request, err = round.VerifyRequest(n.view().full, file.Request); err == nil {
		r.key, err = keys.ParseReplyKey(file.ReplyKey)
	}
	return r, err
}

func (v *view) stale(r *ownRound, now time.Time) bool {
	stage := v.board.Stage(r.request.Stage())
	return now.After(r.request.Expires()) || v.ledger.Over(r.request) || stage != nil && !v.board.Live(stage)
}

func (n *Node) dropStaleRounds() (err error) {
	n.own.mu.Lock()
	defer n.own.mu.Unlock()
	for id, r := range n.own.kept {
		if r.users == 0 && n.view().stale(r, time.Now()) {
			delete(n.own.kept, id)
			err = errors.Join(err, n.eraseReplyKey(id))
		}
	}
	return err
}

func (n *Node) eraseReplyKey(id round.ID) error {
	if n.readOnly {
		return nil
	}
	return n.replyKeyFiles().Erase(id.String())
}

// keptRounds lists the open rounds, oldest first.
func (n *Node) keptRounds() []*ownRound {
	n.own.mu.Lock()
	defer n.own.mu.Unlock()
	rounds := slices.SortedFunc(maps.Values(n.own.kept), func(x, y *ownRound) int { return x.request.Made().Compare(y.request.Made()) })
	return slices.DeleteFunc(rounds, func(r *ownRound) bool { return n.view().stale(r, time.Now()) })
}

// roundTerms are what a new request says.
type roundTerms struct {
	reason string
	life   time.Duration // 0 for the default
	// keep makes the round outlive the command even if the stage does not wait.
	keep bool
}

// acquired is a round in the hands of one command, until it calls release.
type acquired struct {
	*ownRound
	resumed bool
	// unsaved says why the round will not survive this process, though it should.
	unsaved error
}

// acquire resumes this node's open round on a stage, or begins one.
func (n *Node) acquire(stage *board.Stage, terms roundTerms) (acquired, error) {
	v, now := n.view(), time.Now()
	if terms.keep = terms.keep || round.Waits(v.board, stage, n.id()) && round.MayAsk(v.board, stage, n.id()); terms.keep {
		// Held while the round is made, so that two commands do not make one each.
		n.own.mu.Lock()
		defer n.own.mu.Unlock()
		if r := n.resume(stage, now); r != nil {
			return acquired{ownRound: r, resumed: true}, nil
		}
	} else {
		n.own.mu.Lock()
		r := n.resume(stage, now)
		n.own.mu.Unlock()
		if r != nil {
			return acquired{ownRound: r, resumed: true}, nil
		}
	}

	life := terms.life
	if life == 0 {
		life = stage.Policy.Delay() + defaultLife
	}
	if life <= stage.Policy.Delay() {
		return acquired{}, fault.Input.Errorf("%q has a delay of %s, so --expires must be longer than that", stage.Name, stage.Policy.Delay())
	}
	request, key, err := round.NewRequest(n.identity, stage, terms.reason, n.view().ledger.NextMade(n.id(), stage.CID, now), life)
	if err != nil {
		return acquired{}, fault.Input.Wrap(err)
	}
	a := acquired{ownRound: &ownRound{request: request, key: key, cancelled: make(chan struct{}), users: 1}}
	if terms.keep {
		a.unsaved = n.save(a.ownRound)
	}
	return a, nil
}

// resume needs own.mu.
func (n *Node) resume(stage *board.Stage, now time.Time) *ownRound {
	for _, r := range n.own.kept {
		if r.request.Stage() == stage.CID && !n.view().stale(r, now) {
			r.users++
			return r
		}
	}
	return nil
}

// save keeps a round, and lets the group hear of it. It needs own.mu.
func (n *Node) save(r *ownRound) error {
	n.own.kept[r.request.ID()] = r
	if n.readOnly {
		return errors.New("the home is read-only")
	}
	file := ownRoundFile{ownRoundVersion, r.request.Bytes(), r.key.Bytes()}
	if err := n.replyKeyFiles().seal(r.request.ID().String(), codec.Encode(file)); err != nil {
		return err
	}
	change, err := n.hear(r.request)
	n.gossipNotices(change.Notices)
	return err
}

// keep saves a round that turns out to wait, by some member's own policy.
func (n *Node) keep(r *ownRound) error {
	n.own.mu.Lock()
	defer n.own.mu.Unlock()
	if n.own.kept[r.request.ID()] != nil {
		return nil
	}
	return n.save(r)
}

func (n *Node) isKept(r *ownRound) bool {
	n.own.mu.Lock()
	defer n.own.mu.Unlock()
	return n.own.kept[r.request.ID()] != nil
}

// release hands rounds back. Those that are finished end once nobody uses them;
// the others stay open, to be resumed.
func (n *Node) release(finished bool, rounds ...*ownRound) {
	var ending []*ownRound
	n.own.mu.Lock()
	for _, r := range rounds {
		r.users--
		r.finished = r.finished || finished
		if id := r.request.ID(); r.finished && r.users == 0 && n.own.kept[id] != nil {
			delete(n.own.kept, id)
			ending = append(ending, r)
		}
	}
	n.own.mu.Unlock()
	if err := n.end(false, ending); err != nil {
		n.log.Warn("cannot note the end of a round", "error", err)
	}
}

// End ends the rounds whose secret has been delivered.
func (n *Node) End(_ context.Context, req api.EndRequest) (api.None, error) {
	var rounds []*ownRound
	n.own.mu.Lock()
	for id, r := range n.own.kept {
		if slices.Contains(req.Rounds, id.String()) {
			r.users++
			rounds = append(rounds, r)
		}
	}
	n.own.mu.Unlock()
	n.release(true, rounds...)
	return api.None{}, nil
}

// cancelRounds ends rounds at once, whoever uses them.
func (n *Node) cancelRounds(rounds ...*ownRound) error {
	var ending []*ownRound
	n.own.mu.Lock()
	for _, r := range rounds {
		if id := r.request.ID(); n.own.kept[id] != nil {
			delete(n.own.kept, id)
			close(r.cancelled)
			ending = append(ending, r)
		}
	}
	n.own.mu.Unlock()
	return n.end(true, ending)
}

// end erases the rounds' reply keys, and tells the members that are connected.
// The others hear of it from them.
func (n *Node) end(cancelled bool, rounds []*ownRound) (err error) {
	if len(rounds) == 0 {
		return nil
	}
	var ends [][]byte
	for _, r := range rounds {
		end := round.NewEnd(n.identity, n.view().full.Group(), r.request, cancelled)
		ends = append(ends, end.Bytes())
		if !n.readOnly {
			err = errors.Join(err, n.receiveNotices([][]byte{end.Bytes()}))
		}
		err = errors.Join(err, n.eraseReplyKey(r.request.ID()))
	}
	peers := slices.DeleteFunc(n.otherMembers(n.view().board), func(node board.Node) bool { return !n.connected(node) })
	told, allTold := context.WithTimeout(n.ctx, endGrace)
	defer allTold()
	n.spawn(func() {
		defer allTold()
		eachPeer(n.ctx, peers, func(ctx context.Context, peer board.Node) error {
			x, done := n.exchangeWith(ctx, keyOf(peer), commandStall)
			defer done()
			return x.pushAll(ends)
		})
	})
	<-told.Done()
	return err
}
