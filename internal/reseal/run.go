package reseal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"filippo.io/age"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/progress"
	"msssd/internal/sealed"
	"msssd/internal/work"
)

const (
	// maxWaiting is how many rounds wait for people at once. A holder stores as many for one requester.
	maxWaiting = 1000
	// syncEvery is how old the knowledge of the newest charter may be when a file is sealed.
	syncEvery = time.Second
	// endEvery is how long the end of a round waits for those of other files.
	endEvery = 250 * time.Millisecond
)

// run is the state of one Batch.Run.
type run struct {
	*Batch
	ask api.UnwrapRequest
	// A round that waits for people gives up its place in asking, so that operators
	// see all requests together, and keeps the one in begun.
	begun, asking, writing work.Turnstile
	replaced               chan *File // those whose rounds are still open
	synced                 atomic.Pointer[time.Time]
	// unreachable has each charter whose holders did not answer in time.
	unreachable sync.Map
	few         sync.Map // of *few, by charter
}

// Run reseals the files that are due, on the terms of ask. Each has its own
// error; the one returned says that a crash could still undo some of the work.
func (b *Batch) Run(ctx context.Context, ask api.UnwrapRequest) error {
	r := &run{Batch: b, ask: ask, begun: make(work.Turnstile, maxWaiting), asking: make(work.Turnstile, atOnce), writing: make(work.Turnstile, atOnce)}
	r.ask.KeepOpen = true
	r.synced.Store(new(time.Now()))
	r.replaced = make(chan *File, len(b.Files))
	var files, ending sync.WaitGroup
	ending.Go(func() { r.endRounds(context.WithoutCancel(ctx)) })
	for _, f := range b.Files {
		if !f.Due() {
			continue
		}
		if f.Err = r.begun.Enter(ctx); f.Err != nil {
			continue
		}
		if f.Err = r.asking.Enter(ctx); f.Err != nil {
			r.begun.Leave()
			continue
		}
		files.Go(func() {
			defer r.begun.Leave()
			f.Err = r.reseal(ctx, f, sync.OnceFunc(r.asking.Leave))
			f.Done = f.Err == nil
		})
	}
	files.Wait()
	close(r.replaced)
	ending.Wait()

	var err error
	for _, dir := range b.directories() {
		err = errors.Join(err, home.SyncDirectory(dir))
	}
	return err
}

func (r *run) reseal(ctx context.Context, f *File, makeRoom func()) error {
	defer makeRoom()
	key, err := r.unwrap(ctx, f, makeRoom)
	if err != nil {
		return err
	}
	f.OpenRounds = key.OpenRounds
	if err := r.writing.Enter(ctx); err != nil {
		return err
	}
	defer r.writing.Leave()
	if err := r.replace(ctx, f, key.Key); err != nil || len(f.OpenRounds) == 0 {
		return err
	}
	r.replaced <- f
	return nil
}

// endRounds ends the rounds of replaced files, many with one call: a member takes
// such calls one at a time, and syncs would wait behind them.
func (r *run) endRounds(ctx context.Context) {
	for first := range r.replaced {
		files := []*File{first}
		if len(r.begun) > 1 {
			time.Sleep(endEvery)
		}
		for len(r.replaced) > 0 {
			files = append(files, <-r.replaced)
		}
		var request api.EndRequest
		for _, f := range files {
			request.Rounds = append(request.Rounds, f.OpenRounds...)
		}
		if _, err := r.node.End(ctx, request); err == nil {
			for _, f := range files {
				f.OpenRounds = nil
			}
		}
	}
}

func (r *run) unwrap(ctx context.Context, f *File, makeRoom func()) (api.FileKey, error) {
	charter := f.Was[0].Charter
	if _, failed := r.unreachable.Load(charter); failed && len(f.Was) == 1 {
		return api.FileKey{}, fault.NoQuorum.Errorf("%s: not asked for, as the same holders gave no quorum for another file", f.Path)
	}
	var waited atomic.Bool
	ask := r.ask
	ask.Header = f.header.Request(f.Path)
	if key, ok := r.askFew(ctx, charter, ask); ok {
		return key, nil
	}
	key, err := r.node.Unwrap(progress.To(ctx, func(news api.Progress) {
		if news.Round != nil && news.Round.Waits {
			waited.Store(true)
			makeRoom()
		}
		progress.Report(ctx, news)
	}), ask)
	switch {
	case waited.Load():
	case err == nil:
		r.noteUnattended(ctx, charter)
	case errors.Is(err, api.NoQuorum):
		r.unreachable.Store(charter, true)
	}
	return key, err
}

func (r *run) replace(ctx context.Context, f *File, fileKey []byte) error {
	old, closeFile, err := f.place.open()
	if err != nil {
		return err
	}
	defer closeFile()
	draft, err := f.place.draft()
	if err != nil {
		return err
	}
	defer draft.Discard()
	var recipients []age.Recipient
	for _, target := range f.targets {
		recipients = append(recipients, sealed.Remote(func(key []byte) (api.Wrapped, error) {
			return r.node.Wrap(ctx, api.WrapRequest{Seal: api.SealRequest{To: target, Local: !r.syncIsDue()}, Key: key})
		}))
	}
	if err := old.Reseal(until{ctx, draft}, fileKey, recipients...); err != nil {
		return cmp.Or(f.place.unchanged(), fmt.Errorf("%s: %w", f.Path, err))
	}
	return draft.Commit(f.place.unchanged)
}

// syncIsDue is true for one caller in each syncEvery. A safe can change while people approve.
func (r *run) syncIsDue() bool {
	last := r.synced.Load()
	return time.Since(*last) > syncEvery && r.synced.CompareAndSwap(last, new(time.Now()))
}

// until is a writer that ends with its context.
type until struct {
	ctx context.Context
	io.Writer
}

func (u until) Write(p []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	return u.Writer.Write(p)
}
