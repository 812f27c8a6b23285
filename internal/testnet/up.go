package testnet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/control"
	"msssd/internal/fault"
	"msssd/internal/home"
)

// Up makes a testnet of so many members in dir, or resumes the one that is there,
// and returns when its members are connected. If exactly is set, it refuses to
// resume one of another size.
func Up(ctx context.Context, dir string, members int, exactly bool) (*Net, error) {
	if members < 1 || members > maxMembers {
		return nil, fault.Input.Errorf("a testnet has 1 to %d members, not %d", maxMembers, members)
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fault.Input.Wrap(err)
	}
	n := &Net{dir: dir, members: members}
	if (home.Home{Dir: dir}).Exists() {
		return nil, fault.Input.Errorf("%s is a node's home; give --dir a directory of its own", dir)
	}
	lock, err := control.Lock(ctx, home.Home{Dir: dir})
	if err != nil {
		return nil, err
	}
	defer lock.Unlock()

	switch existing, err := Open(dir); {
	case errors.Is(err, errNoTestnet):
		return n, n.first(ctx)
	case err != nil:
		return nil, err
	case exactly && existing.members != members:
		return nil, fault.Input.Errorf("the testnet in %s was made with %d members, not %d; leave out --members to resume it, or give another --dir", dir, existing.members, members)
	default:
		return existing, existing.up(ctx)
	}
}

// first makes the homes and starts them.
func (n *Net) first(ctx context.Context) error {
	defer func() {
		for _, hold := range n.holds {
			hold.Release()
		}
	}()
	if err := n.create(ctx); err != nil {
		return err
	}
	return n.up(ctx)
}

// up starts every member. If it fails, it stops those that it started.
func (n *Net) up(ctx context.Context) error {
	members, err := n.memberNames(ctx)
	if err != nil {
		return err
	}
	stopped := slices.DeleteFunc(slices.Clone(members), func(name string) bool { return n.home(name).DaemonLocked() })
	if err = n.Start(ctx, members...); err == nil {
		err = n.awaitConnected(ctx, members)
	}
	if err != nil {
		return errors.Join(err, n.Stop(context.WithoutCancel(ctx), stopped...))
	}
	return nil
}

// memberNames leaves out the dealer, clients, and homes that have not joined or
// know that they are retired. A home that cannot be read stays in, so that its
// daemon says what is wrong.
func (n *Net) memberNames(ctx context.Context) ([]string, error) {
	names, err := n.names()
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(names, func(name string) bool {
		if n.holds != nil || name == dealerName {
			return name == dealerName
		}
		if _, joined, err := n.home(name).Group(); err == nil && !joined {
			return true
		}
		member := control.NewClient(n.home(name), control.Options{Wording: advice.Explain, Passphrase: home.Passphrase("", nil)})
		defer member.Close(ctx)
		status, err := member.Status(ctx, api.Query{Local: true})
		return err == nil && status.Role != "member"
	}), nil
}

func (n *Net) awaitConnected(ctx context.Context, names []string) error {
	var missing string
	err := poll(ctx, time.Minute+time.Duration(len(names))*2*time.Second, func() (bool, error) {
		statuses := make([]api.Status, len(names))
		err := each(names, 4, func(i int, name string) error {
			var serves bool
			if statuses[i], serves = control.DaemonStatus(ctx, n.home(name), startLimit); !serves {
				return n.failure(name, "stopped serving", 0)
			}
			return nil
		})
		missing = missingLink(statuses)
		return missing == "", err
	})
	if errors.Is(err, errTimeout) {
		return fmt.Errorf("the members did not all connect: %s; see %s in their homes", missing, logName)
	}
	return err
}

// missingLink names a running member that lacks a connection to another. Who is
// a member is for the highest board to say: one that was retired while it was
// off does not know it, and never connects.
func missingLink(statuses []api.Status) string {
	var newest api.Status
	running := map[string]bool{}
	for _, status := range statuses {
		running[status.KeyID] = true
		if status.Height >= newest.Height {
			newest = status
		}
	}
	for _, status := range statuses {
		if !slices.ContainsFunc(newest.Members, func(m api.Member) bool { return m.KeyID == status.KeyID }) {
			continue
		}
		var apart []string
		for _, other := range newest.Members {
			linked := func(m api.Member) bool { return m.KeyID == other.KeyID && m.Connected }
			if running[other.KeyID] && !slices.ContainsFunc(status.Members, linked) {
				apart = append(apart, other.Name)
			}
		}
		if len(apart) > 0 {
			return fmt.Sprintf("%s does not reach %s", status.Name, strings.Join(apart, ", "))
		}
	}
	return ""
}
