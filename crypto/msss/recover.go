package msss

import (
	"fmt"
	"maps"
	"slices"

	"msssd/crypto/field"
	"msssd/crypto/ilr"
	"msssd/crypto/internal/suite"
)

// Recovered is an opened stage. It prints as a placeholder; keep it behind a
// pointer in an unexported field, where fmt would otherwise reach Secret.
type Recovered struct {
	Secret []byte
	Link   Link
	// Inconsistent lists the members whose commitments or offsets do not fit the
	// sequence. The secret is verified all the same, but the dealer is at fault:
	// a quorum with one of these members would fail.
	Inconsistent []int
}

// Recover opens the stage from at least Threshold shadows, keyed by member.
// Every shadow must meet its commitment; the lowest members that suit the way
// are used. previous is the link of the stage that this one follows, or zero.
//
// The error wraps ErrCommitment, ErrTooFew, ErrNotConsecutive or ErrDealer. A
// wrong link cannot be told from a wrong box, and so also gives ErrDealer.
func (s *Stage) Recover(shadows map[int]Shadow, way Way, previous Link) (Recovered, error) {
	if way > WayRecursion {
		return Recovered{}, fmt.Errorf("there is no way %d", uint8(way))
	}
	members := slices.Sorted(maps.Keys(shadows))
	for _, j := range members {
		if !s.Verify(j, shadows[j]) {
			return Recovered{}, fmt.Errorf("member %d: %w", j, ErrCommitment)
		}
	}
	quorum, err := chooseQuorum(members, s.params.Threshold, way)
	if err != nil {
		return Recovered{}, err
	}
	terms := make([]ilr.Term, len(quorum))
	for i, j := range quorum {
		terms[i] = ilr.Term{Index: j, Value: field.Sample(shadows[j].reveal()).Add(s.offset(j))}
	}
	master, sequence, err := s.solve(terms, way)
	if err != nil {
		return Recovered{}, err
	}
	if !suite.Equal(s.context.check(master), s.public.Check) {
		return Recovered{}, fmt.Errorf("%w: the shadows of members %v meet their commitments, but their master fails the check", ErrDealer, quorum)
	}
	key := s.context.key(master, previous)
	secret, err := key.open(s.context, s.public.Box)
	if err != nil {
		return Recovered{}, fmt.Errorf("%w: the master is right, but %w", ErrDealer, err)
	}
	return Recovered{Secret: secret, Link: key.link(), Inconsistent: s.inconsistent(sequence, quorum)}, nil
}

// chooseQuorum picks t of the sorted members.
func chooseQuorum(members []int, t int, way Way) ([]int, error) {
	if len(members) < t {
		return nil, fmt.Errorf("%w: the stage needs %d and got %d", ErrTooFew, t, len(members))
	}
	if way != WayRecursion {
		return members[:t], nil
	}
	for i := 0; i+t <= len(members); i++ {
		if members[i+t-1]-members[i] == t-1 {
			return members[i : i+t], nil
		}
	}
	return nil, fmt.Errorf("%w: no %d of members %v are in a row; use another way", ErrNotConsecutive, t, members)
}

func (s *Stage) solve(terms []ilr.Term, way Way) (master field.Vector, sequence ilr.Sequence, err error) {
	recursion, err := s.recursion()
	if err != nil {
		return nil, sequence, err
	}
	fit := recursion.Lagrange
	if way == WayVandermonde {
		fit = recursion.Vandermonde
	}
	if sequence, err = fit(terms); err != nil {
		return nil, sequence, err
	}
	if way == WayRecursion {
		master, err = recursion.StepBack(terms)
		return master, sequence, err
	}
	return sequence.At(0), sequence, nil
}

// inconsistent checks the dealer. The quorum needs no second look: the sequence
// passes through its terms, and its shadows have met their commitments.
func (s *Stage) inconsistent(sequence ilr.Sequence, quorum []int) []int {
	var members []int
	for j := 1; j <= s.params.Members; j++ {
		if _, used := slices.BinarySearch(quorum, j); used {
			continue
		}
		if !s.committed(j, sequence.At(j).Sub(s.offset(j)).Encode()) {
			members = append(members, j)
		}
	}
	return members
}
