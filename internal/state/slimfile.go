package state

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"slices"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/carfile"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/part"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/protocol/board"
)

const slimVersion = 1

// slimBlock is the one block of a slim board file.
type slimBlock struct {
	Version uint64      `cbor:"v"`
	Slim    slimContent `cbor:"slim"`
}

type slimContent struct {
	Genesis []byte       `cbor:"genesis"`
	Parcel  board.Parcel `cbor:"parcel"`
	// Peers are the members' signed addresses.
	Peers [][]byte `cbor:"peers"`
}

// Slim is a verified slim board file: the council's chain, the current epoch, and the members' addresses.
type Slim struct {
	// Board is an excerpt's.
	Board   *board.Board
	name    string
	genesis *board.Board
	content slimContent
}

// slimBlockOf returns nil unless a file is a slim board, of whatever version.
func slimBlockOf(file *carfile.File) []byte {
	if len(file.IDs()) != 1 {
		return nil
	}
	raw, err := file.Raw(file.IDs()[0])
	if err != nil {
		return nil
	}
	if peek, err := codec.DecodeTrusted[struct {
		Slim *struct{} `cbor:"slim"`
	}](raw); err != nil || peek.Slim == nil {
		return nil
	}
	return raw
}

// IsSlim reports whether a board file is a slim one.
func IsSlim(file *carfile.File) bool { return slimBlockOf(file) != nil }

// refuseSlim is for those who need a whole board.
func refuseSlim(file *carfile.File) error {
	if !IsSlim(file) {
		return nil
	}
	return fault.Input.Because(reason.SlimFile, api.Fields{Path: file.Name}, "%s is a slim board, which only a client can join from", file.Name)
}

// VerifySlim verifies a slim board file by its own genesis record, for a client.
func VerifySlim(file *carfile.File, self board.Node) (Slim, error) {
	s, err := parseSlim(slimBlockOf(file), self)
	if s.name = file.Name; err != nil {
		return Slim{}, fmt.Errorf("%s: %w", file.Name, recordFault(err))
	}
	return s, nil
}

func parseSlim(raw []byte, self board.Node) (Slim, error) {
	block, err := codec.DecodeVersioned[slimBlock](raw, slimVersion)
	if err != nil {
		return Slim{}, err
	}
	genesis, err := boardOfGenesis(block.Slim.Genesis)
	if err != nil {
		return Slim{}, err
	}
	x, err := board.NewExcerpt(genesis, self, board.Kept{}).Take(block.Slim.Parcel)
	if err != nil || x.Size() == 0 {
		return Slim{}, cmp.Or(err, errors.New("it names no members"))
	}
	return Slim{Board: x.Board(), genesis: genesis, content: block.Slim}, nil
}

func boardOfGenesis(raw []byte) (*board.Board, error) {
	genesis, err := board.VerifyGenesis(raw)
	if err != nil {
		return nil, err
	}
	return board.New(genesis)
}

// Genesis returns the board of the group's first record alone.
func (s *State) Genesis() (*board.Board, error) {
	raw, err := s.records.Raw(s.View().Full.Group())
	if err != nil {
		return nil, err
	}
	return boardOfGenesis(raw)
}

// Peers returns the members' signed addresses, unverified.
func (s Slim) Peers() [][]byte { return s.content.Peers }

// ExportSlim returns a slim board file. peers picks the addresses that go with its members.
func (s *State) ExportSlim(peers func(*board.Board) [][]byte) ([]byte, error) {
	v := s.View()
	var content slimContent
	var err error
	if content.Genesis, err = s.records.Raw(v.Full.Group()); err != nil {
		return nil, err
	}
	var all board.Parcel
	if !v.slim {
		if all, _, err = s.Catalog(v).Parcel(board.Want{}, board.Held{}, carfile.MaxSize, s.Raw); err != nil {
			return nil, err
		}
	}
	if v.excerpt != nil {
		later := v.excerpt.Parcel(board.Want{})
		all = board.Parcel{Cards: slices.Concat(all.Cards, later.Cards), Pieces: slices.Concat(all.Pieces, later.Pieces)}
	}
	// Taking it as a client would drops what the later records have outdated.
	genesis, err := boardOfGenesis(content.Genesis)
	if err != nil {
		return nil, err
	}
	x, err := board.NewExcerpt(genesis, genesis.Dealer(), board.Kept{}).Take(all)
	if x.Size() == 0 {
		return nil, fmt.Errorf("this board makes no slim one: %w", err)
	}
	content.Parcel, content.Peers = x.Parcel(board.Want{}), peers(x.Board())
	block := codec.Encode(slimBlock{slimVersion, content})
	var car bytes.Buffer
	err = carfile.Write(&car, [][32]byte{sha256.Sum256(block)}, func(yield func([]byte, error) bool) { yield(block, nil) })
	return car.Bytes(), err
}

