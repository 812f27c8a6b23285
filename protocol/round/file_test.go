package round_test

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"msssd/crypto/seal"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// same is the start of a change that keeps the quorum.
var same gt.SafeTerms

func (s *scene) seal(c *board.Charter, owners ...string) gt.Sealed {
	return gt.Seal(s.Board, c, "root CA key", owners...)
}

func (n *node) askAbout(subject round.Subject) asking {
	r, key, err := round.NewRequestFor(gt.Identity(n.name), n.Board, subject, "outage", n.ledger.NextMadeFor(gt.ID(n.name), subject.ID(), n.now), day)
	r = gt.Must(round.VerifyRequest(n.Board, gt.Must(r, err).Bytes()))
	n.commit(n.member().Hear(r, n.now))
	return asking{r, key, n}
}

func (n *node) unseal(f gt.Sealed) asking { return n.askAbout(gt.Must(round.FileOf(n.Board, f.Head))) }

// edited signs the request again, with a change that honest code never makes.
func (a asking) edited(edit func(*gt.Request)) asking {
	b, says := a.requester.Board, gt.Read[gt.Request](a.Bytes()).Says
	edit(&says)
	a.Request = gt.Must(round.VerifyRequest(b, gt.InVersion(2, gt.Forge(a.requester.name, b.Group(), "request", says))))
	return a
}

func (a asking) gather() collector {
	return collector{gt.Must(round.NewRequesterFor(a.requester.Board, a.Request, a.key, nil)), a.requester}
}

func (c collector) unseals(f gt.Sealed) {
	c.Helper()
	gt.Equal(c, "file key", gt.Must(c.OpenFile(f.Stanza)), f.Key)
}

// branch gives a safe two newest charters, as a restored dealer would.
func (s *scene) branch(name string, one, other gt.SafeTerms) {
	fork := s.Fork()
	s.ChangeSafe(name, one)
	fork.ChangeSafe(name, other)
	s.Merge(fork)
}

func relabel(head *seal.Head, edit func(*seal.Label)) {
	label := gt.Must(seal.ParseLabel(head.Label))
	edit(&label)
	head.Label = gt.Must(label.Encode())
}

func TestAQuorumOfRolesOpensOneFile(t *testing.T) {
	play(t, func(s *scene) {
		prod := s.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m3) and 1 of (m4, m5)"))
		file, other := s.seal(prod), s.seal(prod)
		a, second := s.node("m2").unseal(file), s.node("m2").unseal(other)
		c := a.gather()
		for _, step := range []struct {
			holder  string
			outcome round.Outcome
			missing string
		}{
			{"m1", round.Collecting, "(1 more of m2, m3) and (1 more of m4, m5)"},
			{"m3", round.Collecting, "1 more of m4, m5"},
			{"m5", round.Enough, ""},
		} {
			n := s.node(step.holder)
			n.answers(a, "pending operator | requested")
			n.approves(a, "approved")
			c.takes(n.answers(a, "shadow | released"), step.outcome)
			gt.Equal(s, "missing", c.Missing(), step.missing)
			n.answers(second, "pending operator | requested")
		}
		c.unseals(file)
		if _, err := c.OpenFile(other.Stanza); err == nil {
			s.Error("the shadows of one file opened another")
		}
		event := s.node("m4").decide(a).Change.Events[0]
		gt.Equal(s, "audit entry", fmt.Sprint(event.Name(s.Board), "/", event.Note, "/", event.SubjectID()), fmt.Sprint("prod/root CA key/", gt.Must(file.ID(prod.Quorum.Tree()))))
	})
}

