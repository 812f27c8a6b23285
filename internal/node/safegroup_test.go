package node

import (
	"bytes"
	"context"
	"crypto/rand"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/progress"
	"msssd/internal/sealed"
	"msssd/protocol/board"
)

const opsAndLegal = "2 of (m1, m2, m3) and 1 of (m4, m5)"

func attended(quorum string, allow ...string) api.SafeTerms {
	return api.SafeTerms{Quorum: &quorum, Allow: &allow}
}

func unattended(quorum string, names ...string) api.SafeTerms {
	return api.SafeTerms{Quorum: &quorum, Unattended: &names}
}

// createSafe returns the safe's first charter, and brings the laptop up to date.
func (g *testGroup) createSafe(name string, terms api.SafeTerms) *board.Charter {
	g.t.Helper()
	_, err := g.dealer.CreateSafe(bounded(g.t), api.CreateSafeRequest{Safe: name, Terms: terms, AllowUnseen: true})
	check(g.t, err)
	g.dealer.carryTo(g.laptop)
	return must(g.dealer.held().FindSafe(name))
}

// sealedKey is a file key, and the stanzas that hold it.
type sealedKey struct {
	key     []byte
	stanzas []sealed.Stanza
}

// sealKey seals a fresh file key under a charter, from the public values on the site's board.
func (s *site) sealKey(c *board.Charter, note string, owners ...*site) sealedKey {
	file := sealedKey{key: make([]byte, seal.FileKeySize)}
	rand.Read(file.key)
	return s.sealAlso(file, c, note, owners...)
}

func (s *site) sealAlso(file sealedKey, c *board.Charter, note string, owners ...*site) sealedKey {
	b := s.held()
	label := seal.Label{Group: b.Group(), Charter: c.ID, Note: note}
	for _, owner := range owners {
		label.Owners = append(label.Owners, owner.self.ID())
	}
	var holders []*keys.Public
	for _, id := range c.Holders {
		node, _ := b.Node(id)
		holders = append(holders, node.Public)
	}
	body := must(seal.Seal(c.Quorum.Tree(), must(label.Encode()), holders, file.key))
	file.stanzas = append(file.stanzas, sealed.Stanza{Safe: c.Safe, Label: label, Body: body})
	return file
}

// edited returns a copy whose first stanza was changed.
func (f sealedKey) edited(change func(*sealed.Stanza)) sealedKey {
	stanza := must(sealed.ParseStanza(f.stanzas[0].Age()))
	change(&stanza)
	return sealedKey{f.key, []sealed.Stanza{stanza}}
}

func (f sealedKey) header() api.Header {
	header := api.Header{Name: "file.age"}
	for _, stanza := range f.stanzas {
		header.Stanzas = append(header.Stanzas, api.Stanza{Args: stanza.Age().Args, Body: stanza.Age().Body})
	}
	return header
}

// attemptOf runs an operation that reports the progress of a round, and yields some bytes.
func (s *site) attemptOf(name string, run func(context.Context, *Node) ([]byte, error)) *attempt {
	ctx, cancel := context.WithCancel(bounded(s.t))
	a, n := &attempt{t: s.t, stage: name, cancel: cancel, done: make(chan struct{})}, s.Node
	go func() {
		defer close(a.done)
		a.secret.Data, a.err = run(progress.To(ctx, a.hear), n)
	}()
	s.t.Cleanup(a.abandon)
	return a
}

// unwraps starts to ask for a file's key, with no timeout.
func (s *site) unwraps(file sealedKey, from ...string) *attempt {
	return s.beginUnwrap(api.UnwrapRequest{Header: file.header(), From: from, Timeout: new(time.Duration(0))})
}

func (s *site) beginUnwrap(req api.UnwrapRequest) *attempt {
	return s.attemptOf(req.Header.Name, func(ctx context.Context, n *Node) ([]byte, error) {
		key, err := n.Unwrap(ctx, req)
		return bytes.Clone(key.Key), err
	})
}
