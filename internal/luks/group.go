package luks

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"msssd/api"
	"msssd/client"
	"msssd/client/safe"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/sealed"
)

// keySize is that of a slot's key: 256 bits in hex, which any passphrase prompt can carry.
const keySize = 64

// Group is the machine's way to the holders.
type Group struct {
	Node *client.Client
	// Home keeps the sealed keys that are too large for a header.
	Home home.Home
}

// A Wrapper seals file keys. It is a node's client, or a board export.
type Wrapper interface {
	Wrap(context.Context, api.WrapRequest) (api.Wrapped, error)
}

// sealNewKey returns a key only as a sealed file, so that whoever uses it has had it from the group.
func sealNewKey(ctx context.Context, via Wrapper, request api.SealRequest) (file []byte, about api.SealedFile, err error) {
	random := make([]byte, keySize/2)
	_, _ = rand.Read(random) // it never fails
	var out bytes.Buffer
	err = sealed.Write(&out, bytes.NewReader(hex.AppendEncode(nil, random)), false, sealed.Remote(func(fileKey []byte) (api.Wrapped, error) {
		wrapped, err := via.Wrap(ctx, api.WrapRequest{Seal: request, Key: fileKey})
		about = wrapped.File
		return wrapped, err
	}))
	return out.Bytes(), about, err
}

// fileOf returns a binding's sealed file.
func (g Group) fileOf(b binding) ([]byte, error) {
	switch {
	case b.flaw != nil:
		return nil, b.flaw
	case b.token.detached():
		return g.Home.DiskKey(b.token.ID)
	}
	file, err := unpack(b.token.Sealed)
	if err != nil {
		return nil, damagedToken(err)
	}
	return file, nil
}

func (g Group) unseal(ctx context.Context, file []byte, request api.UnwrapRequest) ([]byte, error) {
	if _, err := sealed.Read(bytes.NewReader(file)); err != nil {
		return nil, damagedToken(err)
	}
	var key bytes.Buffer
	request.KeepOpen = false
	_, err := safe.Unseal(ctx, g.Node, &key, bytes.NewReader(file), request)
	if errors.Is(err, reason.DamagedFile) {
		return nil, damagedToken(errors.New(fault.ProblemOf(err).Fact))
	} else if err == nil && key.Len() != keySize {
		return nil, damagedToken(fmt.Errorf("it holds %d bytes, and a key has %d", key.Len(), keySize))
	}
	return key.Bytes(), err
}

func (g Group) stanzaOf(b binding) (sealed.Stanza, error) {
	content, err := g.fileOf(b)
	if err != nil {
		return sealed.Stanza{}, err
	}
	file, err := sealed.Read(bytes.NewReader(content))
	if err != nil {
		return sealed.Stanza{}, damagedToken(err)
	}
	return file.Stanzas[0], nil
}

// byOwner sets apart the bindings that were sealed for this machine. To ask for
// another's key on a shared disk could trouble people, and wait for them.
func (g Group) byOwner(ctx context.Context, bindings []binding) (own, others []binding) {
	if len(bindings) == 0 {
		return nil, nil
	}
	self, _ := g.Node.Status(ctx, api.Query{Local: true}) // a home that does not open owns nothing
	for _, b := range bindings {
		stanza, _ := g.stanzaOf(b)
		if slices.ContainsFunc(stanza.Label.Owners, func(owner keys.ID) bool { return owner.String() == self.KeyID }) {
			own = append(own, b)
		} else {
			others = append(others, b)
		}
	}
	return own, others
}
