package grouptest

import (
	"maps"
	"slices"
	"time"

	"msssd/crypto/msss"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// Start is when every group is founded and every record written.
var Start = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

// Group is a board with its records, as its dealer holds it.
type Group struct {
	Board   *board.Board
	Records map[board.CID]*board.Record
	// Seeds has the share seed of every epoch, which stands in for the rounds
	// by which a real dealer opens the stages of a forgotten one.
	Seeds map[board.CID]msss.ShareSeed
	// Forgotten keeps the current share seed off the desk until the next epoch.
	Forgotten bool
}

// Found starts a group named "ops".
func Found(members ...string) *Group {
	tx := Must(dealer.Found(Identity("dealer"), Card("dealer"), "ops", Cards(members...), Start))
	g := From(tx.Records...)
	g.Seeds[*tx.Epoch] = tx.ShareSeed
	return g
}

// From returns the group of these records, the genesis first. It has no share seed.
func From(records ...*board.Record) *Group {
	g := &Group{Board: Must(board.New(records[0])), Records: map[board.CID]*board.Record{}, Seeds: map[board.CID]msss.ShareSeed{}}
	g.Take(records...)
	return g
}

// Fork returns a copy, as a backup would.
func (g *Group) Fork() *Group {
	return &Group{g.Board, maps.Clone(g.Records), maps.Clone(g.Seeds), g.Forgotten}
}

// Merge takes all that a fork has.
func (g *Group) Merge(fork *Group) {
	g.Take(slices.Collect(maps.Values(fork.Records))...)
	maps.Copy(g.Seeds, fork.Seeds)
}

// Take puts records on the board.
func (g *Group) Take(records ...*board.Record) {
	next, _, err := g.Board.With(records...)
	g.Board = Must(next, err)
	for _, r := range records {
		g.Records[r.CID()] = r
	}
}

// Desk returns what the dealer plans from.
func (g *Group) Desk() dealer.Desk {
	desk := dealer.Desk{Board: g.Board}
	if seed, held := g.Seeds[g.Board.Current().CID]; held && !g.Forgotten {
		desk.ShareSeed = &seed
	}
	return desk
}

// Materials opens what a plan needs.
func (g *Group) Materials(plan *dealer.Plan) dealer.Materials {
	opened := map[board.CID]msss.Recovered{}
	for _, s := range plan.Opens() {
		var previous msss.Link
		if s.After != nil {
			previous = opened[*s.After].Link
		}
		opened[s.CID] = Must(dealer.Open(g.Dealt(s), g.Seeds[s.Epoch], previous))
	}
	return dealer.Materials{Dealer: g.Dealer(), Now: Start, CurrentEpoch: g.Records[g.Board.Current().CID].Bytes(), Opened: opened}
}

// Do writes a plan and takes its records.
func (g *Group) Do(plan *dealer.Plan, err error) dealer.Transaction {
	tx := Must(Must(plan, err).Write(g.Materials(plan)))
	g.Take(tx.Records...)
	if tx.Epoch != nil {
		g.Seeds[*tx.Epoch], g.Forgotten = tx.ShareSeed, false
	}
	return tx
}

// Deal deals a secret, in place of any other of that name.
func (g *Group) Deal(name, secret string, terms Terms) *board.Stage {
	g.Do(g.Desk().Deal(dealer.Secret{Name: name, Bytes: []byte(secret), Replace: true}, dealer.Terms(terms)))
	return g.Board.Default(name)
}

// Admit adds clients.
func (g *Group) Admit(names ...string) {
	for _, name := range names {
		g.Do(g.Desk().AddClient(Card(name)))
	}
}

// Expel retires a member or a client.
func (g *Group) Expel(name string) { g.Do(g.Desk().Expel(name, g.Board.Role(ID(name)))) }

// Revoke retires every version of a stage.
func (g *Group) Revoke(name string) { g.Do(g.Desk().Revoke([]string{name}, "")) }

// Dealt returns the public values of a stage.
func (g *Group) Dealt(s *board.Stage) *msss.Stage {
	return Must(g.Board.Dealt(g.Records[s.CID].Bytes()))
}

// Share opens a member's share as the member does, from the board.
func (g *Group) Share(epoch board.CID, member string) (msss.Share, error) {
	return g.Board.Share(g.Records[epoch].Bytes(), Identity(member))
}

// OnTop places a body on the board's heads.
func (g *Group) OnTop(body board.Body) board.Body {
	body.Group, body.Parents, body.Height = new(g.Board.Group()), g.Board.Heads(), g.Board.Height()+1
	return body
}

// Sign returns the dealer's record of a body.
func Sign(body board.Body) *board.Record { return Must(board.Sign(Identity("dealer"), body)) }

// Terms are a dealer's terms, to be built in one expression.
type Terms dealer.Terms

// Manual needs t approvals. With no names, the members may ask.
func Manual(t int, allow ...string) Terms { return Terms{Threshold: &t, Allow: &allow} }

// Auto needs t members and no approval.
func Auto(t int, allow ...string) Terms { return Terms{Threshold: &t, Allow: &allow, Auto: new(true)} }

// Delayed adds a delay.
func (t Terms) Delayed(delay time.Duration) Terms {
	t.Delay = &delay
	return t
}

// Following adds a stage to come after.
func (t Terms) Following(name string) Terms {
	t.After = &name
	return t
}
