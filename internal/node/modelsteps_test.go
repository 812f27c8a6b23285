package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/bundle"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

var modelStages = []string{"a", "b", "c", "d"}

func pick[T any](m *model, list []T) T { return list[m.rng.IntN(len(list))] }

func (m *model) chance(in int) bool { return m.rng.IntN(in) == 0 }

func (m *model) step() {
	// Each operation is a command of its own, and so starts from the disk.
	m.dealer.command()
	pick(m, []func(){
		m.dealOne, m.dealOne, m.dealOne, m.dealOne, m.dealOne, m.redeal, m.redeal, m.revoke, m.refresh, m.refresh, m.retire,
		m.changeClients, m.forget, m.toggleMember, m.toggleMember, m.backUp, m.restoreDealer, m.findLostBranch, m.restoreFromSeed, m.move,
	})()
}

// change runs a dealer's operation, after an adoption if it asks for one. An
// operation may be refused, but must then write nothing.
func (m *model) change(what string, run func(context.Context) (api.Change, error)) (api.Change, bool) {
	if foreign := must(m.dealer.Unadopted(bounded(m.t), api.None{})); len(foreign) > 0 {
		_, err := run(m.approving())
		wantFault(m.t, err, fault.Refused, "dealer adopt")
		var adopt api.AdoptRequest
		for _, record := range foreign {
			adopt.CIDs = append(adopt.CIDs, record.CID)
		}
		must(m.dealer.Adopt(bounded(m.t), adopt))
		m.record("adopt %d records", len(foreign))
	}
	written := func() int { v := m.dealer.state.View(); return v.Full.Len() - len(v.Foreign) }
	before := written()
	change, err := run(m.approving())
	if err == nil {
		m.record("%s: held by %v", what, change.Spread.Holders)
		m.changes++
		return change, true
	}
	headline, _, _ := strings.Cut(err.Error(), "\n")
	m.record("  (%s: %s)", what, headline)
	kind := fault.KindOf(err)
	expected := kind == fault.Input || kind == fault.Refused || kind == fault.NoQuorum || errors.Is(err, errOutOfReach) ||
		m.restored && strings.Contains(headline, "the board changed")
	if !expected || written() != before {
		m.t.Fatalf("%s wrote %d records, and failed: %v", what, written()-before, err)
	}
	if errors.Is(err, dealer.ErrRefreshFirst) {
		m.refresh()
	}
	return change, false
}

func (m *model) terms() (api.Terms, string) {
	terms := automatic(pick(m, []int{1, 2, 2, 2, 3}), "laptop")
	terms.Scheme, terms.Auto = new(1+m.rng.IntN(4)), new(!m.chance(5))
	text := fmt.Sprintf("t=%d auto=%t", *terms.Threshold, *terms.Auto)
	if m.chance(3) {
		terms.After = new(m.liveName())
		text += " after=" + *terms.After
	}
	return terms, text
}

// liveName prefers a name that has a live stage.
func (m *model) liveName() string {
	start := m.rng.IntN(len(modelStages))
	for i := range modelStages {
		if name := modelStages[(start+i)%len(modelStages)]; m.dealer.held().Default(name) != nil {
			return name
		}
	}
	return modelStages[start]
}

func (m *model) end(name string, version uint64) {
	for _, s := range m.secrets {
		s.ended = s.ended || s.name == name && s.version == version
	}
}

func (m *model) dealOne() {
	terms, text := m.terms()
	req := api.DealRequest{Stage: pick(m, modelStages), Terms: terms, Replace: !m.chance(6), Bundle: m.chance(4), Timeout: new(time.Duration(0))}
	req.KeepOld = m.chance(3) && req.Replace
	req.Secret = fmt.Append(nil, "secret ", len(m.secrets))
	if req.Bundle {
		req.Secret = must(bundle.Parse(fmt.Appendf(nil, `{"key": %q}`, req.Secret))).Encode()
	}
	var old *board.Stage
	what := fmt.Sprintf("deal %s %s replace=%t keep-old=%t bundle=%t", req.Stage, text, req.Replace, req.KeepOld, req.Bundle)
	if change, ok := m.change(what, func(ctx context.Context) (api.Change, error) {
		old = m.dealer.held().Default(req.Stage)
		return m.dealer.Deal(ctx, req)
	}); ok {
		if old != nil && !req.KeepOld {
			m.end(old.Name, old.Version)
		}
		m.secrets[string(req.Secret)] = &dealtSecret{name: req.Stage, version: change.Dealt[0].Version, bundle: req.Bundle}
	}
}

// target picks a name, and sometimes its oldest live version.
func (m *model) target() (name, version string) {
	name = m.liveName()
	if versions := m.dealer.held().Versions(name); m.chance(2) && len(versions) > 0 {
		version = fmt.Sprint(versions[len(versions)-1].Version)
	}
	return name, version
}

func (m *model) redeal() {
	name, version := m.target()
	terms, text := m.terms()
	m.change(fmt.Sprintf("redeal %s version=%s %s", name, version, text), func(ctx context.Context) (api.Change, error) {
		return m.dealer.Redeal(ctx, api.RedealRequest{Stage: name, Version: version, Terms: terms, Timeout: new(time.Duration(0))})
	})
}

