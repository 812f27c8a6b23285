// Package requester asks the members for shadows, online or by hand, and keeps
// the rounds that wait so that they can be resumed.
//
// The machinery of a round (collect.go, rounds.go, stored.go, ask.go, kept.go, explain.go
// and cancel.go) knows only a [goal]. What is particular to stages is in recover.go,
// stage.go, offline.go and collectall.go, to sealed files in unwrap.go, file.go and
// offlinefile.go, and to proposals in proposal.go.
package requester

import (
	"context"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/ownfiles"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// OwnMember is the same node's answering part.
type OwnMember interface {
	// Answer answers this node's own request by the rules of any other.
	Answer(ctx context.Context, request *round.Request, seen *round.Status) (*round.Answer, error)
	// FindRound resolves the prefix of the id of any round that the node has heard of.
	FindRound(ctx context.Context, prefix string) (round.ID, error)
	// DescribeEnded describes rounds that are over.
	DescribeEnded([]*round.Request) ([]api.Request, error)
}

// Requester is a node's asking part. It is safe for concurrent use.
//
// Its lock guards the kept rounds. Under it, it writes reply keys, changes the
// ledger and gossips, but never waits for a peer or calls the OwnMember.
type Requester struct {
	env        *part.Env
	state      *state.State
	peers      *peering.Peers
	member     OwnMember
	replyKeys  ownfiles.Files
	held       holds
	collecting work.Crowd
	lookouts   lookouts

	mu sync.Mutex
	// kept are the rounds that outlive the command which began them.
	kept  map[round.SubjectID]*ownRound
	races map[round.SubjectID]*race
}

// Open returns the part, with the rounds that its home has kept.
func Open(env *part.Env, s *state.State, peers *peering.Peers, member OwnMember) (*Requester, error) {
	q := &Requester{
		env: env, state: s, peers: peers, member: member, replyKeys: ownfiles.ReplyKeys(env.Home, env.Identity),
		kept: map[round.SubjectID]*ownRound{}, races: map[round.SubjectID]*race{},
	}
	return q, q.load()
}

// Operations are those of someone who wants a secret.
type Operations struct{ q *Requester }

// Operations returns the part's operations.
func (q *Requester) Operations() Operations { return Operations{q} }

// goal is a subject as one command wants it. Each kind of subject has its own.
type goal interface {
	subject() round.Subject
	// chosen lists the members to ask, or none for all.
	chosen() []keys.ID
	newRequest(requester *keys.Identity, why string, made time.Time, life time.Duration) (*round.Request, *keys.ReplyKey, error)
	// newTally starts to count the answers to a request.
	newTally(b *board.Board, request *round.Request, key *keys.ReplyKey) (*round.Requester, error)
	// lost says why the command can no longer be about this subject, or returns nil.
	lost(b *board.Board) error
	// whyNot words an outcome that comes from the subject itself: StageRetired, Depleted or BadlyDealt.
	whyNot(round.Outcome) error
	// notAllowed words terms that do not let the requester ask.
	notAllowed(requester string) error
	// shortfall words a tally with too few shadows. when is empty, or as " in 30s".
	shortfall(tally *round.Requester, when string) error
}
