package ageplugin

import (
	"strconv"

	"filippo.io/age"

	"msssd/api"
)

// stageKeys serves the identities that point to stages.
type stageKeys struct {
	run      *run
	keyrings map[string]*keyring // by group
}

// identity keeps a fault in data for Unwrap, where it need not end the client's search.
func (s *stageKeys) identity(data []byte) age.Identity {
	p, damage := parsePointer(data)
	return identity{s.run, func(stanzas []*age.Stanza) ([]byte, error) {
		if damage != nil {
			return nil, damage
		}
		if !anyHybrid(stanzas) {
			return nil, age.ErrIncorrectIdentity
		}
		keys, err := s.keyring(p)
		if err != nil {
			return nil, err
		}
		return keys.unwrap(s.run.ctx, p, stanzas)
	}}
}

func (s *stageKeys) keyring(p Pointer) (*keyring, error) {
	if k, ok := s.keyrings[p.Group]; ok {
		return k, nil
	}
	reason, timeout, err := requestTerms()
	if err != nil {
		return nil, err
	}
	node, err := s.run.node(origin{group: p.Group, maker: string(p.Home), name: strconv.Quote(p.Stage)})
	if err != nil {
		return nil, err
	}
	s.keyrings[p.Group] = &keyring{node: node, ask: api.RecoverRequest{Reason: reason, Timeout: timeout}, opened: map[version]outcome{}}
	return s.keyrings[p.Group], nil
}

// tiedPointer returns the identity in data, as one that asks for its own version alone.
func tiedPointer(data []byte) (string, error) {
	p, err := parsePointer(data)
	p.Only = true
	return p.String(), err
}
