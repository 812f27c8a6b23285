package board

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
)

// ErrShare reports a share that the dealer sealed or published wrongly.
var ErrShare = errors.New("the dealer is at fault")

// shareInfo binds a sealed share to its place, so that it opens nowhere else.
func shareInfo(group CID, seed msss.EpochSeed, index int) []byte {
	return binary.LittleEndian.AppendUint16(slices.Concat([]byte("msssd/v1/share"), group[:], seed[:]), uint16(index))
}

// NewEpochOp hands shares[i] to cards[i].
func NewEpochOp(group CID, seed msss.EpochSeed, cards []keys.Card, shares []msss.Share) (*EpochOp, error) {
	if len(cards) != len(shares) {
		return nil, fmt.Errorf("%d shares for %d members", len(shares), len(cards))
	}
	op := &EpochOp{Seed: seed}
	for i, hash := range msss.HashShares(seed, shares...) {
		sealed, err := cards[i].Public().Seal(shareInfo(group, seed, i+1), shares[i].Bytes())
		if err != nil {
			return nil, fmt.Errorf("seal the share of %s: %w", cards[i].Name(), err)
		}
		op.Seats = append(op.Seats, Seat{cards[i].Bytes(), hash, sealed})
	}
	return op, nil
}

// Share opens and checks a member's share in the epoch whose record is raw.
func (b *Board) Share(raw []byte, member *keys.Identity) (msss.Share, error) {
	e, op, err := b.epochRecord(raw)
	if err != nil {
		return msss.Share{}, err
	}
	index := e.Epoch.Index(member.ID())
	if index == 0 {
		return msss.Share{}, fmt.Errorf("this node is not a member of epoch %s", e.CID)
	}
	seat := op.Seats[index-1]
	plain, err := member.Open(shareInfo(b.Group(), op.Seed, index), seat.SealedShare)
	if err != nil {
		return msss.Share{}, fmt.Errorf("this member's share in epoch %s does not open: %w", e.CID, ErrShare)
	}
	share, err := msss.ParseShare(plain)
	if err != nil || !share.Matches(op.Seed, seat.ShareHash) {
		return msss.Share{}, fmt.Errorf("this member's share in epoch %s does not match its published hash: %w", e.CID, ErrShare)
	}
	return share, nil
}

// Cards returns the members' cards from the epoch whose record is raw.
func (b *Board) Cards(raw []byte) ([]keys.Card, error) {
	_, op, err := b.epochRecord(raw)
	if err != nil {
		return nil, err
	}
	cards := make([]keys.Card, len(op.Seats))
	for i, seat := range op.Seats {
		if cards[i], err = keys.VerifyCard(seat.Card); err != nil {
			return nil, err
		}
	}
	return cards, nil
}

func (b *Board) epochRecord(raw []byte) (*Entry, *EpochOp, error) {
	e := b.Entry(CIDOf(raw))
	if e == nil || e.Epoch == nil {
		return nil, nil, fmt.Errorf("record %s is not an epoch on this board", CIDOf(raw))
	}
	body, err := decodeBody(raw)
	return e, body.Epoch, err
}
