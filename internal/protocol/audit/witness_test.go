package audit

import (
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"msssd/crypto/keys"
	"msssd/internal/codec"
)

var (
	owner   = keys.NewSeed().Identity()
	theLog  = Log{Group: [32]byte{1}, Owner: owner.Public()}
	someDay = time.Unix(1_800_000_000, 0)
	nonces  uint16
)

func fresh() Nonce {
	nonces++
	return Nonce{1, byte(nonces), byte(nonces >> 8)}
}

// home is a log in which each letter is an event, and the run that has it open.
type home struct {
	events  string
	restart Restart
	run     Nonce
}

func running(events string) *home { return &home{events: events, run: fresh()} }

func (h *home) at(seq uint64) Head {
	head := theLog.Origin()
	for i := range min(seq, uint64(len(h.events))) {
		head = head.Next([]byte{h.events[i]})
	}
	return head
}

func (h *home) hello() Show { return Show{Run: h.run, Head: h.at(1 << 20), Restart: h.restart} }

// answer sends two events at a time.
func (h *home) answer(r Receipt) Show {
	s := h.hello()
	s.Echo, s.Signature, s.First, s.From = r.Challenge, theLog.Sign(owner, s.Head).Signature, h.at(1).Hash, r.From
	for _, head := range r.Heads {
		if h.at(head.Seq) == head {
			s.Holds = append(s.Holds, head)
		} else {
			s.Lacks = append(s.Lacks, head)
		}
	}
	for seq := r.From.Seq; h.at(r.From.Seq) == r.From && seq < min(r.From.Seq+2, s.Head.Seq); seq++ {
		s.Events = append(s.Events, []byte{h.events[seq]})
	}
	return s
}

type failer interface {
	Helper()
	Fatalf(string, ...any)
}

func (w *Witness) hears(t failer, s Show) (r Receipt) {
	t.Helper()
	var err error
	if *w, r, err = w.Hear(theLog, s, fresh(), someDay); err != nil {
		t.Fatalf("%v", err)
	}
	return r
}

func (w *Witness) sees(t failer, homes ...*home) {
	t.Helper()
	for _, h := range homes {
		for r, calls := w.hears(t, h.hello()), 0; !r.Done; r, calls = w.hears(t, h.answer(r)), calls+1 {
			if calls > len(h.events)+2 {
				t.Fatalf("the exchange does not end")
			}
		}
		if w.Record.Signed.Head != h.hello().Head {
			t.Fatalf("the witness holds %v", w.Record.Signed.Head)
		}
	}
}

func (w *Witness) want(t failer, findings ...Finding) {
	t.Helper()
	var open []Finding
	for _, a := range w.Record.Aside {
		if !a.Acknowledged {
			open = append(open, a.Finding)
		}
	}
	if w.Record.TwinsOpen() {
		open = append(open, Twins)
	}
	if !slices.Equal(open, findings) || w.Record.Open() != (len(findings) > 0) {
		t.Fatalf("the findings are %v, want %v", open, findings)
	}
}

func restored(events string) *home {
	return &home{events, Restart{Time: 1, Nonce: Nonce{7}}, fresh()}
}

func TestAWitnessKeepsBothHeadsUnlessOneExtendsTheOther(t *testing.T) {
	for name, c := range map[string]struct {
		before, after *home
		want          []Finding
	}{
		"the same":             {running("abc"), running("abc"), nil},
		"longer":               {running("abc"), running("abcdefgh"), nil},
		"begun":                {running(""), running("abc"), nil},
		"cut":                  {running("abc"), running("ab"), []Finding{Cut}},
		"rewritten":            {running("abc"), running("axc"), []Finding{Rewritten}},
		"rewritten and longer": {running("abc"), running("axcdef"), []Finding{Rewritten}},
		"deleted":              {running("abc"), running(""), []Finding{Anew}},
		"deleted and longer":   {running("abc"), running("wxyz"), []Finding{Anew}},
		"restored":             {running(""), restored("a"), []Finding{Anew}},
	} {
		t.Run(name, func(t *testing.T) {
			var w Witness
			w.sees(t, c.before, c.after)
			w.want(t, c.want...)
			if c.want != nil && w.Record.Aside[0].Signed.Head != c.before.hello().Head {
				t.Fatal("the old head is gone")
			}
			w = w.Acknowledge(someDay)
			c.after.events += "z"
			w.sees(t, c.after)
			if w.want(t); len(w.Record.Claims(keys.ID{})) != 1+len(c.want) {
				t.Fatal("acknowledging dropped a head")
			}
		})
	}
}

func TestAnOldLogThatStillGrowsMeansTwoHomes(t *testing.T) {
	var w Witness
	w.sees(t, running("abc"), restored("x"))
	w = w.Acknowledge(someDay)
	w.sees(t, running("abcd"))
	w.want(t, Twins)
}

