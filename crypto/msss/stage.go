package msss

import (
	"fmt"
	"slices"

	"msssd/crypto/field"
	"msssd/crypto/ilr"
	"msssd/crypto/internal/suite"
)

// Scheme selects one of the paper's four recursions, 1 to 4. All four are equally secure here.
type Scheme uint8

// Context identifies a stage. It binds the Params and the salt, and every
// shadow, commitment and key of the stage derives from it.
type Context [32]byte

// Params is what the dealer chooses for a stage.
type Params struct {
	EpochSeed          EpochSeed
	Scheme             Scheme
	Threshold, Members int
	// Label says what the stage is and who may open it. Another label yields other shadows.
	Label []byte
}

// Public is what dealing publishes. The caller must authenticate it, together with the Params.
type Public struct {
	Salt        [32]byte
	Offsets     [][40]byte // for members Threshold to Members
	Commitments [][32]byte // for members 1 to Members
	Check       [32]byte
	Box         []byte
}

// Stage is one dealt secret. It holds only public values, is immutable, and is
// safe for concurrent use.
type Stage struct {
	params  Params
	public  Public
	context Context
}

// NewStage validates published values and copies them into a stage.
func NewStage(p Params, pub Public) (*Stage, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	if want := p.Members - p.Threshold + 1; len(pub.Offsets) != want {
		return nil, fmt.Errorf("a %d-of-%d stage has %d offsets, not %d", p.Threshold, p.Members, want, len(pub.Offsets))
	}
	if len(pub.Commitments) != p.Members {
		return nil, fmt.Errorf("a stage of %d members has as many commitments, not %d", p.Members, len(pub.Commitments))
	}
	for i, offset := range pub.Offsets {
		if _, err := field.Decode(offset[:]); err != nil {
			return nil, fmt.Errorf("the offset of member %d: %w", p.Threshold+i, err)
		}
	}
	if !validBoxSize(len(pub.Box)) {
		return nil, fmt.Errorf("no secret of 1 to %d bytes makes a box of %d bytes", MaxSecret, len(pub.Box))
	}
	return &Stage{p.clone(), pub.clone(), p.context(pub.Salt)}, nil
}

// Params returns a copy of the stage's parameters.
func (s *Stage) Params() Params { return s.params.clone() }

// Public returns a copy of the stage's published values.
func (s *Stage) Public() Public { return s.public.clone() }

// Context returns the stage's identity.
func (s *Stage) Context() Context { return s.context }

func (p Params) validate() error {
	switch {
	case p.Scheme < 1 || p.Scheme > 4:
		return fmt.Errorf("there is no scheme %d; choose 1, 2, 3 or 4", p.Scheme)
	case p.Members < 1 || p.Members > MaxMembers:
		return fmt.Errorf("a stage has 1 to %d members, not %d", MaxMembers, p.Members)
	case p.Threshold < 1 || p.Threshold > p.Members:
		return fmt.Errorf("the threshold is %d; with %d members it must be from 1 to %d", p.Threshold, p.Members, p.Members)
	}
	return nil
}

func (p Params) context(salt [32]byte) Context {
	return hash("context", p.EpochSeed[:], salt[:], u16(int(p.Scheme)), u16(p.Threshold), u16(p.Members), p.Label)
}

func (p Params) clone() Params {
	p.Label = slices.Clone(p.Label)
	return p
}

func (p Public) clone() Public {
	p.Offsets, p.Commitments, p.Box = slices.Clone(p.Offsets), slices.Clone(p.Commitments), slices.Clone(p.Box)
	return p
}

// constant returns c: one for each stage in Type-t, one for all stages in Type-l.
func (s *Stage) constant() field.Vector {
	if s.params.Scheme <= 2 {
		return suite.V1.HashToVector("stage-c", s.context[:])
	}
	return suite.V1.HashToVector("epoch-c", s.params.EpochSeed[:])
}

func (s *Stage) recursion() (ilr.Recursion, error) {
	return ilr.ForScheme(int(s.params.Scheme), s.params.Threshold, s.constant())
}

// offset returns u_j − d_j, which is zero for the members who start the sequence.
func (s *Stage) offset(j int) field.Vector {
	if j < s.params.Threshold {
		return make(field.Vector, shadowRows)
	}
	return field.Sample(s.public.Offsets[j-s.params.Threshold][:]) // decodes, as the offset is canonical
}
