package board

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/protocol/quorum"
)

// Stage returns the stage with this CID, live or retired, or nil.
func (b *Board) Stage(id CID) *Stage {
	if e := b.Entry(id); e != nil {
		return e.Stage
	}
	return nil
}

// StageOf returns a stage with this context, or nil. Only signing a stage
// twice gives several, and they have one header.
func (b *Board) StageOf(context msss.Context) *Stage {
	if stages := b.byContext.get(context); len(stages) > 0 {
		return slices.MinFunc(stages, preference)
	}
	return nil
}

// Live reports whether no record has retired the stage, and it is not void.
func (b *Board) Live(s *Stage) bool { return !b.retiredStages.get(s.Context) && !b.IsVoid(s.CID) }

// EpochOf returns the epoch of a stage on this board.
func (b *Board) EpochOf(s *Stage) *Epoch { return b.vertices.get(s.Epoch).Epoch }

// QuorumOf returns who can open a stage on this board.
func (b *Board) QuorumOf(s *Stage) quorum.Quorum {
	members := b.EpochOf(s).Members
	ids := make([]keys.ID, len(members))
	for i, member := range members {
		ids[i] = member.ID()
	}
	return quorum.Threshold(s.Threshold, ids)
}

// preference puts the highest (version, height, CID) first.
func preference(x, y *Stage) int {
	return cmp.Or(cmp.Compare(y.Version, x.Version), cmp.Compare(y.Height, x.Height), y.CID.Compare(x.CID))
}

// History returns every stage that ever had this name, highest version first.
func (b *Board) History(name string) []*Stage {
	return slices.SortedFunc(slices.Values(b.byName.get(name)), preference)
}

// Versions returns the live stages with this name, the default first.
func (b *Board) Versions(name string) []*Stage {
	return slices.DeleteFunc(b.History(name), func(s *Stage) bool { return !b.Live(s) })
}

// Default returns the live stage that a name means, or nil.
func (b *Board) Default(name string) *Stage {
	if versions := b.Versions(name); len(versions) > 0 {
		return versions[0]
	}
	return nil
}

// Stages returns the live stages by name, the default of each first.
func (b *Board) Stages() []*Stage {
	var live []*Stage
	for _, name := range slices.Sorted(b.byName.keys()) {
		live = append(live, b.Versions(name)...)
	}
	return live
}

// LiveCount returns the number of live stages.
func (b *Board) LiveCount() int {
	count := 0
	for _, inEpoch := range b.liveInEpoch {
		count += inEpoch
	}
	return count
}

// LookupError says why a name and version mean no live stage.
type LookupError struct {
	Name, Version string
	// Retired is set if there was such a stage, and clear if there never was.
	Retired bool
}

func (e *LookupError) Error() string { return e.Unwrap().Error() }

// Unwrap returns the error with its reason, [api.StageRetired] or [api.NoSuchStage].
func (e *LookupError) Unwrap() error {
	what := strconv.Quote(e.Name)
	if e.Version != "" {
		what += " version " + strconv.Quote(e.Version)
	}
	if e.Retired {
		return fault.Because(api.StageRetired, api.Fields{Stage: e.Name}, "stage %s was retired by the dealer", what)
	}
	return fault.Because(api.NoSuchStage, api.Fields{Stage: e.Name}, "there is no stage %s", what)
}

// Lookup returns the live stages with this name and version, the preferred one
// first. The version is a number, a CID, or empty for all. Its error is a
// *[LookupError].
func (b *Board) Lookup(name, version string) ([]*Stage, error) {
	found := b.historyOf(name, version)
	existed := len(found) > 0
	if found = slices.DeleteFunc(found, func(s *Stage) bool { return !b.Live(s) }); len(found) == 0 {
		return nil, &LookupError{name, version, existed}
	}
	return found, nil
}

// historyOf is [Board.History] for one version, or with none given, for all.
func (b *Board) historyOf(name, version string) []*Stage {
	if version == "" {
		return b.History(name)
	}
	number, _ := strconv.ParseUint(strings.TrimPrefix(version, "v"), 10, 64) // no stage has version 0
	id, _ := ParseCID(version)
	return slices.DeleteFunc(b.History(name), func(s *Stage) bool { return s.Version != number && s.CID != id })
}

// Chain returns the stages that open in order to reach s, with s last.
func (b *Board) Chain(s *Stage) []*Stage {
	chain := []*Stage{s}
	for s.After != nil {
		s = b.Stage(*s.After)
		chain = append(chain, s)
	}
	slices.Reverse(chain)
	return chain
}

// Allows reports whether the stage's policy names this key. The dealer may ask
// even where it does not, with every member's approval.
func (b *Board) Allows(s *Stage, id keys.ID) bool {
	if s.Policy.Members {
		return b.EpochOf(s).Index(id) != 0
	}
	return slices.Contains(s.Policy.Allow, id)
}

// Dealt returns the public values of the stage whose record is raw. The record
// must be on the board: its CID then stands for all checks.
func (b *Board) Dealt(raw []byte) (*msss.Stage, error) {
	s := b.Stage(CIDOf(raw))
	if s == nil {
		return nil, fmt.Errorf("record %s is not a stage on this board", CIDOf(raw))
	}
	body, err := decodeBody(raw)
	if err != nil {
		return nil, err
	}
	return body.Stage.dealt(b.EpochOf(s))
}
