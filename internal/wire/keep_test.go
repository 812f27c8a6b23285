package wire

import (
	"testing"

	"msssd/crypto/keys"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func TestKeepGolden(t *testing.T) {
	request, answer := []byte("request"), []byte("answer")
	for name, c := range map[string]Call2{
		"keep":     {Keep: &Keep{[]Left{{request, answer}}}},
		"offers":   {Offers: &Offers{Digest([]round.Offer(nil))}},
		"collect":  {Collect: &Collect{[]Wanted{{request, []keys.ID{{1}}}}}},
		"stranded": {Stranded: &Stranded{}},
	} {
		c.Version = Version2
		golden(t, name, c)
	}
	golden(t, "keep-reply", Reply[[]round.Why]{Version2, []round.Why{"", round.ShelfFull}})
	golden(t, "offers-reply", Reply[[]round.Offer]{Version2, []round.Offer{{Round: round.ID{2}, Answers: 3}}})
	golden(t, "collect-reply", Reply[[]round.Delivery]{Version2, []round.Delivery{{Answers: [][]byte{answer}, Status: round.Status{Kind: round.Released}}}})
	golden(t, "stranded-reply", Reply[[]round.Parcel]{Version2, []round.Parcel{
		{Round: round.ID{2}, Author: keys.ID{1}, Requester: keys.ID{3}, Stage: board.CID{4}, Made: 5, Expires: 6, Keepers: []keys.ID{{7}}},
		{Topic: round.Topic{Kind: round.AboutFile, ID: round.SubjectID{8}, Charter: board.CharterID{9}}, Owners: []keys.ID{{3}}},
	}})
}
