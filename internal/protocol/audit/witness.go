package audit

import (
	"errors"
	"slices"
	"time"
)

const (
	maxAside = 8
	maxRuns  = 8
)

// A Nonce names one run of a daemon, or is a witness's challenge.
type Nonce [16]byte

// A Show is what a member tells a witness of its own log. The first of an exchange has only the first three fields.
type Show struct {
	Run     Nonce   `cbor:"run"`
	Head    Head    `cbor:"head"`
	Restart Restart `cbor:"restart"`

	Echo      Nonce    `cbor:"echo,omitzero"`
	Signature []byte   `cbor:"sig,omitempty"`
	First     [32]byte `cbor:"first,omitzero"` // the hash of entry 1
	// Holds and Lacks sort the heads of the last receipt. A late call thus never reads as a cut.
	Holds []Head `cbor:"holds,omitempty"`
	Lacks []Head `cbor:"lacks,omitempty"`
	// Events are those that follow From.
	From   Head     `cbor:"from,omitzero"`
	Events [][]byte `cbor:"events,omitempty"`
}

// A Receipt answers a Show.
type Receipt struct {
	// Done says that the witness wants no more.
	Done bool `cbor:"done,omitempty"`
	// Twins says that it has found two homes with the caller's seed, and that its operator has yet to look.
	Twins     bool   `cbor:"twins,omitempty"`
	Challenge Nonce  `cbor:"challenge,omitzero"`
	Heads     []Head `cbor:"heads,omitempty"`
	// From is the head after which it wants events.
	From Head `cbor:"from,omitzero"`
}

// Finding says why a head was set aside.
type Finding string

// The findings.
const (
	Anew      Finding = "anew"
	Cut       Finding = "cut"
	Rewritten Finding = "rewritten"
	Twins     Finding = "twins"
)

// A Record is what a witness stores of one member's log. Its times are Unix seconds.
type Record struct {
	Signed  Signed   `cbor:"signed"`
	Time    int64    `cbor:"time"`
	First   [32]byte `cbor:"first"`
	Restart Restart  `cbor:"restart"`
	Aside   []Aside  `cbor:"aside"`
	// Twins is when two homes were found, and TwinsAcknowledged when the operator said so. Either is 0 until then.
	Twins             int64 `cbor:"twins"`
	TwinsAcknowledged int64 `cbor:"twins-acknowledged"`
	// Unsettled says that Signed may be the head of the twin that was stopped.
	Unsettled bool `cbor:"unsettled"`
}

// An Aside is a head that the next one did not extend.
type Aside struct {
	Signed       Signed  `cbor:"signed"`
	Restart      Restart `cbor:"restart"`
	Finding      Finding `cbor:"finding"`
	Noticed      int64   `cbor:"noticed"`
	Acknowledged bool    `cbor:"acknowledged"`
}

// Seen reports whether the member has ever shown a head.
func (r Record) Seen() bool { return len(r.Signed.Signature) > 0 }

// TwinsOpen reports whether two homes were found, and no operator has acknowledged it.
func (r Record) TwinsOpen() bool { return r.Twins != 0 && r.TwinsAcknowledged == 0 }

// Open reports whether there is anything to acknowledge.
func (r Record) Open() bool {
	return r.TwinsOpen() || slices.ContainsFunc(r.Aside, func(a Aside) bool { return !a.Acknowledged })
}

// A Witness follows one member's log. It goes only by what that member tells it, and never by another's word.
type Witness struct {
	Record Record

	// runs are the daemons that have answered a challenge, the latest last.
	runs      []Nonce
	challenge Nonce
	// proven extends the record's head, on the way to one that is too far for one page.
	proven Head
}

var errUnsigned = errors.New("its audit head does not bear its signature")