// CreateSlim makes a home that has no board a slim one, and marks it as joined.
func CreateSlim(h home.Home, identity *keys.Identity, file Slim) error {
	// The excerpt comes first: a home with a board counts as joined.
	if err := MendSlim(h, file); err != nil {
		return err
	}
	genesis := store.Record{ID: file.genesis.Group(), Raw: file.content.Genesis, Summary: file.genesis.Entries()[0].Summary()}
	if err := store.CreateBoard(h.BoardPath(), []store.Record{genesis}, store.Settings{PeerRecords: file.content.Peers}); err != nil {
		return err
	}
	return FinishJoining(h, identity, file.genesis.Group())
}

// MendSlim replaces the excerpt of a home that is not open by a file's.
func MendSlim(h home.Home, file Slim) error {
	return h.SetExcerpt(codec.Encode(excerptFile{Version: excerptVersion, Parcel: file.content.Parcel}))
}

// ImportSlim takes what a slim board file tells a client, and reports whether any of its records were new.
func (s *State) ImportSlim(file *carfile.File) (_ Slim, news bool, err error) {
	v := s.View()
	if !v.Fetches() {
		return Slim{}, false, refuseSlim(file)
	}
	slim, err := VerifySlim(file, OwnNode(v.identity, v.Config.Name))
	if err != nil {
		return Slim{}, false, err
	} else if group := v.Full.Group(); slim.Board.Group() != group {
		return Slim{}, false, fault.Input.Because(reason.FileOfAnotherGroup, api.Fields{Path: file.Name}, "%s is the board of another group, not of %s", file.Name, group)
	}
	// An older file may hold a former dealer's records, which tell nothing.
	news, refused := s.TakeParcel(slim.content.Parcel)
	if isOtherChain(refused) {
		return Slim{}, false, fault.Input.Because(reason.OtherChain, api.Fields{}, "%s: %w", file.Name, refused)
	}
	return slim, news, s.StoreExcerpt()
}

// DropSlim makes way for a whole board in a slim home that is not open, if that
// board has the home's chain and charters. The operator's consents go with it.
func DropSlim(env *part.Env, whole *board.Board) error {
	if !HasBoard(env.Home) || !exists(env.Home.ExcerptPath()) {
		return nil
	}
	s, err := Open(env, config.Config{})
	if err == nil {
		v := s.View()
		if err := s.Close(); err != nil || !v.slim {
			return err
		}
		if last := v.Full.LastLink(); last != nil && !whole.HasLink(last.ID) {
			return fault.Input.Errorf("the file lacks link %s of the council's chain, which this home has seen: export the board again", last.ID.Short())
		}
		if lacking := v.SeenButLacking(whole); len(lacking) > 0 {
			return fault.Input.Errorf("the file lacks the charter %s, which this home has seen: export the board again", lacking[0].Short())
		}
	} else if !errors.Is(err, reason.ExcerptDamaged) {
		return nil // joining mends that, or reports it
	}
	if err := env.Writable(); err != nil {
		return err
	}
	return errors.Join(os.Remove(env.Home.BoardPath()), env.Home.SetExcerpt(nil))
}

// Records lists the file's records.
func (s Slim) Records() []board.CID {
	ids := []board.CID{s.genesis.Group()}
	for _, piece := range s.content.Parcel.Pieces {
		ids = append(ids, board.CIDOf(piece.Record))
	}
	return ids
}
