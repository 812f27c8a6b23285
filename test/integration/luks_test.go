//go:build integration && linux

package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/harness"
)

// inNamespaces runs a command with mounts of its own, as a root with no power over the machine.
const inNamespaces = "unshare --user --map-root-user --mount "

func needNamespaces(t *testing.T) {
	t.Helper()
	if harness.Run(t, "", "sh", "-c", inNamespaces+"true").Code != 0 {
		harness.Lacks(t, "user namespaces")
	}
}

func TestLUKS(t *testing.T) {
	t.Parallel()
	harness.Need(t, "cryptsetup")
	o := newOffice(t)
	o.env = append(o.env, "DISK="+o.path("disk.img"))
	o.sh("ops", `truncate -s 20M "$DISK"`).Exits(0)

	// Before the deal, recover fails, which must not format the disk with an empty key.
	if o.follow("ops", "luksFormat").Code == 0 {
		t.Fatal("the recipe succeeded with no key")
	}
	o.sh("ops", `cryptsetup isLuks "$DISK"`).Exits(1)

	o.follow("dealer", "deal luks/data").Exits(0)
	o.follow("ops", "luksFormat").Exits(0)
	o.sh("ops", `cryptsetup isLuks --type luks2 "$DISK"`).Exits(0)
	o.sh("ops", `printf wrong | cryptsetup open --test-passphrase --key-file - "$DISK"`).Exits(2, "No key available")

	o.part("systemd-cryptsetup takes the key from the socket", func(t *testing.T, o *office) {
		program := harness.Need(t, "/lib/systemd/systemd-cryptsetup")
		needNamespaces(t)
		daemon := o.serveCredentials(os.Getuid(), recipe(t, `volume = "data"`))
		crypttab := strings.Fields(strings.Replace(recipe(t, "luks,_netdev"), documentedSocket, o.path("credentials.sock"), 1))
		// With an empty /dev and /run it reaches no device and no agent, so it
		// fails once it has read the key.
		o.write("attach", `mount -t tmpfs none /run; mkdir keep.$1; cd keep.$1; touch null urandom random
			for d in *; do mount --bind /dev/$d $d; done
			mount -t tmpfs none /dev; for d in *; do touch /dev/$d; mount --bind $d /dev/$d; done
			SYSTEMD_LOG_TARGET=console exec `+program+` attach "$1" "$DISK" `+crypttab[2]+" "+crypttab[3])
		o.sh("ops", inNamespaces+"sh -e attach "+crypttab[0])
		daemon.shows(`msg="served a credential" caller="the key of volume \"data\"" stage=luks/data`)
		o.sh("ops", inNamespaces+"sh -e attach other")
		daemon.shows(`volume \"other\": no [[credentials.map]]`)

		o.write("key", o.credential("cryptsetup/data"))
		o.sh("ops", `cryptsetup open --test-passphrase --key-file key "$DISK"`).Exits(0)
	})
}

func TestBootDoesNotWaitForTheVolume(t *testing.T) {
	t.Parallel()
	const service, dropIn = "systemd-cryptsetup@data.service", "../../packaging/examples/cryptsetup-msssd.conf"
	dir, units := t.TempDir(), t.TempDir()
	for table, line := range map[string]string{"crypttab": recipe(t, "luks,_netdev"), "fstab": recipe(t, "/dev/mapper/data")} {
		putText(t, filepath.Join(dir, table), line)
	}
	for _, generator := range []string{"cryptsetup", "fstab"} {
		harness.Run(t, "", "env", "SYSTEMD_CRYPTTAB="+dir+"/crypttab", "SYSTEMD_FSTAB="+dir+"/fstab", "SYSTEMD_PROC_CMDLINE=",
			harness.Need(t, "/lib/systemd/system-generators/systemd-"+generator+"-generator"), units, units, units).Exits(0)
	}
	for unit, target := range map[string]string{service: "remote-cryptsetup.target", "srv-data.mount": "remote-fs.target"} {
		harness.Run(t, "", "test", "-L", filepath.Join(units, target+".wants", unit)).Exits(0)
		if strings.Contains(textOf(t, filepath.Join(units, unit)), "Before="+target) {
			t.Errorf("%s waits for %s", target, unit)
		}
	}
	// A prompt for a passphrase has no timeout, so the attempt would never fail.
	mentions(t, textOf(t, filepath.Join(units, service)), "headless=true")
	mentions(t, textOf(t, dropIn), "\nRestart=on-failure\n", "\nStartLimitIntervalSec=0\n", " start /srv/data\n")

	failOn(t, os.MkdirAll(filepath.Join(units, service+".d"), 0o755))
	putText(t, filepath.Join(units, service+".d", "msssd.conf"), textOf(t, dropIn))
	r := harness.Run(t, "", "env", "SYSTEMD_UNIT_PATH="+units+":", harness.Need(t, "systemd-analyze"), "verify", "--man=no", service).Exits(0)
	if strings.Contains(r.Stderr, "msssd.conf:") || strings.Contains(r.Stderr, service+":") {
		t.Error(r.Stderr)
	}
}

func TestRecoverEarlyInBoot(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	o := newOffice(t)
	o.Deal("luks/data", "key", 2, forOps...)
	o.At("ops", "stages").Exits(0)
	o.Deal("newer", "than the home", 2, forOps...)
	readOnly := func(script string) string {
		o.write("boot", `mount --bind "$MSSSD_HOME" "$MSSSD_HOME"; mount -o remount,bind,ro "$MSSSD_HOME"
			if touch "$MSSSD_HOME/probe" 2>/dev/null; then exit 99; fi
			`+script)
		return inNamespaces + "sh -e boot"
	}
	o.sh("ops", readOnly("msssd recover newer")).Prints("than the home")

	o.Testnet("stop", "m1", "m2", "m3")
	j := o.start(readOnly(recipe(t, "luks/data --timeout")))
	j.shows("unreachable")
	o.Testnet("start", "m1", "m3")
	j.prints("key")
}