func (m *model) revoke() {
	name, version := m.target()
	var going []*board.Stage
	if _, ok := m.change(fmt.Sprintf("revoke %s version=%s", name, version), func(ctx context.Context) (api.Change, error) {
		going, _ = m.dealer.held().Lookup(name, version)
		return m.dealer.Revoke(ctx, api.RevokeRequest{Stages: []string{name}, Version: version})
	}); ok {
		for _, stage := range going {
			m.end(stage.Name, stage.Version)
		}
	}
}

func (m *model) seated() []board.Node { return m.dealer.held().Current().Epoch.Members }

func (m *model) newcomer(prefix string) *site {
	m.names++
	return newSite(m.t, fmt.Sprint(prefix, m.names))
}

func (m *model) refresh() {
	req := api.RefreshRequest{Timeout: new(time.Duration(0))}
	var joining *site
	what := "refresh"
	if m.chance(2) && len(m.seated()) < 5 || len(m.seated()) < 3 {
		joining = m.newcomer("n")
		req.Add, what = []api.File{joining.cardFile()}, what+" add="+joining.name
	}
	if m.chance(2) {
		req.Remove = []string{pick(m, m.seated()).Name}
		what += " remove=" + req.Remove[0]
	}
	if _, ok := m.change(what, func(ctx context.Context) (api.Change, error) { return m.dealer.Refresh(ctx, req) }); ok && joining != nil {
		m.members = append(m.members, joining.joinBy(m.dealer.boardFile()).daemon())
	}
}

// retire stands for an operator who heeds the warning about thresholds.
func (m *model) retire() {
	name := pick(m, m.seated()).Name
	if _, ok := m.change("retire "+name, func(ctx context.Context) (api.Change, error) {
		plan, err := m.dealer.RetireMember(ctx, api.RetireRequest{Name: name, DryRun: true})
		if err != nil {
			return plan, err
		} else if slices.ContainsFunc(plan.Warnings, func(w string) bool { return strings.Contains(w, "below its threshold") }) {
			return plan, fault.Input.Errorf("the operator heeds the warning")
		}
		return m.dealer.RetireMember(ctx, api.RetireRequest{Name: name})
	}); ok && !m.chance(3) {
		m.refresh()
	}
}

func (m *model) changeClients() {
	if len(m.clients) > 0 && m.chance(2) {
		name := m.clients[0].name
		m.clients = m.clients[1:]
		m.change("remove client "+name, func(ctx context.Context) (api.Change, error) {
			return m.dealer.RemoveClient(ctx, api.RetireRequest{Name: name})
		})
		return
	}
	client := m.newcomer("c")
	m.clients = append(m.clients, client)
	m.change("add client "+client.name, func(ctx context.Context) (api.Change, error) { return m.dealer.AddClient(ctx, client.cardFile()) })
}

func (m *model) forget() {
	_, err := m.dealer.Forget(bounded(m.t), api.None{})
	if m.record("forget: %v", err); err != nil {
		wantFault(m.t, err, fault.Refused, "last way to open it")
	}
}

func (m *model) toggleMember() {
	if member := pick(m, m.members); member.Node == nil {
		m.record("start %s", member.daemon().name)
	} else {
		member.stop()
		m.record("stop %s", member.name)
	}
}

// restoreFromSeed loses a disk. Where no peer is up, the operator vouches for the board.
func (m *model) restoreFromSeed() {
	s := pick(m, append(slices.Clone(m.members), m.laptop))
	if s.command().held().Role(s.self.ID()) != board.Outsider {
		s.restoreFrom(s.boardFile())
		m.record("restore %s from its seed", s.name)
	}
	if s.run(s != m.laptop).peers.SyncAll(bounded(m.t)); s.state.View().Restored {
		must(s.Trust(bounded(m.t), api.None{}))
	}
}

// move tells only the nodes with no daemon. The members must find each other.
func (m *model) move() {
	member := pick(m, m.members)
	member.cfg.Network.Listen = freeAddress(m.t)
	for _, s := range []*site{m.dealer, m.laptop} {
		s.cfg.Peers = maps.Collect(maps.All(s.cfg.Peers))
		s.cfg.Peers[member.name] = member.cfg.Network.Listen
	}
	m.record("move %s", member.daemon().name)
}

func (m *model) backUp() {
	m.dealer.stop()
	m.backups = append(m.backups, m.dealer.snapshot())
	m.record("back up the dealer as copy %d", len(m.backups)-1)
}

// restoreDealer often finds no member, so that the next record starts a branch.
func (m *model) restoreDealer() {
	number := m.rng.IntN(len(m.backups))
	m.lost, m.restored = append(m.lost, m.dealer.boardFile()), true
	m.dealer.restore(m.backups[number])
	m.record("restore the dealer from copy %d", number)
	if m.chance(2) {
		for _, member := range m.members {
			member.stop()
		}
		m.record("stop all members")
	}
}

func (m *model) findLostBranch() {
	member := pick(m, m.members)
	if member.Node == nil {
		m.record("start %s", member.daemon().name)
	}
	if len(m.lost) > 0 {
		must(member.Import(bounded(m.t), m.lost[len(m.lost)-1]))
		m.record("carry the last lost board to %s", member.name)
	}
}
