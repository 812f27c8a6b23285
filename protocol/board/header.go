package board

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/codec"
)

// MaxDelay leaves a day to collect shadows within the longest life of a request.
const MaxDelay = 29 * 24 * time.Hour

// maxVersion keeps versions exact in every JSON reader.
const maxVersion = 1 << 53

// Kind says how to read a stage's secret.
type Kind uint8

// The kinds of secret.
const (
	Bytes  Kind = 0
	Bundle Kind = 1 // many named values
)

// Header says what a stage is and who may open it.
type Header struct {
	Group     CID         `cbor:"group"`
	Epoch     CID         `cbor:"epoch"`
	Name      string      `cbor:"name"`
	Version   uint64      `cbor:"version"`
	Scheme    msss.Scheme `cbor:"scheme"`
	Threshold int         `cbor:"t"`
	Kind      Kind        `cbor:"kind"`
	Policy    Policy      `cbor:"policy"`
	// After is the stage whose link this one needs, if any.
	After *CID `cbor:"after,omitempty"`
}

// Policy is the dealer's rule for releasing a stage's shadows.
type Policy struct {
	// Members lets the members of the stage's epoch ask. Otherwise Allow lists
	// who may, in ascending order. An empty list never stands for anybody.
	Members bool      `cbor:"members"`
	Allow   []keys.ID `cbor:"allow"`
	// Auto releases without asking an operator. It needs Allow.
	Auto         bool   `cbor:"auto"`
	DelaySeconds uint32 `cbor:"delay"`
}

// Delay is how long a member holds its shadow after it first sees a request.
func (p Policy) Delay() time.Duration { return time.Duration(p.DelaySeconds) * time.Second }

// Params returns the scheme's parameters for a stage of this epoch. The whole
// header is the label, so that a record with another policy has other shadows.
func (h Header) Params(epochSeed msss.EpochSeed, members int) msss.Params {
	return msss.Params{EpochSeed: epochSeed, Scheme: h.Scheme, Threshold: h.Threshold, Members: members, Label: codec.Encode(h)}
}

func (h Header) check() error {
	switch p := h.Policy; {
	case h.Version < 1 || h.Version > maxVersion:
		return fmt.Errorf("version %d is out of range", h.Version)
	case h.Kind > Bundle:
		return fmt.Errorf("unknown kind of secret %d", h.Kind)
	case p.Members == (len(p.Allow) > 0):
		return errors.New("a policy allows either the members or a list of keys")
	case p.Auto && p.Members:
		return errors.New("an automatic stage must list who may ask")
	case !ascending(p.Allow):
		return errors.New("the allowed keys are not in ascending order")
	case p.Delay() > MaxDelay:
		return fmt.Errorf("the delay %s is over the limit of 29 days", p.Delay())
	}
	return CheckStageName(h.Name)
}

// CheckStageName refuses what cannot name a stage.
func CheckStageName(name string) error {
	foreign := func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("._-/", r)
	}
	if name == "" || len(name) > 64 || strings.ContainsFunc(name, foreign) || strings.ContainsAny(name[:1], "._-/") {
		return fmt.Errorf("%.80q cannot name a stage: use 1 to 64 letters, digits and . _ - /, starting with a letter or digit", name)
	}
	return nil
}

// Set returns ids in the form that records hold: ascending, with no repeat.
func Set[T ~[32]byte](ids []T) []T {
	return slices.Compact(slices.SortedFunc(slices.Values(ids), compareIDs))
}

func compareIDs[T ~[32]byte](a, b T) int { return bytes.Compare(a[:], b[:]) }

func ascending[T ~[32]byte](ids []T) bool {
	for i := 1; i < len(ids); i++ {
		if compareIDs(ids[i-1], ids[i]) >= 0 {
			return false
		}
	}
	return true
}