func TestWhoMayAskForAFileAndHow(t *testing.T) {
	const refused, asks, releases = "refused not-permitted | refused", "pending operator | requested", "shadow | released"
	pair := gt.Quorum("m1 and m2")
	for _, c := range []struct {
		name      string
		terms     gt.SafeTerms
		owners    []string
		requester string
		want      string
	}{
		{"a holder", pair, nil, "m2", asks},
		{"another member", pair, nil, "m3", refused},
		{"the dealer", pair, nil, "dealer", refused},
		{"a listed dealer", pair.Allowing("dealer"), nil, "dealer", asks},
		{"a holder left out of the list", pair.Allowing("laptop"), nil, "m2", refused},
		{"an owner", pair, []string{"ci"}, "ci", asks},
		{"another file's owner", pair.Unattending("@owner"), []string{"laptop"}, "ci", refused},
		{"an unattended owner", pair.Unattending("@owner"), []string{"ci"}, "ci", releases},
		{"a holder who is no owner", pair.Unattending("@owner"), []string{"ci"}, "m2", asks},
		{"an unattended key", pair.Unattending("ci"), nil, "ci", releases},
		{"a delayed unattended key", pair.Unattending("ci").Delayed(time.Hour), nil, "ci", "pending delay | requested"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newScene(t, false)
			s.node("m1").answers(s.node(c.requester).unseal(s.seal(s.CreateSafe("prod", c.terms), c.owners...)), c.want)
		})
	}
}

func TestRetirementAndClosingStopAFile(t *testing.T) {
	play(t, func(s *scene) {
		first := s.CreateSafe("prod", gt.Quorum("m1 or m2").Unattending("@owner"))
		file, m1 := s.seal(first, "ci", "laptop"), s.node("m1")
		second := s.ChangeSafe("prod", gt.Quorum("m1 or m3"))
		s.node("m3").answers(s.node("ci").unseal(file), "refused not-member | refused")
		s.Expel("ci")
		m1.answers(s.node("ci").unseal(file), "refused off-roster | refused")
		s.Expel("m2")
		s.node("m2").answers(s.node("laptop").unseal(file), "refused not-member | refused")

		s.Close(second)
		m1.answers(s.node("laptop").unseal(file), "shadow | released")
		before := s.Board
		s.Close(first)
		a := s.node("laptop").unseal(file)
		a.gather().takes(m1.answers(a, "refused closed | refused"), round.StageRetired)
		m1.pinned = before
		m1.answers(a, "shadow | released")
	})
}

func TestTheNewestChartersGovernAnOldFile(t *testing.T) {
	play(t, func(s *scene) {
		file, m1 := s.seal(s.CreateSafe("prod", gt.Quorum("m1").Unattending("ci", "laptop", "m4"))), s.node("m1")
		s.branch("prod", same.Unattending("-ci").Delayed(time.Hour), same.Unattending("-m4").Allowing("m4").Delayed(2*time.Hour))
		m1.answers(s.node("ci").unseal(file), "refused not-permitted | refused")
		manual, auto := s.node("m4").unseal(file), s.node("laptop").unseal(file)
		m1.answers(manual, "pending operator | requested")
		m1.answers(auto, "pending delay | requested")
		s.pass(2*time.Hour - tick)
		for _, c := range s.Board.ChartersOf(s.Board.Safes()[0].ID)[1:] {
			s.Close(c) // which changes nothing for the first charter's files
		}
		m1.answers(auto, "pending delay")
		m1.answers(s.node("ci").unseal(file), "refused not-permitted | refused")
		s.pass(tick)
		gt.Equal(s, "syncs first", m1.decide(auto).SyncFirst, true)
		m1.answers(auto, "shadow | released")
		m1.answers(manual, "pending operator")
	})
}

func TestAnOwnerNeedsNoClockAndNoSlot(t *testing.T) {
	s := newScene(t, false)
	file, m1 := s.seal(s.CreateSafe("disks", gt.Quorum("m1").Unattending("@owner")), "ci"), s.node("m1")
	for _, clocks := range [][2]time.Time{{time.Unix(0, 0), gt.Start}, {gt.Start, {}}} {
		s.now = clocks[0]
		a := s.node("ci").unseal(file)
		s.now = clocks[1]
		c := a.gather()
		c.takes(m1.answers(a, "shadow | released"), round.Enough)
		c.unseals(file)
	}
	gt.Equal(t, "items stored", len(m1.items), 0)
}

