package paper

import (
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"

	"msssd/crypto/ajtai"
	"msssd/crypto/field"
	"msssd/crypto/ilr"
)

// maxMembers keeps the last extra term, u_{n+t+1}, within the indices of ilr.
const maxMembers = (ilr.MaxIndex - 1) / 2

// Dealer holds a board and the secrets behind it.
type Dealer struct {
	Board   Board
	Shares  []Share        // sh_1 … sh_n
	Secrets []field.Vector // one for each stage
}

// ShareBits returns the shortest share length that the paper allows for a
// largest threshold t and n members: max(t·log t, log n), and at least 1.
func ShareBits(t, n int) int {
	return int(math.Ceil(max(float64(t)*math.Log2(float64(t)), math.Log2(float64(n)), 1)))
}

// RandomVector draws a vector, such as a secret for this threshold.
func RandomVector(length int) field.Vector { return field.Sample(random(length * field.Size)) }

// Setup is the setup phase, with one stage for each secret. A secret's length is its threshold.
func Setup(scheme, members int, secrets ...field.Vector) (*Dealer, error) {
	if members < 1 || members > maxMembers {
		return nil, fmt.Errorf("there must be 1 to %d members, not %d", maxMembers, members)
	}
	if len(secrets) == 0 {
		return nil, errors.New("there is no secret to share")
	}
	for _, secret := range secrets {
		if len(secret) < 1 || len(secret) > members {
			return nil, fmt.Errorf("the threshold is %d; it must be from 1 to %d", len(secret), members)
		}
		if _, err := ilr.ForScheme(scheme, len(secret), nil); err != nil {
			return nil, err
		}
	}
	d := &Dealer{Secrets: secrets}
	r := ShareBits(d.largestThreshold(), members)
	d.Shares = distinctShares(members, r)
	d.Board = Board{ShareBits: r, F: randomMatrix(d.largestThreshold(), r)}
	for _, share := range d.Shares {
		d.Board.ShareHashes = append(d.Board.ShareHashes, d.Board.F.Apply(share))
	}
	for _, secret := range secrets {
		d.Board.Stages = append(d.Board.Stages, Stage{
			Scheme: scheme, Threshold: len(secret), Members: members,
			G: randomMatrix(len(secret), r), SecretHash: hash(secret),
		})
	}
	return d, nil
}

// Construct is the construction phase. It adds the constants, offsets and extra terms to the board.
func (d *Dealer) Construct() error {
	if d.Board.Stages[0].Scheme > 2 {
		d.Board.Constant = RandomVector(d.largestThreshold())
	}
	for i := range d.Board.Stages {
		if err := d.construct(&d.Board.Stages[i], d.Secrets[i]); err != nil {
			return err
		}
	}
	return nil
}

func (d *Dealer) construct(s *Stage, secret field.Vector) error {
	t, n := s.Threshold, s.Members
	if d.Board.Constant != nil {
		s.Constant = d.Board.Constant[:t]
	} else {
		s.Constant = RandomVector(t)
	}
	recursion, err := s.Recursion()
	if err != nil {
		return err
	}
	initial := []field.Vector{secret}
	for _, share := range d.Shares[:t-1] {
		initial = append(initial, s.Shadow(share))
	}
	// The extra terms bring a quorum's t points up to the general term's degree plus one.
	u, err := recursion.Generate(initial, n+recursion.Degree()+1-t)
	if err != nil {
		return err
	}
	s.Offsets, s.Extra = nil, nil
	for j := t; j <= n; j++ {
		s.Offsets = append(s.Offsets, u[j].Sub(s.Shadow(d.Shares[j-1])))
	}
	for j := n + 1; j < len(u); j++ {
		s.Extra = append(s.Extra, ilr.Term{Index: j, Value: u[j]})
	}
	return nil
}

func (d *Dealer) largestThreshold() int {
	return len(slices.MaxFunc(d.Secrets, func(a, b field.Vector) int { return len(a) - len(b) }))
}

func distinctShares(n, bits int) []Share {
	var shares []Share
	for seen := map[string]bool{}; len(shares) < n; {
		share := Share(random((bits + 7) / 8))
		share[len(share)-1] >>= 8*len(share) - bits
		if !seen[string(share)] {
			seen[string(share)] = true
			shares = append(shares, share)
		}
	}
	return shares
}

// randomMatrix uses the expansion only as a random generator: the key is
// dropped, and the board holds every entry.
func randomMatrix(rows, columns int) ajtai.Matrix {
	return ajtai.Expand([32]byte(random(32)), rows, columns)
}

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // it never returns an error
	return b
}
