package record

import (
	"cmp"
	"time"

	"msssd/internal/protocol/audit"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
	"msssd/protocol/round"
)

// A subject is what the board says of the thing that a round asked for.
type subject struct {
	version uint64
	quorum  quorum.Quorum
	// made is when it could first be asked for, in Unix seconds.
	made int64
}

func (g *group) nameOf(e *audit.Event) string {
	topic := round.Topic{Kind: round.SubjectKind(e.Kind), ID: e.ID, Charter: e.Charter}
	if name := (round.Event{Stage: e.Record, Topic: topic}).Name(g.board); name != "" {
		return name
	}
	return string(e.Stage)
}

func (g *group) requesterOf(e *audit.Event) string {
	if node, known := g.board.Node(e.Requester); known {
		return node.Name
	}
	// A name that only a log gives could be any node's.
	return e.Requester.Short()
}

// subjectOf returns nil if the board lacks it.
func (g *group) subjectOf(e *audit.Event) *subject {
	b := g.board
	switch kind, charter := round.SubjectKind(e.Kind), b.Charter(e.Charter); {
	case kind == "" && b.Stage(e.Record) != nil:
		s := b.Stage(e.Record)
		return &subject{s.Version, b.QuorumOf(s), b.Entry(s.CID).Time}
	case kind == round.AboutFile && charter != nil:
		return &subject{charter.Version, charter.Quorum, b.Entry(b.RecordOf(charter)).Time}
	case kind == round.AboutCharter && charter != nil:
		// No log has the terms of a proposal that was never written, and so whether it would merge charters.
		endorsers := charter.Quorum
		if written := b.Charter(e.ID); written != nil {
			endorsers = b.Endorsers(written)
		}
		return &subject{0, endorsers, b.Entry(b.RecordOf(charter)).Time}
	case kind == round.AboutLink:
		return g.council(e.ID, e.Time)
	}
	return nil
}

// council returns the one that a link follows, or if that was never written, the one in force at a time.
func (g *group) council(link board.LinkID, at time.Time) (found *subject) {
	var before *subject
	for _, e := range g.links() {
		if e.Link.ID == link {
			return before
		}
		before = &subject{quorum: e.Link.Council.Quorum(), made: e.Time}
		if e.Time <= at.Unix() {
			found = before
		}
	}
	return cmp.Or(found, before)
}
