package state

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/text"
	"msssd/protocol/board"
)

// Version is what a node was last seen to run.
type Version struct {
	Node keys.ID `cbor:"node"`
	// Release is the node's own word. Escape it before showing it.
	Release    string            `cbor:"release"`
	Operations []board.Operation `cbor:"operations"`
	// Since is when it was first seen to, in Unix milliseconds. Of two sightings the later counts.
	Since int64 `cbor:"since"`
}

// FirstRelease stands for a node that cannot tell its version.
func FirstRelease() Version {
	return Version{Release: "old", Operations: []board.Operation{board.OpGenesis, board.OpEpoch, board.OpClient, board.OpStage, board.OpRetire}}
}

// Understands reports whether the node can store and heed records of an operation.
func (v Version) Understands(operation board.Operation) bool {
	return slices.Contains(v.Operations, operation)
}

// Same reports whether two sightings are of one release.
func (v Version) Same(other Version) bool {
	return v.Release == other.Release && slices.Equal(v.Operations, other.Operations)
}

// ReleaseOf returns, safe to show, the release that a node was last seen to run, or "" if it never was.
func (s *State) ReleaseOf(v *View, node keys.ID) string {
	if node == s.env.ID() {
		return text.Escape(s.env.Release)
	}
	return text.Escape(v.Versions[node].Release)
}

// versionsWriter lets sightings that come together share one write.
type versionsWriter struct {
	mu     sync.Mutex
	stored []byte
}

// See notes sightings of other nodes on the roster, where they are later than those held.
func (s *State) See(sightings ...Version) error {
	s.update(func(v *View) {
		versions := maps.Clone(v.Versions)
		for _, seen := range sightings {
			if held, known := versions[seen.Node]; !known || seen.Since > held.Since {
				versions[seen.Node] = seen
			}
		}
		maps.DeleteFunc(versions, func(id keys.ID, _ Version) bool { return id == s.env.ID() || v.Full.Retired(id) })
		v.Versions = versions
	})
	w := &s.versions
	w.mu.Lock()
	defer w.mu.Unlock()
	raw := codec.Encode(s.View().Sightings())
	if slices.Equal(raw, w.stored) {
		return nil
	}
	if err := s.records.SetVersions(raw); err != nil {
		return err
	}
	w.stored = raw
	return nil
}

// Sightings lists what was last seen of each node, in an order that depends only on the set.
func (v *View) Sightings() []Version {
	return slices.SortedFunc(maps.Values(v.Versions), func(x, y Version) int { return slices.Compare(x.Node[:], y.Node[:]) })
}

// loadVersions does not stop a node: one whose sightings are lost has seen nobody, and sees them again.
func (s *State) loadVersions(v *View) {
	v.Versions = map[keys.ID]Version{}
	raw, unread := s.records.Versions()
	if raw == nil && unread == nil {
		return
	}
	sightings, err := codec.DecodeTrusted[[]Version](raw)
	if err = cmp.Or(unread, err); err != nil {
		s.env.Log.Warn("cannot read the peers' versions as last seen", s.env.Cause(err))
		return
	}
	for _, seen := range sightings {
		v.Versions[seen.Node] = seen
	}
	s.versions.stored = raw
}
