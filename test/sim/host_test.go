package sim

import (
	"errors"
	"strings"
	"time"

	gt "msssd/internal/grouptest"
	"msssd/protocol/round"
)

// serving lends a simulated node to the release sequence that the daemon runs.
type serving struct {
	*node
	asker   *node
	request *round.Request
	// peers are drawn beforehand, so that the oracle knows what a sync would bring.
	peers []*node
}

func (s serving) Member() round.Member {
	s.oracle.delivered(s.node, s.request.ID())
	return s.misjudge(s.request)
}

func (s serving) Now() time.Time { return s.clock() }

func (s serving) Holding(round.Subject) round.Holding { return s.holding(s.request.Stage()) }

func (s serving) Sync() error {
	s.syncWith(s.peers)
	return nil
}

func (serving) Ration(*round.Request, round.Change) error { return nil }

func (serving) LockLedger() (unlock func()) { return func() {} }

func (s serving) Store(c round.Change) error {
	if !s.commit(c) && s.plant != sendsWithoutAudit {
		return errors.New("the disk is full")
	}
	return nil
}

func (s serving) Send(d round.Decision) {
	for _, news := range d.Change.Notices {
		s.gossip(notice, news.Bytes())
	}
	s.note(strings.TrimSpace("answers "+string(d.Status.Kind)+" "+string(d.Status.Why)), s.request.ID().Short())
	reply := gt.Must(d.Answer()).Bytes()
	s.oracle.checkAnswer(s.node, reply, s.peers)
	s.send(s.asker, answer, reply)
}
