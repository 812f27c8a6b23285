package round

import (
	"errors"
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// MaxDrill is how many stages one drill report covers.
const MaxDrill = 256

// Drill asks members whether they could serve some stages. No shadow is sent:
// a report is the member's word, and the nonce shows that it is fresh.
type Drill struct {
	Nonce [32]byte `cbor:"nonce"`
	// Stages are records of stages, charters or links.
	Stages []board.CID `cbor:"stages"`
}

type drillContent struct {
	Drill Drill `cbor:"drill"`
	// Obstacles has one value for each stage, empty where there is none.
	Obstacles []Why `cbor:"obstacles"`
}

func (drillContent) version() uint64 { return messageVersion }

// Obstacle says why this member could not serve the stage, charter or council in a
// record, if it could not.
func (m Member) Obstacle(id board.CID, held Holding) Why {
	if e := m.Board.Entry(id); e != nil && e.Charter != nil && !m.Board.IsVoid(id) {
		return m.charterObstacle(&File{Charter: e.Charter})
	}
	if e := m.whole().Entry(id); e != nil && e.Link != nil {
		return m.councilObstacle(e.Link)
	}
	stage := m.Board.Stage(id)
	switch {
	case !m.Board.Holds(id) && m.whole().Holds(id):
		return Pinned
	case stage == nil:
		return NoStage
	case !m.Board.Live(stage):
		return Retired
	}
	if _, why := m.contribution(StageSubject(stage), held); why != "" {
		return why
	}
	return m.standingObstacle(StageSubject(stage))
}

func (m Member) charterObstacle(anyFile *File) Why {
	switch {
	case !anyFile.Live(m.Board):
		return Closed
	case !m.holds(anyFile):
		return NotMember
	}
	return m.standingObstacle(anyFile)
}

func (m Member) councilObstacle(last *board.Link) Why {
	switch {
	case m.Board.LastLink().ID != last.ID:
		return ChainMoved
	case !m.Board.InCouncil(m.Identity.ID()):
		return NotMember
	}
	return m.doubt(&LinkProposal{}, nil)
}

// standingObstacle says what keeps this member from serving a subject to anybody.
func (m Member) standingObstacle(s Subject) Why {
	if m.rule(s, keys.ID{}).endless() {
		return EndlessDelay
	}
	return m.doubt(s, nil)
}

// Report signs one obstacle for each stage of the drill.
func (d Drill) Report(member *keys.Identity, group board.CID, obstacles []Why) []byte {
	return sign(member, group, typeDrill, drillContent{d, obstacles}).raw
}

// VerifyReport returns the obstacles that member reports for this drill.
func (d Drill) VerifyReport(b *board.Board, member keys.ID, raw []byte) ([]Why, error) {
	s, says, err := open[drillContent](signedOn(b), typeDrill, raw)
	if err != nil {
		return nil, err
	}
	if s.author != member || says.Drill.Nonce != d.Nonce || !slices.Equal(says.Drill.Stages, d.Stages) || len(says.Obstacles) != len(d.Stages) {
		return nil, errors.New("the report is not this member's, or not for this drill")
	}
	return says.Obstacles, nil
}
