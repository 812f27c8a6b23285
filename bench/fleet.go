package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"msssd/api"
	"msssd/client"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/home"
	"msssd/internal/node"
	"msssd/internal/work"
)

// A real fleet has a processor for each client. Here all share the members', so they get longer than the default.
const (
	defaultTimeout = 30 * time.Second
	herdTimeout    = 2 * time.Minute
)

var fleetMembers = []string{"m1", "m2", "m3", "m4", "m5"}

// machine is one client of a fleet.
type machine struct {
	home   home.Home
	seed   keys.Seed
	config config.Config
}

// fleetRows has 1,000 clients on the roster, or as many as BENCH_CLIENTS says, and ten records for each.
func fleetRows(l *lab) error {
	size, err := strconv.Atoi(cmp.Or(os.Getenv("BENCH_CLIENTS"), "1000"))
	if err != nil || size < 1 {
		return errors.New("BENCH_CLIENTS must be a number of clients")
	}
	g, err := l.group(5)
	if err != nil {
		return err
	}
	fleet, err := g.enrol(size)
	if err != nil {
		return err
	}
	if _, err := g.at("dealer", "", "dealer", "council", "set", "--quorum", "3 of (m1, m2, m3, m4, m5)"); err != nil {
		return err
	}
	if err := errors.Join(g.createSafe("a", "@owner"), g.staleRow(10*size)); err != nil {
		return err
	}
	return g.herdRows(fleet)
}

// enrol puts clients on the roster, whose homes have joined nothing yet.
func (g *group) enrol(count int) (fleet []machine, err error) {
	args := []string{"dealer", "client", "add"}
	for i := range count {
		name := fmt.Sprint("web", i)
		m := machine{home: g.home(filepath.Join(".fleet", name)), seed: keys.NewSeed()}
		text, err := config.Template(name, []string{"/ip4/127.0.0.1/tcp/0"}, nil)
		if err != nil {
			return nil, err
		}
		if err := m.home.Create(m.seed, text, nil); err != nil {
			return nil, err
		}
		if m.config, err = m.home.Config(); err != nil {
			return nil, err
		}
		card, err := node.OwnCard(m.seed, m.config)
		if err != nil {
			return nil, err
		}
		if err := os.WriteFile(m.home.Dir+".card", []byte(card.Text()), 0o600); err != nil {
			return nil, err
		}
		fleet, args = append(fleet, m), append(args, m.home.Dir+".card")
	}
	_, err = g.at("dealer", "", args...)
	return fleet, err
}

// staleRow replaces a stage, in a new epoch, after so many records that one client has missed.
func (g *group) staleRow(behind int) error {
	const allow = "stale,fresh"
	if err := g.addClients("stale", "fresh"); err != nil {
		return err
	}
	if _, err := g.at("dealer", "the old value", "dealer", "deal", "key", "--threshold", "3", "--auto", "--allow", allow); err != nil {
		return err
	}
	if _, err := g.at("stale", "", "stages"); err != nil {
		return err
	}
	if err := g.fill(behind+1, append(fleetMembers, "fresh")...); err != nil {
		return err
	}
	if _, err := g.at("dealer", secret, "dealer", "deal", "key", "--replace", "--threshold", "3", "--auto", "--allow", allow); err != nil {
		return err
	}
	if _, err := g.at("fresh", "", "stages"); err != nil {
		return err
	}
	// Without its excerpt the client is as stale as before.
	stale := func() (time.Duration, error) {
		if err := g.home("stale").SetExcerpt(nil); err != nil {
			return 0, err
		}
		took, err := g.recoverAt("stale")()
		if fetched, _ := g.home("stale").Excerpt(); err == nil && fetched == nil {
			err = errors.New("the client was not stale")
		}
		return took, err
	}
	t, err := medians(21, stale, g.recoverAt("fresh"))
	if err != nil {
		return err
	}
	work := fmt.Sprintf("a client that is %d records behind recovers a replaced stage", behind)
	row(work, ms(t[0]), ms(t[1])+" (an up-to-date client)", ratio(t[0], t[1])+" the time", "at most 2×")

	var traffic atomic.Int64
	if err := g.meter("stale", &traffic); err != nil {
		return err
	}
	var most int64
	for range 11 {
		if _, err := stale(); err != nil {
			return err
		}
		time.Sleep(100 * time.Millisecond) // for the last bytes
		most = max(most, traffic.Swap(0))
	}
	row("its traffic, both ways, the most of 11 runs", fmt.Sprintf("%d KiB", most>>10), "", "", "at most 256 KiB")
	return nil
}

