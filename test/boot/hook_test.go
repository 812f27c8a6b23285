//go:build boot && linux

package boot

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// homeIn returns what cpio lists of msssd in the image, and the size of its home.
func homeIn(t *testing.T, m *machine) (listing string, size int) {
	t.Helper()
	listing = m.sh("zcat -f /boot/initrd.img-" + m.release + " | cpio --quiet -tv >listing; grep -q bin/sh listing; grep msssd listing || true").Exits(0).Stdout
	for line := range strings.Lines(listing) {
		var mode, links, user, group string
		var bytes int
		_, err := fmt.Sscan(line, &mode, &links, &user, &group, &bytes)
		rig.Check(t, err)
		if strings.Contains(line, " msssd/home") {
			if size += bytes; !strings.HasSuffix(mode, "------") {
				t.Errorf("other users can reach %s", line)
			}
		}
	}
	return listing, size
}

func TestHooks(t *testing.T) {
	long(t)
	s := newSite(t)
	s.sh("mv /etc/msssd/boot /etc/msssd/own").Exits(0)
	// The members hang up on a removed client, so it knows of its removal only from an export.
	removed := s.group.node("removed")
	removed.Do("init --name web2")
	s.group.dealer.Do("dealer client add", removed.Card())
	removed.Join(s.group.dealer)
	s.group.dealer.Do("dealer client remove web2")
	removed.Do("board import", s.group.dealer.Export())
	for _, name := range []string{"m1", "dealer", "removed"} {
		harness.Run(t, "", "cp", "-a", s.group.node(name).Home, s.root+"/etc/msssd/").Exits(0)
	}
	s.sh(`cd /etc/msssd; rm -f */control.sock; mkdir empty
		cp -a own locked; echo words >words; chmod 600 words; msssd --home locked passphrase set --new-passphrase-file words`).Exits(0)
	use := func(home string) { s.sh("ln -sfn " + home + " /etc/msssd/boot").Exits(0) }

	for _, h := range hooks {
		s.sh("rm -f /etc/msssd/boot /boot/initrd.img-*").Exits(0)
		s.tryBuild(h).Exits(0)
		if listing, _ := homeIn(t, s.machine); strings.Contains(listing, "msssd/home") || strings.Contains(listing, "bin/msssd") {
			t.Errorf("with no home, the image of %s has:\n%s", h.name, listing)
		}

		working := rig.Read(t, s.imagePath())
		for home, phrase := range map[string]string{
			"m1": "the seed of a member", "dealer": "the seed of a dealer", "locked": "has a passphrase", "empty": "cannot read", "missing": "cannot read",
			"removed": "web2 is not a client",
		} {
			use(home)
			s.tryBuild(h).Exits(1, phrase, "no image was built")
			if rig.Read(t, s.imagePath()) != working {
				t.Errorf("%s changed the image although it refused the home %s", h.name, home)
			}
		}

		// The image that it replaces is open to all.
		use("own")
		rig.Check(t, os.Chmod(s.imagePath(), 0o644))
		s.tryBuild(h).Exits(0)
		s.sh("stat -c %a /boot/initrd.img-" + s.release).Prints("600\n")
		_, before := homeIn(t, s.machine)

		for i := range 4 {
			s.group.dealer.Deal(strings.Repeat("x", 1<<20), fmt.Sprintf("%s/%d --threshold 2", h.name, i))
		}
		// A client that joined from a whole board, and so holds those stages.
		s.write("/root/whole.car", rig.Read(t, s.group.dealer.Export()))
		s.sh("cd /etc/msssd; rm -rf whole; mkdir -m 700 whole; cp -p own/seed own/config.toml whole; msssd --home whole join /root/whole.car --group " + s.group.id).Exits(0)
		use("whole")
		s.tryBuild(h).Exits(0)
		_, after := homeIn(t, s.machine)
		if t.Logf("%s: the home has %d bytes, and %d with 4 MiB more on the board", h.name, before, after); before == 0 || after > before+4096 || after > 512<<10 {
			t.Errorf("the image's home is missing, or it grew")
		}
	}
}

// It needs a guest, since the machine's own kernel may have no FAT.
func TestImageOnFAT(t *testing.T) {
	long(t)
	s := newSite(t)
	serveDHCP(t)
	s.writeDisk()
	fat := s.dir + "/fat"
	harness.Run(t, "", "truncate", "-s", "64M", fat).Exits(0)
	g := s.boot(t, s.build(initramfsTools), boot{qemu: []string{"-drive", "if=virtio,format=raw,file=" + fat}}).opened()
	g.sh("busybox mkdosfs /dev/vdb; mount -t vfat -o umask=022 /dev/vdb /mnt; echo working >/mnt/old")
	const makeHome = "/usr/lib/msssd/make-home /run/home /mnt/"
	for _, name := range []string{"old", "new"} {
		if said, ok := g.try(makeHome + name); ok || !strings.Contains(said, "other users could read the seed in /mnt/"+name) || !strings.Contains(said, "no image was built") {
			t.Errorf("the %s image was allowed (%t), or refused for another cause: %s", name, ok, said)
		}
		g.prints("test ! -e /run/home; ls -A /mnt; cat /mnt/old", "old\nworking")
	}
	g.sh("umount /mnt; mount -t vfat -o umask=077 /dev/vdb /mnt; " + makeHome + "old; test -s /run/home/seed")
}
