package requester

import (
	"maps"
	"slices"
	"time"

	"msssd/protocol/round"
)

// Disown is CancelAll, but also ends the rounds of this key whose reply key is
// unreadable here, or only in another copy of the home. It returns how many ended.
func (q *Requester) Disown() (int, error) {
	// By the notices, since a list of requests leaves out some that a member may still serve.
	lost := map[round.ID]*round.Request{}
	v := q.state.View()
	for _, notice := range v.Ledger.Notices(v.Full, time.Now()) {
		if request, ok := notice.(*round.Request); ok && request.Author() == q.env.ID() {
			lost[request.ID()] = request
		}
	}
	kept := q.OpenRounds()
	for _, request := range kept {
		delete(lost, request.ID())
	}
	if err := q.CancelAll(); err != nil {
		return 0, err
	}
	return len(kept) + len(lost), q.end(true, slices.Collect(maps.Values(lost))...)
}