// Hear returns the witness after a Show that came from the log's owner. fresh must be
// random. If the record has changed, the caller stores it before it sends the receipt.
func (w Witness) Hear(log Log, s Show, fresh Nonce, now time.Time) (Witness, Receipt, error) {
	if w.challenge == (Nonce{}) {
		w.challenge = fresh
	}
	if len(w.runs) == 0 || w.runs[len(w.runs)-1] != s.Run {
		if s.Echo != w.challenge {
			return w, w.receipt(false), nil
		}
		w.meet(s.Run, fresh, now)
	}
	r := &w.Record
	switch {
	case r.Seen() && s.Head == r.Signed.Head && s.Restart == r.Restart:
		r.Unsettled = false
		return w, w.receipt(true), nil
	case len(s.Signature) == 0:
		return w, w.receipt(false), nil
	case !log.Verifies(Signed{s.Head, s.Signature}):
		return w, Receipt{}, errUnsigned
	case !r.Seen():
	case s.Restart != r.Restart || slices.Contains(s.Lacks, r.Signed.Head):
		r.setAside(s, now)
	case s.From != w.from() || !slices.Contains(s.Holds, r.Signed.Head): // it answers an earlier receipt
		return w, w.receipt(false), nil
	default:
		at := s.From
		for _, event := range s.Events {
			at = at.Next(event)
		}
		if len(s.Events) > 0 && at.Seq < s.Head.Seq {
			w.proven = at
			return w, w.receipt(false), nil
		} else if at != s.Head {
			r.setAside(s, now)
		}
	}
	r.Signed, r.Time, r.First, r.Restart, r.Unsettled = Signed{s.Head, s.Signature}, now.Unix(), s.First, s.Restart, false
	w.proven = Head{}
	return w, w.receipt(true), nil
}

// meet takes a run that has answered a challenge made after the last one did. A daemon that
// has stopped never answers again, so a run that comes back ran beside the one in between.
func (w *Witness) meet(run, fresh Nonce, now time.Time) {
	others := slices.DeleteFunc(slices.Clone(w.runs), func(earlier Nonce) bool { return earlier == run })
	if len(others) < len(w.runs) {
		w.Record.findTwins(now)
	}
	others = append(others[max(len(others)-maxRuns, 0):], run)
	w.runs, w.challenge, w.proven = others, fresh, Head{}
}

func (w *Witness) from() Head {
	if w.proven == (Head{}) {
		return w.Record.Signed.Head
	}
	return w.proven
}

func (w *Witness) receipt(done bool) Receipt {
	receipt := Receipt{Done: done, Twins: w.Record.TwinsOpen()}
	if !done {
		receipt.Challenge, receipt.From = w.challenge, w.from()
		for _, s := range w.Record.Proofs() {
			receipt.Heads = append(receipt.Heads, s.Head)
		}
	}
	return receipt
}

func (r *Record) findTwins(now time.Time) {
	if !r.TwinsOpen() {
		r.Twins, r.TwinsAcknowledged = now.Unix(), 0
	}
}

// setAside keeps the record's head, which the one shown does not extend.
func (r *Record) setAside(s Show, now time.Time) {
	r.Aside = slices.Clone(r.Aside)
	back := slices.IndexFunc(r.Aside, func(a Aside) bool { return a.Restart == s.Restart && slices.Contains(s.Holds, a.Signed.Head) })
	if back >= 0 && s.Head.Seq > r.Aside[back].Signed.Head.Seq && !r.Unsettled {
		r.findTwins(now) // the old log still grows
	}
	aside := Aside{Signed: r.Signed, Restart: r.Restart, Noticed: now.Unix()}
	switch {
	case r.TwinsOpen() || r.Unsettled: // every turn from one twin to the other is the same finding
		aside.Finding, aside.Acknowledged = Twins, true
	case s.Restart != r.Restart || s.First != r.First:
		aside.Finding = Anew
	case s.Head.Seq < r.Signed.Head.Seq:
		aside.Finding = Cut
	default:
		aside.Finding = Rewritten
	}
	// Only the member's word says that its log holds that head again, so what no operator has seen stays.
	if back >= 0 && r.Aside[back].Acknowledged {
		r.Aside = slices.Delete(r.Aside, back, back+1)
	}
	if len(r.Aside) == maxAside {
		drop := slices.IndexFunc(r.Aside, func(a Aside) bool { return a.Acknowledged })
		if drop < 0 {
			drop = 1 // the oldest stays, so that no run of new logs washes it out
		}
		r.Aside = slices.Delete(r.Aside, drop, drop+1)
	}
	r.Aside = append(r.Aside, aside)
}

// Acknowledge returns the witness after its operator has looked into all findings. The heads stay.
func (w Witness) Acknowledge(now time.Time) Witness {
	r := &w.Record
	if r.TwinsOpen() {
		r.TwinsAcknowledged, r.Unsettled, w.runs = now.Unix(), true, nil
	}
	r.Aside = slices.Clone(r.Aside)
	for i := range r.Aside {
		r.Aside[i].Acknowledged = true
	}
	return w
}
