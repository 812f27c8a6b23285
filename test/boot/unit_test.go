//go:build boot && linux

package boot

import (
	"fmt"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

const asDaemon = "runuser -u msssd -- msssd --home /var/lib/msssd "

// enrol gives the unit's home a place in the group that admit returns.
func (m *machine) enrol(name string, admit func(card string) *group) *group {
	m.t.Helper()
	m.sh(asDaemon + "init --name " + name + " --listen /ip4/0.0.0.0/tcp/7465 --announce /ip4/" + guestAddress + "/tcp/7465").Exits(0)
	g := admit(rig.File(m.t, "card", m.sh(asDaemon+"card").Exits(0).Stdout))
	m.write("/root/ops.car", rig.Read(m.t, g.dealer.Export()))
	m.sh(asDaemon + "join - --group " + g.id + " <ops.car").Exits(0)
	return g
}

func TestUnit(t *testing.T) {
	long(t)
	const secret, examples = "s3cret", "/usr/share/doc/msssd/examples/"
	m := newMachine(t)
	group := m.enrol("ops", func(card string) *group {
		g := newGroup(t, 3)
		g.dealer.Do("dealer client add", card)
		g.dealer.Deal(secret, "db/password --threshold 2 --auto --allow ops")
		g.follow(t.TempDir(), recipe(t, "integrations.md", "deal luks/data"))
		g.follow(t.TempDir(), recipe(t, "disks.md", "safe create"))
		return g
	})
	m.write("/root/settings", recipe(t, "integrations.md", `unit = "app.service"`+"\n"+`id = "db-password"`+"\n"+`stage =`)+recipe(t, "integrations.md", `volume = "data"`))
	m.write("/usr/local/bin/app", "#!/bin/sh\necho \"the app got $(cat \"$CREDENTIALS_DIRECTORY/db-password\")\"\nexec sleep infinity\n")
	m.sh(`cat settings >>/var/lib/msssd/config.toml
		printf '[log]\nlevel = "warn"\n' >>/var/lib/msssd/config.toml
		cp ` + examples + `app.service /etc/systemd/system/
		cp ` + examples + `app.service /etc/systemd/system/unmapped.service
		systemctl enable app`).Exits(0)

	// The data disk has the partition that the recipe names.
	data := m.dir + "/data"
	harness.Run(t, "", "truncate", "-s", "64M", data).Exits(0)
	harness.Run(t, "label: gpt\nname=data\n", harness.Need(t, "sfdisk"), data).Exits(0)
	spare := m.dir + "/spare"
	harness.Run(t, "", "truncate", "-s", "32M", spare).Exits(0)
	withData := boot{qemu: []string{"-drive", "if=virtio,format=raw,file=" + data, "-drive", "if=virtio,format=raw,file=" + spare}}
	image := m.build(initramfsTools)
	m.writeDisk()

	g := m.boot(t, image, withData)
	g.typePassphrase()
	g.up()
	const pid = "systemctl show --value --property MainPID msssd"
	g.part("starts", func(*testing.T) {
		g.prints("cat /proc/1/comm", "systemd")
		g.until("systemctl is-active msssd")
		g.prints("stat -c %U /proc/$("+pid+")", "msssd")
		g.sh(asDaemon + `status --json | grep "\"pid\": $(` + pid + `),"`)
	})
	g.part("serves LoadCredential", func(*testing.T) {
		g.until("journalctl -u app | grep 'the app got " + secret + "$'")
		g.sh("systemctl start unmapped")
		g.until("journalctl -u unmapped | grep 'db-password is empty'")
		g.sh("systemctl stop unmapped")
	})
	g.part("reloads", func(*testing.T) {
		before := g.sh(pid)
		g.prints("journalctl -u msssd | grep -c level=INFO || true", "0")
		g.sh(`sed -i 's/^level = "warn"$/level = "info"/' /var/lib/msssd/config.toml; systemctl reload msssd`)
		g.until("journalctl -u msssd | grep 'level=INFO msg=.reloaded the config'")
		g.prints(pid, before)
	})
	// Go treats SIGABRT as it does a panic, which ends with code 2 unless the unit sees to it.
	g.part("restarts after a crash", func(*testing.T) {
		for i, signal := range []string{"KILL", "ABRT"} {
			g.sh("kill -" + signal + " $(" + pid + ")")
			g.until(fmt.Sprintf("[ $(systemctl show --value --property NRestarts msssd) = %d ] && systemctl is-active msssd", i+1))
			g.prints(asDaemon+"recover db/password 2>/dev/null", secret)
		}
	})
	g.part("binds and unlocks a disk", func(t *testing.T) {
		fit := strings.NewReplacer("/dev/sdb1", "/dev/vdc", "--to machines", "--to machines --key-file /run/passphrase")
		const home = "export MSSSD_HOME=/var/lib/msssd\n"
		g.sh(`printf spare >/run/passphrase
			cryptsetup luksFormat --batch-mode --pbkdf pbkdf2 --pbkdf-force-iterations 1000 --key-file /run/passphrase /dev/vdc
			cryptsetup open --key-file /run/passphrase /dev/vdc before
			mkdir -p /run/before /srv/data; echo written before the binding >/run/before/note
			mke2fs -q -t ext4 -d /run/before /dev/mapper/before
			udevadm settle; cryptsetup close before`)
		g.sh(home + fit.Replace(recipe(t, "disks.md", "luks bind")) + "rm /run/passphrase")
		g.sh(home + fit.Replace(recipe(t, "disks.md", "luks unlock")))
		g.prints("dmsetup table data | cut -d' ' -f3; cat /srv/data/note", "crypt\nwritten before the binding")
		if said, ok := g.try(home + "msssd luks unlock /dev/vdc --name data"); ok || !strings.Contains(said, "already exists") {
			t.Errorf("a second unlock under that name succeeded (%t), or hid its cause: %s", ok, said)
		}
		g.sh("umount /srv/data; udevadm settle; cryptsetup close data")
	})
	g.part("formats a volume", func(*testing.T) {
		g.sh("export MSSSD_HOME=/var/lib/msssd DISK=/dev/disk/by-partlabel/data\n" + recipe(t, "integrations.md", "luksFormat") + `
			msssd recover luks/data | cryptsetup open --key-file - $DISK data
			mkdir /run/files; echo kept >/run/files/note
			mke2fs -q -t ext4 -d /run/files /dev/mapper/data
			sync`)
	})
	g.part("stays down with a broken config", func(*testing.T) {
		g.sh("echo broken >>/var/lib/msssd/config.toml; ! systemctl restart msssd")
		g.prints("systemctl show --property ExecMainStatus --property SubState msssd | sort", "ExecMainStatus=2\nSubState=failed")
	})
	g.stop()

	m.write("/etc/crypttab", settings["/etc/crypttab"]+recipe(t, "integrations.md", "luks,_netdev"))
	m.write("/etc/fstab", settings["/etc/fstab"]+recipe(t, "integrations.md", "/dev/mapper/data"))
	m.sh(`install -D -m 644 -t /etc/systemd/system/systemd-cryptsetup@data.service.d ` + examples + `cryptsetup-msssd.conf
		systemctl enable remote-cryptsetup.target
		systemctl disable app
		sed -i 's/^\[credentials\]$/&\ntimeout = "20s"/' /var/lib/msssd/config.toml`).Exits(0)
	m.writeDisk()
	t.Run("crypttab", func(t *testing.T) {
		g := m.boot(t, image, withData)
		g.typePassphrase()
		g.up().until("grep kept /srv/data/note")
	})
	t.Run("crypttab with the group away", func(t *testing.T) {
		group.stop("m1", "m2")
		g := m.boot(t, image, withData)
		g.typePassphrase()
		g.up().until("systemctl is-active multi-user.target && journalctl -u msssd | grep 'a credential was not served'")
		g.sh("test ! -e /dev/mapper/data")
		group.start("m1")
		g.until("grep kept /srv/data/note")
	})
}
