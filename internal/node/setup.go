package node

import (
	"context"
	"errors"
	"strings"
	"time"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/admin"
	"msssd/internal/carfile"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/state"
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

// Found makes this home the dealer of a new group, and returns the group's id.
// The caller holds the home's lock.
func Found(h home.Home, seed keys.Seed, cfg config.Config, name string, cardFiles []api.File) (string, error) {
	if _, marked, err := h.Group(); err != nil {
		return "", err
	} else if marked || state.HasBoard(h) {
		return "", fault.Input.Because(reason.AlreadyInGroup, api.Fields{Path: h.Dir}, "the home %s is already in a group", h.Dir)
	}
	members, err := admin.ParseCards(cardFiles)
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
	whole, err := state.Assemble(state.BytesOf(tx.Records))
	if err != nil {
		return "", err
	}
	if err := admin.SeedsOf(h, identity).Put(*tx.Epoch, tx.ShareSeed); err != nil {
		return "", err
	}
	return whole.Board.Group().String(), state.Create(h, identity, whole, store.Written, false)
}

// Invitation is a board file that has been verified for one seed.
type Invitation struct {
	Group, GroupName string
	Dealer           api.Node
	// Council is the council's quorum, or empty.
	Council string
	Members []api.Member
	Stages  int
	// Self is the seed's place on the board, and Addrs are those of its card.
	Self  api.Node
	Addrs []string
	// Slim says that the file is a slim board. Self then has no name, and Stages is 0.
	Slim bool

	ctx   context.Context
	seed  keys.Seed
	file  *carfile.File
	whole state.Whole
	slim  state.Slim
}

// Inspect is InspectFile for a file that is in memory.
func Inspect(seed keys.Seed, file api.File, wantGroup string) (*Invitation, error) {
	opened, err := carfile.Of(file)
	if err != nil {
		return nil, err
	}
	return InspectFile(context.Background(), seed, opened, wantGroup)
}

// InspectFile verifies a board file, and this seed's place and share in it. It
// changes nothing. wantGroup may be empty. The invitation is good while the file
// is open and ctx lasts.
func InspectFile(ctx context.Context, seed keys.Seed, file *carfile.File, wantGroup string) (*Invitation, error) {
	if state.IsSlim(file) {
		return inspectSlim(ctx, seed, file, wantGroup)
	}
	whole, err := state.Verify(ctx, file)
	if err != nil {
		return nil, err
	}
	b, identity := whole.Board, seed.Identity()
	if err := checkGroup(b, file.Name, wantGroup); err != nil {
		return nil, err
	}
	self, _ := b.Node(identity.ID())
	if err := state.Replaced(b, identity.ID()); err != nil {
		return nil, fault.Refused.Because(reason.JoinReplaced, api.Fields{}, "%s", err.Error())
	}
	switch current := b.Current(); {
	case b.InCouncil(identity.ID()) && b.Role(identity.ID()) == board.Outsider: // it may be needed to replace the thief who retired it
	case b.Retired(identity.ID()):
		return nil, fault.Refused.Because(reason.JoinRetired, api.Fields{Node: self.Name}, "this node, %s, was retired from the group for good", self.Name)
	case b.Role(identity.ID()) == board.Outsider && !b.Understood():
		return nil, fault.Refused.Because(api.Upgrade, api.Fields{Path: file.Name},
			"this node needs an upgrade: %s has records of a later release, and those that it understands do not put it on the roster", file.Name)
	case b.Role(identity.ID()) == board.Outsider:
		return nil, fault.Refused.Because(reason.JoinUninvited, api.Fields{Path: file.Name}, "this node, key %s, is not on the roster in %s", identity.ID().Short(), file.Name)
	case current.Epoch.Index(identity.ID()) != 0:
		epoch, err := whole.Raw(current.CID)
		if err != nil {
			return nil, err
		}
		if _, err := b.Share(epoch, identity); err != nil {
			return nil, fault.Unverified.Because(reason.JoinBadShare, api.Fields{Path: file.Name}, "%w", err)
		}
	}
	return &Invitation{
		Group: b.Group().String(), GroupName: text.Escape(b.Name()), Stages: b.LiveCount(),
		Dealer: describe.Node(b, b.Dealer()), Members: describe.Members(b, nil), Self: describe.Node(b, self), Addrs: self.Addrs,
		Council: describe.CouncilQuorum(b),
		ctx:     ctx, seed: seed, file: file, whole: whole,
	}, nil
}

// checkGroup refuses the board of another group than the one wanted, if any.
func checkGroup(b *board.Board, name, wantGroup string) error {
	if wantGroup == "" {
		return nil
	}
	want, err := board.ParseCID(strings.TrimSpace(wantGroup))
	if err != nil {
		return fault.Input.Because(reason.BadGroupID, api.Fields{Option: "group"}, "%w", err)
	}
	if want != b.Group() {
		return fault.Input.Errorf("%s holds group %s, not %s: ask the dealer for the right file", name, b.Group(), want)
	}
	return nil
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
	if inv.Slim {
		return inv.joinSlim(h)
	}
	identity, b := inv.seed.Identity(), inv.whole.Board
	if err := state.DropSlim(Options{Home: h, Seed: inv.seed}.env(), b); err != nil {
		return err
	}
	if (restored || marked) && b.Role(identity.ID()) == board.Member {
		if err := state.RestartLog(h, identity, b.Group()); err != nil {
			return err
		}
	}
	if state.HasBoard(h) {
		if restored {
			if err := inv.DoubtLeftovers(h); err != nil {
				return err
			}
		}
		if marked {
			if err := state.FinishJoining(h, identity, b.Group()); err != nil {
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
	doubtful := (restored || marked || state.HasAuditLog(h)) && b.Role(identity.ID()) != board.Client
	return state.Create(h, identity, inv.whole, origin, doubtful)
}

// DoubtLeftovers makes a board that is still in the home wait for a sync, like
// any that is restored: it may be as old as the file. It also loses its consents.
func (inv *Invitation) DoubtLeftovers(h home.Home) error {
	if !state.HasBoard(h) {
		return nil
	}
	if err := state.ForgetConsents(h); err != nil || inv.whole.Board.Role(inv.seed.Identity().ID()) == board.Client {
		return err
	}
	return state.MarkRestored(h)
}

func (inv *Invitation) importInto(h home.Home) error {
	s, err := state.Open(Options{Home: h, Seed: inv.seed}.env(), config.Config{})
	if err != nil {
		return err
	}
	_, err = s.Import(inv.ctx, inv.file)
	return errors.Join(err, s.Close())
}
