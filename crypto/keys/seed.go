package keys

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base32"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"strings"
	"unicode"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

const (
	seedSize = 32

	paperMagic   = "MSSSD"
	paperVersion = '1'
	paperGroup   = 5
	// paperAlphabet leaves out 0, 1, I and O, which handwriting confuses.
	paperAlphabet = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"
)

var (
	paperEncoding = base32.NewEncoding(paperAlphabet).WithPadding(base32.NoPadding)
	paperLength   = paperEncoding.EncodedLen(seedSize + crc32.Size)
)

// Seed is the one secret from which all of a node's keys derive. It prints as a
// placeholder. Methods that need the secret panic on the zero Seed.
type Seed struct {
	opaque
	bytes func() []byte
}

// NewSeed draws a random seed.
func NewSeed() Seed {
	secret := make([]byte, seedSize)
	must(rand.Read(secret))
	return seedOf(secret)
}

func seedOf(secret []byte) Seed { return Seed{bytes: func() []byte { return secret }} }

// Paper returns the seed as one line to write down: MSSSD1, then the seed and
// its checksum in groups of five characters.
func (s Seed) Paper() string {
	line := paperMagic + string(paperVersion)
	for group := range slices.Chunk(paperBody(s.bytes()), paperGroup) {
		line += "-" + string(group)
	}
	return line
}

// paperBody ends in a CRC, which unlike a cut hash is certain to find one wrong
// character or two swapped neighbours.
func paperBody(secret []byte) []byte {
	checked := binary.LittleEndian.AppendUint32(slices.Clone(secret), crc32.ChecksumIEEE(secret))
	return paperEncoding.AppendEncode(nil, checked)
}

// ParseSeed reads what Paper wrote. Case, white space, dashes and a byte order
// mark do not matter. Errors never repeat the text.
func ParseSeed(paper string) (Seed, error) {
	line := strings.Map(foldPaper, text.Salvage([]byte(paper)))
	rest, ok := strings.CutPrefix(line, paperMagic)
	switch {
	case line == "":
		return Seed{}, fault.Input.Because(reason.NoSeedGiven, api.Fields{}, "no seed was given")
	case !ok || rest == "" || rest[0] < '0' || rest[0] > '9':
		return Seed{}, fault.Input.Errorf("this is not a seed: a seed starts with %s%c", paperMagic, paperVersion)
	case rest[0] != paperVersion:
		return Seed{}, fault.Input.Errorf("seed version %c is unknown to this msssd, which reads version %c: check for a typo, or upgrade msssd", rest[0], paperVersion)
	}
	body := rest[1:]
	if at := strings.IndexFunc(body, func(r rune) bool { return !strings.ContainsRune(paperAlphabet, r) }); at >= 0 {
		return Seed{}, fault.Input.Errorf("the seed has a typo in group %d after %s%c: it holds only the digits 2 to 9 and letters other than I and O",
			at/paperGroup+1, paperMagic, paperVersion)
	}
	if len(body) != paperLength {
		return Seed{}, fault.Input.Errorf("the seed has %d characters after %s%c and needs %d: look for a typo or a missing group",
			len(body), paperMagic, paperVersion, paperLength)
	}
	secret := must(paperEncoding.DecodeString(body))[:seedSize]
	if subtle.ConstantTimeCompare(paperBody(secret), []byte(body)) != 1 {
		return Seed{}, fault.Input.Errorf("the seed fails its checksum: look for a typo")
	}
	return seedOf(secret), nil
}

func foldPaper(r rune) rune {
	if unicode.In(r, unicode.White_Space, unicode.Dash, unicode.Cf) {
		return -1
	}
	return unicode.ToUpper(r)
}