func TestAMembersOwnPolicyAppliesToASafe(t *testing.T) {
	s := newScene(t, false)
	a, m1 := s.node("ci").unseal(s.seal(s.CreateSafe("prod", gt.Quorum("m1").Unattending("ci")))), s.node("m1")
	m1.own.AlwaysAsk = true
	m1.answers(a, "pending operator | requested")
	m1.own.Blocked = true
	m1.answers(a, "refused blocked | refused")
}

func TestAnEditedFileGetsNoShadowAndTroublesNobody(t *testing.T) {
	s := newScene(t, false)
	pair := gt.Quorum("m1 and m2").Allowing("ci")
	file, lax := s.seal(s.CreateSafe("prod", pair)), s.CreateSafe("lax", pair.Unattending("ci"))
	for name, edit := range map[string]func(*seal.Head){
		"note":            func(h *seal.Head) { relabel(h, func(l *seal.Label) { l.Note = "lunch menu" }) },
		"owner":           func(h *seal.Head) { relabel(h, func(l *seal.Label) { l.Owners = gt.IDs("ci") }) },
		"charter":         func(h *seal.Head) { relabel(h, func(l *seal.Label) { l.Charter = lax.ID }) },
		"own capsule":     func(h *seal.Head) { h.Capsules[0][0] ^= 1 },
		"other's capsule": func(h *seal.Head) { h.Capsules[1][0] ^= 1 },
		"commitment":      func(h *seal.Head) { h.Commitments[0][0] ^= 1 },
	} {
		t.Run(name, func(t *testing.T) {
			s := sceneOf(t, s.Group)
			ci, m1, copied := s.node("ci"), s.node("m1"), gt.Must(seal.ParseStanza(file.Bytes()))
			edit(&copied.Head)
			for _, a := range []asking{ci.unseal(gt.Sealed{Stanza: copied}), ci.unseal(file).edited(func(r *gt.Request) { edit(&r.File.Head) })} {
				m1.hears(a.Request, "nothing")
				c := a.gather()
				c.takes(m1.answers(a, "refused damaged | refused"), round.BadlyDealt)
				c.sees("refused silent")
			}
			gt.Equal(t, "items stored", len(m1.items), 0)
		})
	}
}

func TestADamagedBoxBlamesNoHolderAndAWrongShadowBlamesItsAuthor(t *testing.T) {
	s := newScene(t, false)
	file := s.seal(s.CreateSafe("prod", gt.Quorum("m1 or m2").Unattending("ci")))
	a := s.node("ci").unseal(file)
	c := a.gather()
	c.takes(gt.Must(round.VerifyAnswer(s.Board, gt.ForgeShadow("m2", s.Board.Group(), a.Request, make([]byte, 40)))), round.Collecting)
	c.takes(s.node("m1").answers(a, "shadow | released"), round.Enough)
	file.Box[0] ^= 1
	_, err := c.OpenFile(file.Stanza)
	gt.WantError(t, err, "damaged")
	c.sees("answered wrong")
}