func TestTwinsAreOneFindingUntilOneStops(t *testing.T) {
	for _, survivor := range []int{0, 1} {
		var w Witness
		twins := []*home{running("ab"), running("ab")}
		w.sees(t, twins[0], twins[1])
		w.want(t)
		w.sees(t, twins[0])
		w.want(t, Twins)
		for range 2 * maxAside {
			twins[0].events, twins[1].events = twins[0].events+"c", twins[1].events+"d"
			w.sees(t, twins...)
		}
		w.want(t, Twins)

		w = w.Acknowledge(someDay)
		twins[survivor].events += "e"
		w.sees(t, twins[survivor], twins[survivor])
		w.want(t)
		twins[1-survivor].events += "f"
		w.sees(t, twins[1-survivor], twins[survivor])
		if !w.Record.TwinsOpen() {
			t.Fatal("the other came back unnoticed")
		}
	}
}

func TestNoRunOfNewLogsWashesOutTheFirst(t *testing.T) {
	var w Witness
	first := running("first")
	w.sees(t, first)
	for i := range 3 * maxAside {
		w.sees(t, running(string(rune('A'+i))))
	}
	if aside := w.Record.Aside; len(aside) != maxAside || aside[0].Signed.Head != first.hello().Head {
		t.Fatalf("%d heads are aside, from %v", len(aside), aside[0].Signed.Head)
	}
}

func TestAMemberThatClaimsToExtendItsLogMustProveIt(t *testing.T) {
	for _, c := range []struct {
		log    string
		events [][]byte
		want   Finding
	}{{"axcd", nil, Rewritten}, {"axcd", [][]byte{[]byte("d")}, Rewritten}, {"axc", nil, Rewritten}, {"ab", nil, Cut}} {
		var w Witness
		h := running("abc")
		w.sees(t, h)
		h.events = c.log
		lie := h.answer(w.hears(t, h.hello()))
		lie.Holds, lie.Lacks, lie.Events = lie.Lacks, nil, c.events
		w.hears(t, lie)
		w.want(t, c.want)
	}
}

func TestAnIdleMemberCostsOneCallAndNothingToStore(t *testing.T) {
	var w Witness
	h := running("abc")
	w.sees(t, h)
	next, receipt, err := w.Hear(theLog, h.hello(), fresh(), someDay.Add(time.Hour))
	if err != nil || !receipt.Done || !reflect.DeepEqual(next.Record, w.Record) {
		t.Fatalf("the receipt is %+v, and the record %+v: %v", receipt, next.Record, err)
	}
}

func TestAHeadThatAnotherSignedIsRefused(t *testing.T) {
	var w Witness
	h := running("abc")
	forged := h.answer(w.hears(t, h.hello()))
	forged.Signature = theLog.Sign(keys.NewSeed().Identity(), forged.Head).Signature
	if next, _, err := w.Hear(theLog, forged, fresh(), someDay); !errors.Is(err, errUnsigned) || next.Record.Seen() {
		t.Fatalf("it was taken: %v", err)
	}
}

func TestLateCallsAndRestartsNeverAccuseAnHonestMember(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var w Witness
		var last Receipt
		var sent []Show
		h := running("")
		for _, step := range rapid.SliceOfN(rapid.IntRange(0, 6), 0, 40).Draw(t, "steps") {
			switch step {
			case 0:
				h.events += "abc"
			case 1:
				h.run, last = fresh(), Receipt{}
			case 2:
				w = Witness{Record: w.Record}
			case 3:
				sent = append(sent, h.hello())
			case 4:
				sent = append(sent, h.answer(last))
			default: // any call arrives, once
				if len(sent) > 0 {
					i := rapid.IntRange(0, len(sent)-1).Draw(t, "call")
					next, receipt, err := w.Hear(theLog, sent[i], fresh(), someDay)
					if sent = slices.Delete(sent, i, i+1); err == nil {
						w, last = next, receipt
					}
				}
			}
		}
		w.sees(t, h)
		w.want(t)
	})
}

func FuzzHear(f *testing.F) {
	var w Witness
	h := running("abc")
	w.sees(f, h)
	h.events = "abcde"
	f.Add(codec.Encode(h.answer(w.hears(f, h.hello()))))
	f.Fuzz(func(t *testing.T, raw []byte) {
		s, err := codec.DecodeTrusted[Show](raw)
		if err != nil {
			return
		}
		if next, _, err := w.Hear(theLog, s, Nonce{9}, someDay); err == nil && !theLog.Verifies(next.Record.Signed) {
			t.Fatal("the witness holds a head that is not signed")
		}
	})
}
