package round

import (
	"errors"

	"msssd/protocol/board"
)

// SubjectKind is a kind of subject other than a stage.
type SubjectKind string

// The kinds.
const (
	AboutFile    SubjectKind = "file"
	AboutCharter SubjectKind = "charter" // a proposal for a safe
	AboutLink    SubjectKind = "link"    // a proposal for the council's chain
)

// Topic is how an end, a veto or an audit entry refers to a subject that is no
// stage. It is zero for a stage, which they name by its CID.
type Topic struct {
	Kind SubjectKind `cbor:"kind"`
	ID   SubjectID   `cbor:"id"`
	// Charter is that of the file, or the first that the proposal follows. A link has none.
	Charter board.CharterID `cbor:"charter"`
}

// SubjectID names what the event is about.
func (e Event) SubjectID() SubjectID { return subjectID(e.Stage, e.Topic) }

// Name returns the name of the stage or safe that the event is about, if b has it.
func (e Event) Name(b *board.Board) string {
	if subject := outline(b, e.Stage, e.Topic); subject != nil {
		return subject.Name()
	}
	return ""
}

// Vetoed reports whether a veto blocks the requester of an event on what it is about.
func (m Member) Vetoed(e Event) bool {
	subject := outline(m.whole(), e.Stage, e.Topic)
	return subject != nil && m.Ledger.VetoAgainst(m.Board, subject, e.Requester) != nil
}

func subjectID(stage board.CID, topic Topic) SubjectID {
	if topic != (Topic{}) {
		return topic.ID
	}
	return SubjectID(stage)
}

// outline returns as much of a subject as a reference to it tells, or nil if b
// lacks it. That is enough for its name, delay and vetoes.
func outline(b *board.Board, stage board.CID, topic Topic) Subject {
	if topic.Kind == AboutLink {
		if b.Whole().LastLink() != nil {
			return &LinkProposal{id: topic.ID}
		}
	} else if topic != (Topic{}) {
		if c := b.Charter(topic.Charter); c != nil {
			if topic.Kind == AboutCharter { // a merge follows more than the one named
				c = b.Charter(c.Safe)
			}
			return &File{Charter: c, id: topic.ID}
		}
	} else if s := b.Stage(stage); s != nil {
		return StageSubject(s)
	}
	return nil
}

func checkReference(stage board.CID, topic Topic) error {
	if known := topic.Kind == AboutFile || topic.Kind == AboutCharter || topic.Kind == AboutLink; (stage != board.CID{}) == (topic != Topic{}) || topic != (Topic{}) && !known {
		return errors.New("it must be about one stage, sealed file or proposal")
	}
	return nil
}

// versionFor returns the format of a message. The release before knows only
// stages, and refuses version 2 by name.
func versionFor(stage board.CID) uint64 {
	if stage == (board.CID{}) {
		return laterMessageVersion
	}
	return messageVersion
}