func TestOldAndNewHoldersMayVeto(t *testing.T) {
	for vetoer, want := range map[string]string{"m2": "vetoed", "m3": "error: not among the holders", "m4": "vetoed", "m5": "error: not among the holders"} {
		t.Run(vetoer, func(t *testing.T) {
			play(t, func(s *scene) {
				first := s.CreateSafe("delayed", gt.Quorum("m1 or m2").Unattending("ci", "laptop"))
				s.ChangeSafe("delayed", gt.Quorum("m3"))
				s.ChangeSafe("delayed", gt.Quorum("m4").Delayed(time.Hour))
				m1, n, ci := s.node("m1"), s.node(vetoer), s.node("ci")
				a := ci.unseal(s.seal(first))
				n.hears(a.Request, "requested")
				veto := n.vetoes(a, want)
				if veto == nil {
					says := gt.Veto{Requester: gt.ID("ci"), Topic: a.Topic(), Round: a.ID()}
					forged := gt.Must(round.VerifyNotice(s.Board, gt.InVersion(2, gt.Forge(vetoer, s.Board.Group(), "veto", says))))
					m1.commit(m1.member().Hear(forged, s.now))
					m1.answers(a, "pending delay | requested")
					return
				}
				m1.hears(veto, "vetoed")
				m1.answers(a, "refused vetoed | requested refused")
				m1.answers(ci.unseal(s.seal(first)), "refused vetoed | requested refused")
				m1.answers(s.node("laptop").unseal(s.seal(first)), "pending delay | requested")
				m1.answers(ci.ask("delayed"), "pending delay | requested") // a stage of the safe's name
				m1.hears(n.lifts(a, "lifted"), "lifted")
				s.pass(time.Hour)
				m1.answers(a, "shadow | released")
			})
		})
	}
}

func TestADecoyDoesNotHideARequestFromANewHolder(t *testing.T) {
	play(t, func(s *scene) {
		first := s.CreateSafe("prod", gt.Quorum("m1").Unattending("ci").Delayed(time.Hour))
		s.ChangeSafe("prod", gt.Quorum("m4"))
		a, m4 := s.node("ci").unseal(s.seal(first)), s.node("m4")
		decoy := a.edited(func(r *gt.Request) {
			relabel(&r.File.Head, func(l *seal.Label) { l.Note = "lunch menu" })
			r.Made++
		})
		m4.hears(decoy.Request, "nothing")
		m4.answers(decoy, "refused damaged | refused")
		s.node("m1").hears(decoy.Request, "nothing")
		m4.hears(a.Request, "requested")
		m4.vetoes(a, "vetoed")
	})
}

func TestASpoiledCommitmentDoesNotHideARequestFromItsHolder(t *testing.T) {
	play(t, func(s *scene) {
		file := s.seal(s.CreateSafe("prod", gt.Quorum("m1 or m2").Unattending("ci").Delayed(time.Hour)))
		file.Commitments[1][0] ^= 1
		a, m1, m2 := s.node("ci").unseal(file), s.node("m1"), s.node("m2")
		m1.answers(a, "pending delay | requested")
		m2.answers(a, "refused damaged | refused")
		m2.hears(a.Request, "requested")
		gt.Equal(s, "status shown", m2.member().Waiting(s.now)[0].Status.Why, round.Damaged)
		m2.approves(a, "error: can only be vetoed")
		m1.hears(m2.vetoes(a, "vetoed"), "vetoed")
		s.pass(time.Hour)
		m1.answers(a, "refused vetoed | refused")
	})
}

func TestAnEndedRoundOnAFileIsNotReplayedAndCanBeVetoed(t *testing.T) {
	play(t, func(s *scene) {
		file, m1 := s.seal(s.CreateSafe("prod", gt.Quorum("m1").Unattending("ci").Delayed(time.Hour))), s.node("m1")
		a := s.node("ci").unseal(file)
		logged := m1.decide(a).Change.Events
		m1.answers(a, "pending delay | requested")
		m1.hears(a.end(true), "cancelled")
		s.pass(time.Hour)
		m1.answers(a, "refused ended | refused")
		_, change, err := m1.member().VetoEver(a.ID(), func(string, int) ([]round.Event, error) { return logged, nil }, s.now)
		m1.did(change, err, "vetoed")
		m1.answers(s.node("ci").unseal(file), "refused vetoed | requested refused")
	})
}

