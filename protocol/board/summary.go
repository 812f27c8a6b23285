package board

import (
	"errors"
	"fmt"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/codec"
)

const summaryVersion = 1

// summary is an entry as a node stores it. Arrays with no field names keep a
// large board quick to load.
type summary struct {
	_             struct{} `cbor:",toarray"`
	Version       uint64
	Parents       [][32]byte
	Height        uint64
	Time          int64
	Stage         *stageSummary
	GroupName     string          // of a genesis
	EpochSeed     *msss.EpochSeed // of an epoch
	Nodes         []nodeSummary
	RetiredStages []msss.Context
	RetiredNodes  []keys.ID
}

type stageSummary struct {
	_            struct{} `cbor:",toarray"`
	Context      msss.Context
	Group, Epoch [32]byte
	Name         string
	Version      uint64
	Scheme       msss.Scheme
	Threshold    int
	Kind         Kind
	Allow        []keys.ID
	Auto         bool
	DelaySeconds uint32
	After        *CID
}

type nodeSummary struct {
	_      struct{} `cbor:",toarray"`
	Name   string
	Public []byte
	Addrs  []string
}

// Summary encodes the entry for [ParseSummary]. A node stores it beside the
// record, so that it need not verify the whole board again at every start.
func (e *Entry) Summary() []byte {
	s := summary{Version: summaryVersion, Height: e.Height, Time: e.Time, RetiredStages: e.Retires.Stages, RetiredNodes: e.Retires.Nodes}
	for _, parent := range e.Parents {
		s.Parents = append(s.Parents, parent)
	}
	for _, n := range e.nodes() {
		s.Nodes = append(s.Nodes, nodeSummary{Name: n.Name, Public: n.Public.Bytes(), Addrs: n.Addrs})
	}
	switch {
	case e.Genesis != nil:
		s.GroupName = e.Genesis.Name
	case e.Epoch != nil:
		s.EpochSeed = &e.Epoch.Seed
	case e.Stage != nil:
		h := e.Stage.Header
		s.Stage = &stageSummary{
			Context: e.Stage.Context, Group: h.Group, Epoch: h.Epoch, Name: h.Name, Version: h.Version,
			Scheme: h.Scheme, Threshold: h.Threshold, Kind: h.Kind,
			Allow: h.Policy.Allow, Auto: h.Policy.Auto, DelaySeconds: h.Policy.DelaySeconds, After: h.After,
		}
	}
	return codec.Encode(s)
}

// ParseSummary decodes the entry of the record id. No signature covers a
// summary: it must come from the node's own storage, never from a peer.
func ParseSummary(id CID, raw []byte) (*Entry, error) {
	s, err := codec.DecodeTrusted[summary](raw)
	if err == nil && s.Version != summaryVersion {
		err = &codec.VersionError{Got: s.Version, Want: summaryVersion}
	}
	var e *Entry
	if err == nil {
		e, err = s.entry(id)
	}
	if err != nil {
		return nil, fmt.Errorf("summary of record %s: %w", id, err)
	}
	return e, nil
}

func (s *summary) entry(id CID) (*Entry, error) {
	e := &Entry{CID: id, Height: s.Height, Time: s.Time, Retires: RetireOp{s.RetiredStages, s.RetiredNodes}}
	e.Parents = make([]CID, len(s.Parents))
	for i, parent := range s.Parents {
		e.Parents[i] = parent
	}
	nodes := make([]Node, len(s.Nodes))
	for i, n := range s.Nodes {
		public, err := keys.ParsePublic(n.Public)
		if err != nil {
			return nil, err
		}
		nodes[i] = Node{n.Name, public, n.Addrs}
	}
	switch h := s.Stage; {
	case h != nil:
		policy := Policy{Members: len(h.Allow) == 0, Allow: h.Allow, Auto: h.Auto, DelaySeconds: h.DelaySeconds}
		e.Stage = &Stage{Header{h.Group, h.Epoch, h.Name, h.Version, h.Scheme, h.Threshold, h.Kind, policy, h.After}, id, s.Height, h.Context}
	case s.EpochSeed != nil:
		e.Epoch = &Epoch{*s.EpochSeed, nodes}
	case len(nodes) == 1 && s.Height == 0:
		e.Genesis = &Genesis{s.GroupName, nodes[0]}
	case len(nodes) == 1:
		e.Client = &nodes[0]
	case len(nodes) > 1:
		return nil, errors.New("several nodes outside an epoch")
	}
	return e, nil
}
