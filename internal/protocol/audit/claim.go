package audit

import (
	"math"

	"msssd/crypto/keys"
)

// Ongoing is the end of a loss that has not ended.
const Ongoing = math.MaxInt64

// MaxClaims is how many claims a witness can have on one member.
const MaxClaims = maxAside + 2

// A Claim is a witness's word that a member's entries may be missing from its log.
type Claim struct {
	Member keys.ID `cbor:"member"`
	// Head is one that the member signed. Without it, the claim is that two homes ran from its seed.
	Head *Head `cbor:"head,omitempty"`
	// Until is when the log with that head, or the second home, was last in use, in Unix seconds.
	Until int64 `cbor:"until"`
}

// Claims returns all that a reader of the member's log should check it against.
func (r Record) Claims(member keys.ID) []Claim {
	if !r.Seen() {
		return nil
	}
	claims := []Claim{{member, &r.Signed.Head, Ongoing}}
	for _, a := range r.Aside {
		claims = append(claims, Claim{member, &a.Signed.Head, a.Noticed})
	}
	if r.TwinsOpen() {
		claims = append(claims, Claim{member, nil, Ongoing})
	} else if r.Twins != 0 {
		claims = append(claims, Claim{member, nil, r.TwinsAcknowledged})
	}
	return claims
}

// Proofs returns the signed heads behind Claims.
func (r Record) Proofs() []Signed {
	if !r.Seen() {
		return nil
	}
	proofs := []Signed{r.Signed}
	for _, a := range r.Aside {
		proofs = append(proofs, a.Signed)
	}
	return proofs
}

// Corroborated reports whether so many members' word is enough for what no signature shows.
func Corroborated(members int) bool { return members >= 2 }
