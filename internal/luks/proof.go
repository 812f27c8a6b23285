package luks

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/internal/text"
)

const (
	anyOwner     = "@owner"
	proofTimeout = 30 * time.Second
)

// checkTerms refuses a safe that would make a boot wait, before any operator is troubled.
// It says nothing of a charter that this node lacks: the proof decides in any case.
func (c *change) checkTerms(ctx context.Context, content []byte, file api.SealedFile, self api.Status) error {
	if read, err := sealed.Read(bytes.NewReader(content)); err == nil {
		_, _ = c.group.Node.Inspect(ctx, read.Request("")) // which has a client fetch the charter
	}
	safes, _ := c.group.Node.Safes(ctx, api.Query{Local: true})
	for _, safe := range safes {
		for _, charter := range safe.Charters {
			if charter.ID != file.Charter || !charter.Newest {
				continue
			}
			about := api.Fields{Stage: charter.Name}
			others := slices.DeleteFunc(slices.Clone(charter.Unattended), func(name string) bool {
				return name == anyOwner || name == self.Name || name == self.Name+"@"+self.KeyID[:16]
			})
			switch {
			case charter.Delay > 0:
				return fault.Refused.Because(reason.DiskWouldWait, about, "the safe %q has a delay, which a boot cannot wait for", charter.Name)
			case len(others) == len(charter.Unattended):
				return fault.Refused.Because(reason.DiskWouldWait, about, "the safe %q gives %s a key only with approval", charter.Name, self.Name)
			case len(others) > 0:
				c.warn(ctx, fault.Because(reason.DiskKeyShared, about, "the safe %q also gives this disk's key to %s, with no approval", charter.Name, text.Listed(others)))
			}
		}
	}
	return nil
}

// prove gets a new key from the group as a boot would. It fails if a shadow had to wait,
// even one that then came: a holder's own policy can ask for an operator or a delay.
func (c *change) prove(ctx context.Context, file []byte, safe string) ([]byte, error) {
	asking, stop := context.WithCancel(ctx)
	defer stop()
	w := waits{members: map[string]bool{}}
	asking = progress.To(asking, func(p api.Progress) {
		if p.Round == nil || !p.Round.Waits {
			progress.Report(ctx, p)
		} else if w.see(p.Round) {
			stop()
		}
	})
	request := c.by.Request
	if request.Timeout == nil {
		request.Timeout = new(proofTimeout)
	}
	key, err := c.group.unseal(asking, file, request)

	w.mu.Lock()
	defer w.mu.Unlock()
	if w.round != "" && err != nil {
		// Best effort: the round may be over already, and else it expires.
		_, _ = c.group.Node.Cancel(context.WithoutCancel(ctx), api.RoundRef{ID: w.round})
	}
	about, who := api.Fields{Stage: safe}, strings.Join(slices.Sorted(maps.Keys(w.members)), ", ")
	switch {
	case w.needed && who == "":
		return nil, fault.Refused.Because(reason.DiskWouldWait, about, "the safe %q gives this machine a key only with approval or after a delay", safe)
	case w.needed, err != nil && who != "" && ctx.Err() == nil:
		return nil, fault.Refused.Because(reason.HolderWouldWait, about, "the key does not come at once, as %s would wait for an operator or a delay", who)
	case err == nil && who != "":
		c.warn(ctx, fault.Because(reason.HolderWouldWait, about, "a boot cannot count on %s, which would wait for an operator or a delay", who))
	}
	return key, err
}

// waits is what a round that waits has shown.
type waits struct {
	mu      sync.Mutex
	round   string
	members map[string]bool // those who held their shadow back
	needed  bool            // the round cannot do, or did not do, without them
}

func (w *waits) see(p *api.RoundProgress) (needed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.round, w.needed = p.ID, w.needed || p.ForPeople
	for _, m := range p.Members {
		switch m.State {
		case "pending":
			w.members[m.Name] = true
		case "answered":
			w.needed = w.needed || w.members[m.Name]
		}
	}
	return w.needed
}
