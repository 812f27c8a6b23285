//go:build boot && linux

package boot

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

var cuts = flag.Int("cuts", 3, "how often to cut the member's power")

// promises are what the member in the guest has acknowledged.
type promises struct {
	mu       sync.Mutex
	releases []string // by the reason of each request
	records  []string
}

func (p *promises) note(list *[]string, items ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	*list = append(*list, items...)
}

func (p *promises) count() (releases, records int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.releases), len(p.records)
}

// broken returns those that the guest does not hold.
func (p *promises) broken(g *guest) (releases, records []string) {
	g.t.Helper()
	var entries []api.AuditEntry
	var log []api.Record
	g.until("systemctl is-active msssd")
	g.sh(asDaemon + "audit verify")
	rig.Check(g.t, json.Unmarshal([]byte(g.sh(asDaemon+"audit --json 2>/dev/null")), &entries))
	rig.Check(g.t, json.Unmarshal([]byte(g.sh(asDaemon+"board log --json 2>/dev/null")), &log))
	releases = slices.DeleteFunc(slices.Clone(p.releases), func(reason string) bool {
		return slices.ContainsFunc(entries, func(e api.AuditEntry) bool { return e.Event == "released" && e.Reason == reason })
	})
	records = slices.DeleteFunc(slices.Clone(p.records), func(cid string) bool {
		return slices.ContainsFunc(log, func(r api.Record) bool { return r.CID == cid })
	})
	return releases, records
}

// leaveAnswer has m1 approve the laptop's request, and waits until the guest has said that it keeps the answer.
func leaveAnswer(group *group) {
	group.t.Helper()
	asking := group.node("laptop").Start("recover left")
	_, id, _ := strings.Cut(strings.TrimSpace(asking.Await("m1", "msssd approve ")), "msssd approve ")
	asking.Signal(syscall.SIGINT)
	asking.Wait()
	group.node("m1").Do("approve --leave", id)
	group.awaitRequest("m1", "left", func(r api.Request) bool { return strings.HasPrefix(r.ID, id) && slices.Contains(r.Keepers, "m3") })
}

// collectAnswer has the laptop ask again while the other members are off, so only the guest's disk can have the answer.
func collectAnswer(g *guest, group *group) harness.Result {
	group.t.Helper()
	group.stop("m1", "m2")
	defer group.start("m1", "m2")
	g.plugIn()
	return group.node("laptop").Run("recover left --timeout 30s")
}

// load keeps the member releasing and storing, leaves an answer with it, and cuts its power in the middle of that.
func (p *promises) load(g *guest, group *group, cut func()) {
	ctx, cancel := context.WithCancel(g.t.Context())
	var work sync.WaitGroup
	defer work.Wait()
	defer cancel()
	repeat := func(home string, step func(msssd func(line string) ([]byte, error), name string)) {
		work.Go(func() {
			for ctx.Err() == nil {
				step(func(line string) ([]byte, error) {
					// Commands in flight at the cut run to their end, since what they have heard counts.
					return exec.Command(harness.Program("msssd"), append([]string{"--home", home}, strings.Fields(line)...)...).Output()
				}, fmt.Sprintf("n%016x", rand.Uint64()))
			}
		})
	}
	// The stage needs every member, so a recovery shows that the guest released.
	for _, asker := range []string{"m1", "m2"} {
		repeat(group.node(asker).Home, func(msssd func(string) ([]byte, error), name string) {
			if _, err := msssd("recover all --timeout 10s --reason " + name); err == nil {
				p.note(&p.releases, name)
			}
		})
	}
	repeat(group.dealer.Home, func(msssd func(string) ([]byte, error), name string) {
		var change api.Change
		if output, err := msssd("dealer deal " + name + " --threshold 2 --generate 16 --json"); err == nil && json.Unmarshal(output, &change) == nil && slices.Contains(change.Spread.Holders, "m3") {
			p.note(&p.records, change.Records...)
		}
	})
	hadReleases, hadRecords := p.count()
	g.await("the guest to release and to store", func() bool {
		releases, records := p.count()
		return releases >= hadReleases+10 && records >= hadRecords+3
	})
	leaveAnswer(group)
	time.Sleep(rand.N(time.Second)) // at any point of a write
	cut()
}

func TestPowerCut(t *testing.T) {
	long(t)
	m := newMachine(t)
	group := m.enrol("m3", func(card string) *group { return newGroup(t, 2, card) })
	group.dealer.Deal("secret", "all --threshold 3 --auto --allow m1,m2")
	laptop := group.node("laptop")
	laptop.Do("init --name laptop")
	group.dealer.Do("dealer client add", laptop.Card())
	group.dealer.Deal("kept", "left --threshold 1 --allow laptop")
	laptop.Join(group.dealer)

	// The file system leaves the disk's last MiB free. With its tables written now, and
	// a long commit interval, nothing flushes but msssd's own calls.
	const probes = 63 << 20 / sector
	harness.Run(t, "", "mke2fs", "-q", "-t", "ext4", "-b", "4096", "-E", "lazy_itable_init=0,lazy_journal_init=0", "-d", m.root+"/var/lib/msssd", m.dir+"/home", "63M").Exits(0)
	harness.Run(t, "", "truncate", "-s", "64M", m.dir+"/home").Exits(0)
	disk := newVolatileDisk(t, m.dir+"/home")
	m.write("/etc/fstab", settings["/etc/fstab"]+"/dev/vdb /var/lib/msssd ext4 commit=600,noatime 0 2\n")
	image := m.build(initramfsTools)
	m.writeDisk()

	// It comes up unplugged, so that it cannot fetch again what it has lost.
	restart := func() *guest {
		g := m.boot(t, image, boot{qemu: disk.drive(), unplugged: true})
		g.typePassphrase()
		return g.up()
	}
	g, promised := restart(), &promises{}
	cut := func() {
		lost := disk.cut()
		g.stop()
		t.Logf("the cut dropped %d sectors", lost)
	}

	// These writes pass by the guest's own cache, so only the disk can lose them.
	g.until("systemctl is-active msssd")
	g.sh(fmt.Sprintf(`systemctl stop msssd; umount /var/lib/msssd
		echo flushed | dd of=/dev/vdb seek=%d oflag=direct conv=sync,fsync
		echo cached | dd of=/dev/vdb seek=%d oflag=direct conv=sync`, probes, probes+1))
	readProbes := fmt.Sprintf(`dd if=/dev/vdb skip=%d count=2 iflag=direct status=none | tr -d '\0'`, probes)
	g.prints(readProbes, "flushed\ncached")
	cut()
	g = restart()
	g.prints(readProbes, "flushed")

	g.plugIn()
	for range *cuts {
		promised.load(g, group, cut)
		g = restart()
		if releases, records := promised.broken(g); len(releases)+len(records) > 0 {
			t.Fatalf("the member lost the releases %q and the records %q", releases, records)
		}
		collectAnswer(g, group).Prints("kept")
		releases, records := promised.count()
		t.Logf("it holds all of %d releases and %d records, and the answer that it kept", releases, records)
	}

	// The same check must notice a member whose flushes do nothing.
	g.sh("sync")
	disk.lie()
	promised.load(g, group, cut)
	g = restart()
	releases, records := promised.broken(g)
	if len(releases) == 0 || len(records) == 0 {
		t.Fatalf("with no flushes it lost %d releases and %d records, want some of each", len(releases), len(records))
	}
	collectAnswer(g, group).Exits(3)
	t.Logf("with no flushes it lost %d releases, %d records and the answer", len(releases), len(records))
}
