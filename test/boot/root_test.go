//go:build boot && linux

package boot

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/harness"
)

// A site is five members with a council, and a machine whose root is bound as the docs say.
type site struct {
	*machine
	group *group
}

func newSite(t *testing.T) site {
	t.Helper()
	s := site{newMachine(t), newGroup(t, 5)}
	shared := s.root + "/root"
	s.group.dealer.Do("dealer council set --quorum", "3 of (m1, m2, m3, m4, m5)")
	s.group.follow(shared, recipe(t, "boot.md", "safe create"))
	s.sh(recipe(t, "boot.md", "init --name")).Exits(0)
	s.group.follow(shared, recipe(t, "boot.md", "client add"))
	s.write("/root/passphrase", passphrase)
	s.sh(strings.NewReplacer("GROUP-ID", s.group.id, "--to disks", "--to disks --key-file passphrase").Replace(recipe(t, "boot.md", "luks bind /dev/vda3"))).Exits(0)
	return s
}

// releases counts the times that a running member gave its part of the key to a boot.
func (s site) releases(members ...string) (count int) {
	for _, name := range members {
		count += len(slices.DeleteFunc(s.group.node(name).Audit(""), func(e api.AuditEntry) bool {
			return e.Event != "released" || e.Requester != "web1" || e.Reason != "boot"
		}))
	}
	return count
}

var allMembers = []string{"m1", "m2", "m3", "m4", "m5"}

// opened waits for a boot at which nobody typed, and checks what the image left behind.
func (g *guest) opened() *guest {
	g.t.Helper()
	g.up().prints(`cat /proc/1/comm; findmnt -no SOURCE /; dmsetup table root | cut -d' ' -f3,10
		grep -c 'the group gave the key' /run/initramfs/msssd.log`, "systemd\n/dev/mapper/root\ncrypt allow_discards\n1")
	return g.tidy()
}

// tidy checks that no agent and no leased address outlived the image.
func (g *guest) tidy() *guest {
	g.t.Helper()
	g.prints(`grep -las 'msssd/.*-agen[t]\|luks.ke[y]\|ipconfi[g]' /proc/[0-9]*/cmdline || true; busybox ip address | grep 'inet 192.0.2.1..' || true`, "")
	return g
}

func TestRootOpens(t *testing.T) {
	s := newSite(t)
	serveDHCP(t)
	s.writeDisk()
	for _, h := range hooks {
		image := s.build(h)
		t.Run(h.name, func(t *testing.T) {
			if info, err := os.Stat(image.path); err != nil || info.Mode() != 0o600 {
				t.Errorf("the image is %v (%v), want mode 0600", info, err)
			}
			before := s.releases(allMembers...)
			s.boot(t, image, boot{}).opened()
			if got := s.releases(allMembers...) - before; got < 3 {
				t.Errorf("%d members have the boot on record, want a quorum", got)
			}
		})
	}
}

func TestRootInTrouble(t *testing.T) {
	long(t)
	for _, h := range hooks {
		t.Run(h.name, func(t *testing.T) { rootInTrouble(t, h) })
	}
}

func rootInTrouble(t *testing.T, h hook) {
	s := newSite(t)
	serveDHCP(t)
	s.writeDisk()
	image := s.build(h)

	t.Run("two of five members are down", func(t *testing.T) {
		s.group.stop("m1", "m4")
		defer s.group.start("m1", "m4")
		s.boot(t, image, boot{}).opened()
	})
	t.Run("the quorum comes back late", func(t *testing.T) {
		s.group.stop("m1", "m2", "m3")
		defer s.group.start("m1", "m2")
		g := s.boot(t, image, boot{})
		g.shows("still trying")
		s.group.start("m3")
		g.opened()
	})
	t.Run("the network is 20 s late", func(t *testing.T) {
		g := s.boot(t, image, boot{unplugged: true})
		g.shows("asking the group")
		time.Sleep(20 * time.Second)
		if strings.Contains(g.shown(), "gave the key") {
			t.Fatal("the cable was never out")
		}
		g.plugIn()
		g.opened()
	})
	t.Run("the clock is at 1970", func(t *testing.T) {
		// Left alone, systemd would move such a clock to the day on which it was built. The kernel
		// takes no time that is less than its uptime.
		g := s.boot(t, image, boot{qemu: []string{"-rtc", "base=1970-01-01T00:00:01"}, kernel: "systemd.clock_usec=3600000000"})
		g.opened().prints("date -u -r /run/initramfs/msssd.log +%Y", "1970")
	})
	t.Run("the address is static", func(t *testing.T) {
		g := s.boot(t, image, boot{kernel: "net.ifnames=0 ip=192.0.2.50::" + hostAddress + ":255.255.255.0::eth0:off"})
		g.opened()
		if neighbours := harness.Run(t, "", "ip", "neighbour").Exits(0).Stdout; !strings.Contains(neighbours, "192.0.2.50 ") {
			t.Errorf("nothing came from the static address:\n%s", neighbours)
		}
	})
	t.Run("the passphrase works with no network", func(t *testing.T) {
		g := s.boot(t, image, boot{unplugged: true})
		g.shows("asking the group")
		g.typePassphrase()
		g.up().tidy()
	})
	t.Run("a second disk has a detached key", func(t *testing.T) {
		const uuid = "6d737373-6400-4000-8000-000000000002"
		s.write("/etc/crypttab", settings["/etc/crypttab"]+"second UUID="+uuid+" none luks,initramfs\n")
		defer s.write("/etc/crypttab", settings["/etc/crypttab"])
		s.sh(`truncate -s 20M second
			cryptsetup luksFormat --batch-mode --uuid ` + uuid + ` --pbkdf pbkdf2 --pbkdf-force-iterations 1000 --key-file passphrase second
			msssd --home /etc/msssd/boot luks bind second --to disks --key-file passphrase --detached`).Exits(0)
		g := s.boot(t, s.build(h), boot{kernel: "rd.luks.name=" + uuid + "=second", qemu: []string{"-drive", "if=virtio,format=raw,file=" + s.root + "/root/second"}})
		g.up().prints("dmsetup table second | cut -d' ' -f3; grep -c 'gave the key' /run/initramfs/msssd.log", "crypt\n2")
	})
	// The safe is now a former dealer's record, which the image takes only with the council's proof.
	t.Run("the image is older than a succession and a refresh", func(t *testing.T) {
		s.group.replaceDealer()
		s.group.dealer.Do("dealer refresh --yes")
		s.boot(t, image, boot{}).opened()
	})
	t.Run("the members have names", func(t *testing.T) {
		peers := "[peers]\n"
		for i, name := range allMembers {
			peers += fmt.Sprintf("%s = [\"/dns4/%s/tcp/%d\"]\n", name, hostName, memberPort(i+1))
		}
		// The chroot's own resolver is out of reach, so this image is also built with the group away.
		s.write("/etc/resolv.conf", "nameserver 127.0.0.9\n")
		s.write("/root/peers", peers)
		s.sh("cat peers >>/etc/msssd/boot/config.toml").Exits(0)
		s.boot(t, s.build(h), boot{}).opened()
	})
	t.Run("the client is removed", func(t *testing.T) {
		s.group.follow(t.TempDir(), recipe(t, "boot.md", "client remove"))
		before := s.releases(allMembers...)
		g := s.boot(t, image, boot{})
		g.shows("still trying")
		g.typePassphrase()
		g.up().tidy().prints("grep -c 'gave the key' /run/initramfs/msssd.log || true", "0")
		if got := s.releases(allMembers...) - before; got != 0 {
			t.Errorf("%d members released to a removed client", got)
		}
	})
}
