package study

import (
	"crypto/rand"
	"crypto/sha3"
	"encoding/binary"

	"msssd/crypto/ajtai"
	"msssd/crypto/field"
	"msssd/crypto/ilr"
	"msssd/crypto/msss"
)

// suiteStage is a real stage of suite v1. Package msss keeps c, F and G to
// itself, so the methods here derive them from public values, as any outsider
// could. Each flaw has a control, which fails if they derive something else.
type suiteStage struct {
	*msss.Stage
	seed   msss.ShareSeed
	secret []byte
}

const suiteWidth = msss.ShadowSize / field.Size

// dealSuite deals one random 32-byte secret for each threshold, in one fresh epoch.
func dealSuite(scheme, members int, thresholds ...int) ([]suiteStage, error) {
	epoch, seed := msss.NewEpochSeed(), msss.NewShareSeed()
	stages := make([]suiteStage, len(thresholds))
	for i, t := range thresholds {
		secret := make([]byte, 32)
		_, _ = rand.Read(secret) // it never returns an error
		params := msss.Params{EpochSeed: epoch, Scheme: msss.Scheme(scheme), Threshold: t, Members: members}
		stage, _, err := msss.Deal(params, seed, secret, msss.Link{})
		if err != nil {
			return nil, err
		}
		stages[i] = suiteStage{stage, seed, secret}
	}
	return stages, nil
}

func suiteHash(size int, tag string, parts ...[]byte) []byte {
	var input []byte
	for _, part := range append([][]byte{[]byte("msssd/v1/" + tag)}, parts...) {
		input = append(binary.LittleEndian.AppendUint64(input, uint64(len(part))), part...)
	}
	return sha3.SumSHAKE256(input, size)
}

func suiteMatrix(tag string, seed [32]byte, rows int) ajtai.Matrix {
	return ajtai.Expand([32]byte(suiteHash(32, tag, seed[:])), rows, 8*msss.ShareSize)
}

func (s suiteStage) recursion() (ilr.Recursion, error) {
	p := s.Params()
	tag, seed := "stage-c", [32]byte(s.Context())
	if p.Scheme > 2 {
		tag, seed = "epoch-c", p.EpochSeed
	}
	return ilr.ForScheme(int(p.Scheme), p.Threshold, field.Sample(suiteHash(msss.ShadowSize, tag, seed[:])))
}

func (s suiteStage) isMaster(v field.Vector) bool {
	context := s.Context()
	return [32]byte(suiteHash(32, "check", context[:], v.Encode())) == s.Public().Check
}

func (s suiteStage) offset(j int) field.Vector {
	if t := s.Params().Threshold; j >= t {
		return field.Sample(s.Public().Offsets[j-t][:])
	}
	return make(field.Vector, suiteWidth)
}

func (s suiteStage) shadows(members []int) (shadows map[int]msss.Shadow, err error) {
	shadows = map[int]msss.Shadow{}
	for _, j := range members {
		if shadows[j], err = s.Shadow(j, s.seed.Share(j)); err != nil {
			return nil, err
		}
	}
	return shadows, nil
}

// sequence fits the recursion to the terms of the first members, who hand over
// their shadows. It makes up the threshold with the last offsets, as if they were
// terms: they are all that the board has in the place of the extra terms.
func (s suiteStage) sequence(members int) (ilr.Sequence, error) {
	shadows, err := s.shadows(inARow(1, members))
	if err != nil {
		return ilr.Sequence{}, err
	}
	var terms []ilr.Term
	for j, shadow := range shadows {
		terms = append(terms, ilr.Term{Index: j, Value: field.Sample(shadow.Bytes()).Add(s.offset(j))})
	}
	for j := s.Params().Members; len(terms) < s.Params().Threshold; j-- {
		terms = append(terms, ilr.Term{Index: j, Value: s.offset(j)})
	}
	recursion, err := s.recursion()
	if err != nil {
		return ilr.Sequence{}, err
	}
	return recursion.Lagrange(terms)
}
