package round

import (
	"errors"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

type stageSubject struct{ stage *board.Stage }

// StageSubject returns a stage as the subject of a round.
func StageSubject(stage *board.Stage) Subject { return stageSubject{stage} }

// StageOf returns the stage that a subject is, or nil.
func StageOf(s Subject) *board.Stage {
	stage, _ := s.(stageSubject)
	return stage.stage
}

func (s stageSubject) ID() SubjectID                       { return SubjectID(s.stage.CID) }
func (s stageSubject) Name() string                        { return s.stage.Name }
func (s stageSubject) Quorum(b *board.Board) quorum.Quorum { return b.QuorumOf(s.stage) }
func (s stageSubject) Delay(*board.Board) time.Duration    { return s.stage.Policy.Delay() }
func (s stageSubject) Live(b *board.Board) bool            { return b.Live(s.stage) }
func (s stageSubject) vetoName() string                    { return s.stage.Name }

// heedsVetoOf takes any author: a veto outlives the version whose member cast it.
func (stageSubject) heedsVetoOf(*board.Board, keys.ID) bool { return true }

func (stageSubject) countsRetired() bool { return false }

func (s stageSubject) ask(*board.Board) requestContent { return requestContent{Stage: s.stage.CID} }

// gathering needs the stage's public values, which NewRequester is given.
func (stageSubject) gathering() gathering { return nil }

func (s stageSubject) objection(b *board.Board, requester keys.ID) Why {
	switch {
	case !b.Live(s.stage):
		return Retired
	case b.Role(requester) != board.Dealer && !b.Allows(s.stage, requester):
		return NotAllowed
	}
	return ""
}

func (s stageSubject) needsApproval(b *board.Board, requester keys.ID) bool {
	return !s.stage.Policy.Auto || !b.Allows(s.stage, requester)
}

func (s stageSubject) contribution(b *board.Board, holder *keys.Identity, held Holding) (contribution, Why) {
	switch {
	case errors.Is(held.Err, board.ErrShare):
		return nil, DealerFault
	// The policy that was just applied is this context's, and no other's.
	case held.Err != nil || held.Dealt == nil || held.Dealt.Context() != s.stage.Context:
		return nil, Storage
	}
	shadow, err := held.Dealt.Shadow(b.EpochOf(s.stage).Index(holder.ID()), held.Share)
	if err != nil {
		return nil, DealerFault
	}
	return shadow.Bytes, ""
}

// stageShadows are the good shadows of a stage that a requester has so far.
type stageShadows struct {
	dealt   *msss.Stage
	way     msss.Way
	shadows map[int]msss.Shadow
}

func (s *stageShadows) add(holder int, _ board.Node, plain []byte) bool {
	shadow, err := msss.ParseShadow(plain)
	if err != nil || !s.dealt.Verify(holder, shadow) {
		return false
	}
	s.shadows[holder] = shadow
	return true
}

// NewRequester starts to collect answers to a request for a stage. It asks the
// members in from, or with none given, all that are not retired.
func NewRequester(b *board.Board, r *Request, key *keys.ReplyKey, dealt *msss.Stage, way msss.Way, from []keys.ID) (*Requester, error) {
	stage := b.Stage(r.says.Stage)
	if stage == nil || stage.Context != dealt.Context() {
		return nil, errors.New("the request is not for this stage")
	}
	q := newRequester(b, r, key, StageSubject(stage), &stageShadows{dealt, way, map[int]msss.Shadow{}}, from)
	q.inARow = way == msss.WayRecursion
	return q, nil
}

// Open recovers a stage's secret from the shadows so far. previous is the link
// of the stage that this one follows, or zero.
func (q *Requester) Open(previous msss.Link) (msss.Recovered, error) {
	s, ok := q.gathered.(*stageShadows)
	if !ok {
		return msss.Recovered{}, errors.New("the round is not about a stage")
	}
	return s.dealt.Recover(s.shadows, s.way, previous)
}
