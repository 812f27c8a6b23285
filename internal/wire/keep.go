package wire

import "msssd/crypto/keys"

// The limits of the calls about answers that wait.
const (
	// MaxKeep is how many answers one Keep holds. With their requests they fit in a message.
	MaxKeep = 48
	// MaxOffers is how many rounds a list of offers names.
	MaxOffers = 16384
	// MaxStranded is the size of a list of stranded answers, in bytes.
	MaxStranded = 4 << 20
	// MaxAuthors is how many answers one Collect asks for, in all. At their largest they fit in a reply.
	MaxAuthors = 480
	// MaxCollect is the size of the requests in one Collect, in bytes.
	MaxCollect = 2 << 20
)

// Keep hands the caller's own answers to a keeper. The reply has a round.Why for
// each, which is empty if the answer is on the keeper's disk.
type Keep struct {
	Answers []Left `cbor:"answers"`
}

// Left is an answer with the request that it answers.
type Left struct {
	Request []byte `cbor:"request"`
	Answer  []byte `cbor:"answer"`
}

// Offers asks a keeper in which of the caller's rounds it keeps answers. While the
// list has the digest Seen, the keeper holds the call for a while. The reply is a list of round.Offer.
type Offers struct {
	Seen [32]byte `cbor:"seen"`
}

// Collect asks a keeper for kept answers. One call covers many rounds, since each
// call costs the keeper a sync. The reply has a round.Delivery for each.
type Collect struct {
	Rounds []Wanted `cbor:"rounds"`
}

// Wanted is a request of the caller's, and the members whose answers it lacks.
type Wanted struct {
	Request []byte    `cbor:"request"`
	Authors []keys.ID `cbor:"authors"`
}

// Stranded is the dealer's question which answers were handed over in open rounds
// that the board now rules out. The reply is a list of round.Parcel.
type Stranded struct{}
