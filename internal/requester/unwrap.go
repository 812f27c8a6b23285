package requester

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"filippo.io/age"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/internal/state"
	"msssd/internal/text"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// stanzasTried bounds the rounds for one file, whose header anyone can fill with stanzas.
const stanzasTried = 4

// Unwrap asks a safe's holders for the key of one sealed file.
func (o Operations) Unwrap(ctx context.Context, req api.UnwrapRequest) (key api.FileKey, err error) {
	q := o.q
	opts, err := parseOptions(req.Reason, req.Expires, req.Timeout)
	if err != nil {
		return api.FileKey{}, err
	}
	defer func() { q.observe(err, time.Since(opts.began)) }()
	ctx, stop := q.env.Life.Bind(ctx)
	defer stop()
	stanzas, err := q.ownStanzas(req.Header)
	if err != nil {
		return api.FileKey{}, err
	}
	var endSearch func()
	opts.search, endSearch = q.search(ctx, wantOfFile(stanzas))
	defer endSearch()
	for {
		if key, err = q.unwrap(ctx, req, stanzas, opts); !errors.Is(err, errMoved) {
			return key, err
		}
	}
}

func (q *Requester) unwrap(ctx context.Context, req api.UnwrapRequest, stanzas []sealed.Stanza, opts options) (api.FileKey, error) {
	goals, err := q.findFiles(ctx, req.Header, stanzas, opts)
	if err != nil {
		return api.FileKey{}, err
	}
	var refusals []error
	for _, g := range goals[:min(len(goals), stanzasTried)] {
		if len(refusals) > 0 {
			part.Note(ctx, "that was refused; the file is also sealed to %s", g.file.Charter.Label())
		}
		if g.from, err = chooseHolders(q.state.View().Known(), g.file.Charter, req.From); err != nil {
			refusals = append(refusals, err)
			continue
		}
		g.fetches = opts.search != nil
		c, err := q.collect(ctx, g, opts)
		if err == nil {
			return q.openFile(ctx, g, c, req.KeepOpen)
		}
		if fault.KindOf(err) != fault.Refused || errors.Is(err, api.Cancelled) {
			return api.FileKey{}, err
		}
		refusals = append(refusals, err)
	}
	return api.FileKey{}, errors.Join(refusals...)
}

// inFile puts a file's name before what is wrong with it.
func inFile(header api.Header, err error) error {
	if header.Name == "" || err == nil {
		return err
	}
	return fmt.Errorf("%s: %w", text.Escape(header.Name), err)
}

// ownStanzas returns the stanzas of a header that name this group, of which there is at least one.
func (q *Requester) ownStanzas(header api.Header) ([]sealed.Stanza, error) {
	group := q.state.View().Full.Group()
	var own []sealed.Stanza
	none := fault.Input.Because(reason.ForeignFile, api.Fields{}, "it is sealed to no safe")
	for _, s := range header.Stanzas {
		stanza, err := sealed.ParseStanza(&age.Stanza{Type: sealed.Name, Args: s.Args, Body: s.Body})
		switch {
		case err != nil:
			return nil, inFile(header, err)
		case stanza.Label.Group == group:
			own = append(own, stanza)
		default:
			none = fault.Input.Because(reason.OtherGroupsFile, api.Fields{}, "it was sealed to a safe of another group, %s", board.CID(stanza.Label.Group))
		}
	}
	if len(own) == 0 {
		return nil, inFile(header, none)
	}
	return own, nil
}

// findFiles is fileGoals, after a sync where this node's board may be too old to say.
func (q *Requester) findFiles(ctx context.Context, header api.Header, stanzas []sealed.Stanza, opts options) ([]fileGoal, error) {
	v := q.state.View()
	goals, err := q.fileGoals(v, stanzas)
	// The new dealer may have published a void charter again.
	lacking := errors.Is(err, round.ErrUnknownCharter) || errors.Is(err, reason.SealedUnderVoid)
	if len(v.Pins) > 0 || err != nil && !lacking || err == nil && !q.fileNeedsNews(v, goals[0].file) {
		return goals, inFile(header, err)
	}
	if opts.search != nil {
		if goals, err = q.fetchFiles(ctx, stanzas, opts); ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		return goals, inFile(header, err)
	}
	found := func(b *board.Board) bool {
		return lacking && !slices.ContainsFunc(stanzas, func(s sealed.Stanza) bool { return b.Charter(s.Label.Charter) == nil })
	}
	err = q.lookAfterSync(ctx, opts, found, func() (missing bool, err error) {
		goals, err = q.fileGoals(q.state.View(), stanzas)
		return errors.Is(err, round.ErrUnknownCharter), err
	})
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return goals, inFile(header, err)
}

// fileNeedsNews is needsNews for a file. Terms that rule this node out may have changed too.
func (q *Requester) fileNeedsNews(v *state.View, file *round.File) bool {
	self := q.env.ID()
	return round.Objection(v.Board, file, self) == round.NotPermitted || v.Ledger.VetoAgainst(v.Board, file, self) != nil ||
		v.MayBeOverturned(file.Charter.Quorum) || !q.env.Daemon && file.Charter.Quorum.Satisfied(func(id keys.ID) bool { return id == self })
}

// fileGoals returns the ways to open a file, at least one, and the least trouble first.
func (q *Requester) fileGoals(v *state.View, stanzas []sealed.Stanza) ([]fileGoal, error) {
	var goals []fileGoal
	var unknown error
	for _, stanza := range stanzas {
		switch g, err := q.newFileGoal(v, stanza); {
		case err == nil:
			goals = append(goals, g)
		case errors.Is(err, reason.DamagedFile):
			return nil, err
		default:
			unknown = cmp.Or(unknown, err)
		}
	}
	if len(goals) == 0 {
		return nil, unknown
	}
	trouble := func(g fileGoal) int {
		switch b, self := v.Board, q.env.ID(); {
		case round.Objection(b, g.file, self) != "" || g.file.Charter.Quorum.OutOfReach(b.Retired):
			return 2
		case round.MustWait(b, g.file, self):
			return 1
		}
		return 0
	}
	slices.SortStableFunc(goals, func(x, y fileGoal) int { return cmp.Compare(trouble(x), trouble(y)) })
	return goals, nil
}

// openFile computes the file key from enough shadows, and gives the round back.
// If this copy of the file is damaged, the round stays open for a good one.
func (q *Requester) openFile(ctx context.Context, g fileGoal, c *collection, keepOpen bool) (_ api.FileKey, err error) {
	defer func() { q.giveBack(err == nil && !keepOpen, c.ownRound) }()
	c.warnOfMembers(ctx)
	key := api.FileKey{File: g.file.ID().String(), Safe: g.file.Name(), OpenRounds: []string{}}
	if key.Key, err = c.tally.OpenFile(g.stanza); err != nil {
		return api.FileKey{}, fault.Unverified.Because(reason.DamagedFile, c.fields(), "the file is damaged: good shadows of %q do not open it, and no holder is at fault", g.file.Name())
	}
	if keepOpen && c.leftToEnd() {
		key.OpenRounds = append(key.OpenRounds, c.request.ID().String())
	}
	return key, nil
}
