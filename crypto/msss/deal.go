package msss

import (
	"errors"
	"fmt"

	"msssd/crypto/field"
	"msssd/crypto/internal/suite"
)

// Deal makes a stage for secret, under a fresh salt and master. Unless previous
// is zero, the stage opens only together with that link. The Link returned is
// for stages that follow this one.
func Deal(p Params, seed ShareSeed, secret []byte, previous Link) (*Stage, Link, error) {
	return deal(p, seed, secret, previous, random(), suite.NewMaster())
}

func deal(p Params, seed ShareSeed, secret []byte, previous Link, salt [32]byte, master field.Vector) (*Stage, Link, error) {
	if err := p.validate(); err != nil {
		return nil, Link{}, err
	}
	if len(secret) < 1 || len(secret) > MaxSecret {
		return nil, Link{}, fmt.Errorf("a secret has 1 to %d bytes, not %d", MaxSecret, len(secret))
	}
	if seed.hidden == nil {
		return nil, Link{}, errors.New("the share seed is empty")
	}
	ctx := p.context(salt)
	s := &Stage{params: p.clone(), context: ctx, public: Public{
		Salt:        salt,
		Offsets:     make([][ShadowSize]byte, p.Members-p.Threshold+1),
		Commitments: make([][32]byte, p.Members),
		Check:       ctx.check(master),
	}}

	// With the master at 0 and shadow j at j, the first t are the initial terms.
	shadows := make([]field.Vector, p.Members+1)
	shadows[0] = master
	g := ctx.matrix()
	for j := 1; j <= p.Members; j++ {
		shadows[j] = ctx.shadow(j, g.Apply(seed.Share(j).reveal()))
		s.public.Commitments[j-1] = ctx.commit(j, shadows[j].Encode())
	}
	recursion, err := s.recursion()
	if err != nil {
		return nil, Link{}, err
	}
	terms, err := recursion.Generate(shadows[:p.Threshold], p.Members)
	if err != nil {
		return nil, Link{}, err
	}
	for j := p.Threshold; j <= p.Members; j++ {
		s.public.Offsets[j-p.Threshold] = [ShadowSize]byte(terms[j].Sub(shadows[j]).Encode())
	}

	key := ctx.key(master, previous)
	if s.public.Box, err = key.seal(ctx, secret); err != nil {
		return nil, Link{}, err
	}
	return s, key.link(), nil
}