// meter sends a client's connections to the members through proxies that count the bytes of TCP.
func (g *group) meter(name string, total *atomic.Int64) error {
	peers := "[peers]\n"
	for _, member := range fleetMembers {
		status, err := g.status(member)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(status.Addresses, func(addr string) bool { return strings.HasPrefix(addr, "/ip4/127.0.0.1/tcp/") })
		if i < 0 {
			return errors.New(member + " does not listen on TCP")
		}
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		g.later(listener.Close)
		go relay(listener, "127.0.0.1:"+filepath.Base(status.Addresses[i]), total)
		peers += fmt.Sprintf("%s = [\"/ip4/127.0.0.1/tcp/%d\"]\n", member, listener.Addr().(*net.TCPAddr).Port)
	}
	path := g.home(name).ConfigPath()
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, peers...), 0o600)
}

func relay(listener net.Listener, to string, total *atomic.Int64) {
	pass := func(dst, src net.Conn) {
		_, _ = io.Copy(dst, io.TeeReader(src, tally{total})) // either end may hang up
		_ = dst.Close()
	}
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		if far, err := net.Dial("tcp", to); err == nil {
			go pass(near, far)
			go pass(far, near)
		}
	}
}

type tally struct{ total *atomic.Int64 }

func (t tally) Write(p []byte) (int, error) {
	t.total.Add(int64(len(p)))
	return len(p), nil
}

// herdRows has every machine join from a slim board, and then unseal its own key at once.
// The machines are nodes in this process, each with its own host and connections.
func (g *group) herdRows(fleet []machine) error {
	m1, err := client.New(g.home("m1").Dir)
	if err != nil {
		return err
	}
	slim, err := m1.ExportSlim(g.ctx, api.None{})
	if err != nil {
		return err
	}
	key := []byte(secret[:16])
	headers := make([]api.Header, len(fleet))
	for i, m := range fleet {
		invitation, err := node.Inspect(m.seed, slim, "")
		if err != nil {
			return err
		}
		wrapped, err := m1.Wrap(g.ctx, api.WrapRequest{Seal: api.SealRequest{To: "a", For: []string{m.config.Name}, Local: true}, Key: key})
		if err := errors.Join(err, invitation.Join(m.home, false)); err != nil {
			return err
		}
		headers[i].Stanzas = []api.Stanza{wrapped.Stanza}
	}
	// A restart forgets the memory that importing the board took.
	if err := errors.Join(g.testnet(append([]string{"stop"}, fleetMembers...)...), g.testnet(append([]string{"start"}, fleetMembers...)...)); err != nil {
		return err
	}

	nodes := make([]*node.Node, len(fleet))
	for i, m := range fleet {
		if nodes[i], err = node.Open(node.Options{Home: m.home, Seed: m.seed, Config: m.config}); err != nil {
			return err
		}
	}
	var late atomic.Int64
	var failures []error
	var mu sync.Mutex
	before, err := g.processorTime()
	if err != nil {
		return err
	}
	began := time.Now()
	work.Each(nodes, func(n *node.Node) error {
		got, err := n.Unwrap(g.ctx, api.UnwrapRequest{Header: headers[slices.Index(nodes, n)], Timeout: new(herdTimeout)})
		if time.Since(began) > defaultTimeout {
			late.Add(1)
		}
		if err == nil && !bytes.Equal(got.Key, key) {
			err = errors.New("a wrong key came back")
		}
		if err = errors.Join(err, n.Close()); err != nil {
			mu.Lock()
			defer mu.Unlock()
			failures = append(failures, err)
		}
		return nil
	})
	took := time.Since(began)
	after, err := g.processorTime()
	if err != nil {
		return err
	}
	each := func(i int) string { return ms((after[i] - before[i]) / time.Duration(len(fleet))) }
	var peak int64
	for _, member := range fleetMembers {
		status, err := g.status(member)
		if err != nil {
			return err
		}
		used, err := peakMemory(status.PID)
		if err != nil {
			return err
		}
		peak = max(peak, used)
	}
	row(fmt.Sprintf("%d slim clients unseal at once, 3 of 5", len(fleet)), fmt.Sprintf("all done in %s, and %d after the default timeout", ms(took), late.Load()), fmt.Sprintf("processor time for each: %s at the client, %s at a member", each(0), each(1)),
		fmt.Sprintf("%d fail; a member takes at most %d MiB", len(failures), peak>>20), "none fails; under 200 MiB")
	if len(failures) > 0 {
		return fmt.Errorf("the first that failed: %w", failures[0])
	}

	var size int64
	err = filepath.WalkDir(fleet[0].home.Dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	row("a slim home, five members and a council", fmt.Sprintf("%d KiB", size>>10), "", "", "at most 512 KiB")
	return err
}

// processorTime returns what this process has used so far, and the first member.
func (g *group) processorTime() (used [2]time.Duration, err error) {
	status, err := g.status("m1")
	if err != nil {
		return used, err
	}
	for i, pid := range []int{os.Getpid(), status.PID} {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		if err != nil {
			return used, err
		}
		var user, system time.Duration // in hundredths of a second
		fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
		if _, err := fmt.Sscan(fields[11]+" "+fields[12], &user, &system); err != nil {
			return used, err
		}
		used[i] = (user + system) * 10 * time.Millisecond
	}
	return used, nil
}