func TestAtTheBoundOnFilesANodeRefusesAndEvictsNothing(t *testing.T) {
	s := newScene(t, false)
	prod := s.CreateSafe("prod", gt.Quorum("m1").Allowing("ci", "laptop"))
	ci, m1, kept := s.node("ci"), s.node("m1"), s.seal(prod)
	oldest := ci.unseal(kept)
	m1.answers(oldest, "pending operator | requested")
	m1.denies(oldest, "denied")

	// Stored items are not verified again, so one signature fills the ledger.
	pattern := ci.unseal(s.seal(prod))
	id, item := pattern.SubjectID(), m1.member().Hear(pattern.end(false), s.now).Items()[0].Value
	var values [][]byte
	for i := range round.MaxFiles - 2 {
		values = append(values, bytes.Replace(item, id[:], fmt.Appendf(nil, "%032d", i), 1))
	}
	m1.ledger = gt.Must(round.LoadLedger(slices.AppendSeq(values, maps.Values(m1.items))))

	m1.answers(ci.unseal(s.seal(prod)), "pending operator | requested")
	extra := ci.unseal(s.seal(prod))
	m1.answers(extra, "refused too-many-files | refused")
	m1.hears(extra.Request, "nothing")
	m1.hears(extra.end(true), "nothing")
	m1.answers(oldest, "refused denied")
	m1.answers(ci.unseal(kept), "pending operator | requested")
	m1.answers(ci.ask("manual"), "pending operator | requested")
	m1.answers(s.node("laptop").unseal(s.seal(prod)), "pending operator | requested")

	s.pass(31 * day)
	m1.commit(m1.ledger.Prune(s.now))
	m1.answers(ci.unseal(s.seal(prod)), "pending operator | requested")
}

func TestAtTheBoundOnFilesADelayedRequestIsStillLoggedForAVeto(t *testing.T) {
	s := newScene(t, false)
	prod := s.CreateSafe("prod", gt.Quorum("m1 or m2").Unattending("ci").Delayed(time.Hour))
	ci, m1, m2 := s.node("ci"), s.node("m1"), s.node("m2")
	junk := ci.unseal(s.seal(prod))
	id, item := junk.SubjectID(), m2.member().Hear(junk.end(false), s.now).Items()[0].Value
	var values [][]byte
	for i := range round.MaxFiles {
		values = append(values, bytes.Replace(item, id[:], fmt.Appendf(nil, "%032d", i), 1))
	}
	m2.ledger = gt.Must(round.LoadLedger(values))

	a := ci.unseal(s.seal(prod))
	m1.answers(a, "pending delay | requested")
	m2.hears(a.edited(func(r *gt.Request) { r.File.ID[0]++ }).Request, "nothing")
	heard := m2.member().Hear(a.Request, s.now)
	gt.Equal(s, "logged", m2.commit(heard), "requested")
	gt.Equal(s, "kept", heard.Alters(), false)
	veto, change, err := m2.member().VetoEver(a.ID(), func(string, int) ([]round.Event, error) { return heard.Events, nil }, s.now)
	m2.did(change, err, "vetoed")
	m1.hears(veto, "vetoed")
	s.pass(time.Hour)
	m1.answers(a, "refused vetoed | refused")
}

func TestAHolderThatLacksACharterWaitsForIt(t *testing.T) {
	s := newScene(t, false)
	behind := sceneOf(t, s.Fork())
	file := s.seal(s.CreateSafe("prod", gt.Quorum("m1").Unattending("ci")))
	behind.node("m1").answers(s.node("ci").unseal(file), "pending no-stage")
	_, err := round.FileOf(behind.Board, file.Head)
	gt.WantError(t, err, "a charter that this board lacks")
	_, err = round.FileOf(gt.Found("m1").Board, file.Head)
	gt.WantError(t, err, "another group")

	before := s.Board
	s.ChangeSafe("prod", same.Delayed(time.Hour))
	a := s.node("ci").unseal(file)
	gt.Equal(t, "unheard", []bool{a.Unheard(behind.Board), a.Unheard(before), a.Unheard(s.Board)}, []bool{true, true, false})
}
