package node

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/carfile"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// OwnCard returns the card of the node with this seed and config.
func OwnCard(seed keys.Seed, cfg config.Config) (keys.Card, error) {
	addrs, err := p2p.Dialable(cfg.Network.Listen, cfg.Network.Announce)
	if err != nil {
		return keys.Card{}, err
	}
	return keys.NewCard(seed.Identity(), cfg.Name, addrs)
}

func parseCards(files []api.File) ([]keys.Card, error) {
	cards := make([]keys.Card, len(files))
	for i, file := range files {
		var err error
		if cards[i], err = keys.ParseCard(file.Data); err != nil {
			return nil, fault.Input.Errorf("%s: %w", file.Name, err)
		}
	}
	return cards, nil
}

// Found makes this home the dealer of a new group, and returns the group's id.
// The caller holds the home's lock.
func Found(h home.Home, seed keys.Seed, cfg config.Config, name string, cardFiles []api.File) (string, error) {
	if _, marked, err := h.Group(); err != nil {
		return "", err
	} else if marked || hasBoard(h) {
		return "", fault.Input.Errorf("the home %s is already in a group: found another in a new home, from `msssd init`", h.Dir)
	}
	members, err := parseCards(cardFiles)
	if err != nil {
		return "", err
	}
	own, err := OwnCard(seed, cfg)
	if err != nil {
		return "", err
	}
	identity := seed.Identity()
	tx, err := dealer.Found(identity, own, name, members, time.Now())
	if err != nil {
		return "", fault.Input.Wrap(err)
	}
	b, err := assemble(tx.Records[0], tx.Records[1:])
	if err != nil {
		return "", err
	}
	if err := putShareSeed(h, identity, *tx.Epoch, tx.ShareSeed); err != nil {
		return "", err
	}
	if err := store.CreateBoard(h.BoardPath(), storable(tx.Records, b.Entries(), store.Written), store.Settings{}); err != nil {
		return "", err
	}
	return b.Group().String(), finishJoining(h, identity, b.Group())
}

func assemble(genesis *board.Record, rest []*board.Record) (*board.Board, error) {
	b, err := board.New(genesis)
	if err != nil {
		return nil, err
	}
	b, _, err = b.With(rest...)
	return b, err
}

func finishJoining(h home.Home, identity *keys.Identity, group board.CID) error {
	if err := store.CreateRounds(h.RoundsPath(), identity, group); err != nil {
		return err
	}
	return h.SetGroup(group.String())
}

// Invitation is a board file that has been verified for one seed.
type Invitation struct {
	Group, GroupName string
	Dealer           api.Node
	Members          []api.Member
	Stages           int
	// Self is the seed's place on the board, and Addrs are those of its card.
	Self  api.Node
	Addrs []string

	seed    keys.Seed
	file    api.File
	board   *board.Board
	records []*board.Record
}

// Inspect verifies a board file, and this seed's place and share in it. It
// changes nothing. wantGroup may be empty.
func Inspect(seed keys.Seed, file api.File, wantGroup string) (*Invitation, error) {
	inv := &Invitation{seed: seed, file: file}
	if err := inv.read(); err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	b, identity := inv.board, seed.Identity()
	if wantGroup != "" {
		want, err := board.ParseCID(strings.TrimSpace(wantGroup))
		if err != nil {
			return nil, fault.Input.Errorf("--group takes the group's id, from the dealer's `msssd status`: %w", err)
		}
		if want != b.Group() {
			return nil, fault.Input.Errorf("%s holds group %s, not %s: ask the dealer for the right file", file.Name, b.Group(), want)
		}
	}
	self, _ := b.Node(identity.ID())
	switch {
	case b.Retired(identity.ID()):
		return nil, fault.Refused.Errorf("this node, %s, was retired from the group for good: it needs a new identity, from `msssd init` in a new home. To rescue a secret with its share, use `msssd board export --at` a record from before that", self.Name)
	case b.Role(identity.ID()) == board.Outsider:
		return nil, fault.Refused.Errorf("this node, key %s, is not on the roster in %s: send `msssd card` to the dealer, and join with an export made after it was added", identity.ID().Short(), file.Name)
	}
	for _, r := range inv.records {
		if current := b.Current(); r.CID() == current.CID && current.Epoch.Index(identity.ID()) != 0 {
			if _, err := b.Share(r.Bytes(), identity); err != nil {
				return nil, fault.Unverified.Errorf("%w; ask it to run `msssd dealer refresh`", err)
			}
		}
	}
	nobody := func(board.Node) bool { return false }
	inv.Group, inv.GroupName, inv.Stages = b.Group().String(), text.Escape(b.Name()), b.LiveCount()
	inv.Dealer, inv.Members = describeNode(b, b.Dealer(), false), describeMembers(b, nobody)
	inv.Self, inv.Addrs = describeNode(b, self, false), self.Addrs
	return inv, nil
}

func (inv *Invitation) read() error {
	blocks, err := carfile.Read(bytes.NewReader(inv.file.Data))
	if err != nil {
		return err
	}
	var genesis *board.Record
	err = errors.New("it has no genesis record: export the board again")
	for _, block := range blocks {
		found, cause := board.VerifyGenesis(block)
		if !errors.Is(cause, board.ErrNotGenesis) {
			genesis, err = found, cause
			break
		}
	}
	if err != nil {
		return recordFault(err)
	}
	founded, err := board.New(genesis)
	if err != nil {
		return recordFault(err)
	}
	for _, block := range blocks {
		record, err := board.Verify(founded.Dealer().Public, block)
		if err != nil {
			return recordFault(err)
		}
		inv.records = append(inv.records, record)
	}
	if inv.board, err = assemble(genesis, inv.records); err == nil {
		_, err = pinned(inv.board, nil)
	}
	return recordFault(err)
}

// recordFault gives the exit code of a record that came in a file and is refused.
func recordFault(err error) error {
	if errors.Is(err, board.ErrSignature) {
		return fault.Unverified.Wrap(err)
	}
	return fault.Input.Wrap(err)
}

// Join stores the board in a home whose lock the caller holds. In a home that
// is in the group already, it imports the board and mends missing databases.
func (inv *Invitation) Join(h home.Home, restored bool) error {
	group, marked, err := h.Group()
	if err != nil {
		return err
	}
	if marked && group != inv.Group {
		return fault.Input.Errorf("the home %s is in group %s, and %s holds another: use a new home for it", h.Dir, group, inv.file.Name)
	}
	identity, b := inv.seed.Identity(), inv.board
	if hasBoard(h) {
		if marked {
			if err := finishJoining(h, identity, b.Group()); err != nil {
				return err
			}
		}
		return inv.importInto(h)
	}
	// A dealer's operator vouches for the file that it restores from.
	origin := store.Received
	if restored && b.Dealer().ID() == identity.ID() {
		origin = store.Written
	}
	// A board that was lost, like one from a backup, may have known of retirements that the file does not.
	settings := store.Settings{Unsynced: (restored || marked || exists(h.RoundsPath())) && b.Role(identity.ID()) != board.Client}
	if err := store.CreateBoard(h.BoardPath(), storable(inv.records, b.Entries(), origin), settings); err != nil {
		return err
	}
	return finishJoining(h, identity, b.Group())
}

func (inv *Invitation) importInto(h home.Home) error {
	n, err := Open(Options{Home: h, Seed: inv.seed})
	if err != nil {
		return err
	}
	_, err = n.importFile(inv.file)
	return errors.Join(err, n.Close())
}
