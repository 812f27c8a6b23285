//go:build boot && linux

package boot

import (
	"crypto/aes"
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/crypto/xts"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

const (
	passphrase = "correct horse"
	rootUUID   = "6d737373-6400-4000-8000-000000000001"
	headerSize = 16 << 20
	rootSize   = 448 << 20
)

// A machine is Debian with the package installed and an encrypted root. It is set
// up in a chroot, which is many times faster than an emulated processor.
type machine struct {
	t               *testing.T
	dir, root, disk string
	release         string // the kernel's
	volumeKey       []byte
}

func newMachine(t *testing.T) *machine {
	t.Helper()
	if what := lacking(); what != "" {
		harness.Lacks(t, what)
	}
	// In memory, since an overlay's upper layer cannot lie on every file system.
	dir := t.TempDir()
	mount(t, "tmpfs", dir, "")
	m := &machine{t: t, dir: dir, root: dir + "/root", disk: dir + "/disk", volumeKey: make([]byte, 32)}
	for _, name := range []string{"root", "upper", "work"} {
		rig.Check(t, os.Mkdir(filepath.Join(dir, name), 0o755))
	}
	mount(t, "overlay", m.root, fmt.Sprintf("lowerdir=%s,upperdir=%s/upper,workdir=%[2]s/work", os.Getenv(systemVariable), dir))

	_, _ = rand.Read(m.volumeKey) // it cannot fail
	rig.Write(t, m.disk, "")
	rig.Check(t, os.Truncate(m.disk, headerSize+rootSize))
	harness.Run(t, passphrase, "cryptsetup", "luksFormat", "--batch-mode", "--type=luks2", "--uuid="+rootUUID, "--pbkdf=pbkdf2", "--pbkdf-force-iterations=1000",
		"--cipher=aes-xts-plain64", "--key-size=256", "--sector-size=512", "--volume-key-file="+rig.File(t, "key", string(m.volumeKey)), "--key-file=-", m.disk).Exits(0)

	for path, content := range settings {
		m.write(path, content)
	}
	m.write("/root/msssd.deb", rig.Read(t, os.Getenv(packageVariable)))
	m.sh("dpkg --install msssd.deb; rm msssd.deb; systemctl enable systemd-networkd test-shell; systemctl mask getty.target e2scrub_reap.service").Exits(0)
	m.release = strings.TrimSpace(m.sh("ls /lib/modules").Exits(0).Stdout)
	return m
}

var settings = map[string]string{
	// A chroot has no root device for the hook to find, so the line asks for the image itself.
	"/etc/crypttab": "root UUID=" + rootUUID + " none luks,discard,initramfs\n",
	"/etc/fstab":    "/dev/mapper/root / ext4 defaults 0 0\n",
	"/etc/hostname": "guest\n",

	"/etc/systemd/network/lan.network": "[Match]\nType=ether\n[Network]\nAddress=" + guestAddress + "/24\nLinkLocalAddressing=no\nKeepConfiguration=yes\n",
	// Small and barely compressed images are quicker to build and to unpack.
	"/etc/initramfs-tools/conf.d/test": "MODULES=list\nCOMPRESS=gzip\nCOMPRESSLEVEL=1\nRESUME=none\n",
	"/etc/initramfs-tools/modules":     "virtio_pci\nvirtio_blk\n",
	"/etc/dracut.conf.d/test.conf": `compress=cat do_strip=no do_hardlink=no early_microcode=no hostonly=no drivers="virtio_pci virtio_blk"
omit_dracutmodules+=" i18n terminfo qemu nvdimm virtiofs kernel-modules-extra resume lunmask shutdown "` + "\n",

	// The shell starts first, so a test that needs no more of the boot need not wait for it.
	"/etc/systemd/system/test-shell.service": `[Unit]
DefaultDependencies=no
[Service]
ExecStart=/usr/local/bin/test-shell
StandardInput=tty
StandardOutput=tty
TTYPath=/dev/ttyS1
[Install]
WantedBy=sysinit.target
`,
	"/usr/local/bin/test-shell": `#!/bin/sh
stty raw -echo
echo ready
while read -r script; do
	echo "$script" | base64 -d >/run/script
	sh -e /run/script </dev/null >/run/output 2>&1
	echo "$? $(base64 -w0 /run/output)"
done
`,
}

func mount(t *testing.T, kind, dir, options string) {
	t.Helper()
	rig.Check(t, syscall.Mount(kind, dir, kind, 0, options))
	t.Cleanup(func() { rig.Check(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
}

func (m *machine) write(path, content string) {
	m.t.Helper()
	mode := os.FileMode(0o644)
	if strings.HasPrefix(content, "#!") {
		mode = 0o755
	}
	rig.Check(m.t, os.MkdirAll(filepath.Dir(m.root+path), 0o755))
	rig.Check(m.t, os.WriteFile(m.root+path, []byte(content), mode))
}

// enter gives the chroot harmless devices only, and its disk as /dev/vda3.
const enter = `
mount -t proc proc "$1/proc"
mount -t tmpfs run "$1/run"
mount -t tmpfs dev "$1/dev"
for device in null zero random urandom; do cp -a /dev/$device "$1/dev/"; done
ln -s /proc/self/fd "$1/dev/fd"
ln -s fd/0 "$1/dev/stdin"
touch "$1/dev/vda3"
mount --bind "$2" "$1/dev/vda3"
exec chroot "$1" env -i -C /root HOME=/root PATH=/usr/local/bin:/usr/sbin:/usr/bin sh -ec "$3"
`

// sh runs a script as root on the machine, before it boots.
func (m *machine) sh(script string) harness.Result {
	m.t.Helper()
	cmd := exec.CommandContext(m.t.Context(), "unshare", "--mount", "sh", "-ec", enter, "sh", m.root, m.disk, script)
	r := harness.RunCmd(m.t, cmd)
	r.Command = script
	return r
}

// writeDisk puts the machine's files on its encrypted disk. It encrypts them
// itself, so that the test needs no device-mapper outside the guest.
func (m *machine) writeDisk() {
	m.t.Helper()
	path := m.dir + "/plain"
	harness.Run(m.t, "", "mke2fs", "-q", "-t", "ext4", "-d", m.root, path, fmt.Sprint(rootSize>>10, "k")).Exits(0)
	defer os.Remove(path)
	plain, err := os.Open(path)
	rig.Check(m.t, err)
	defer plain.Close()
	disk, err := os.OpenFile(m.disk, os.O_WRONLY, 0)
	rig.Check(m.t, err)
	defer disk.Close()
	cipher, err := xts.NewCipher(aes.NewCipher, m.volumeKey)
	rig.Check(m.t, err)
	chunk := make([]byte, 1<<20)
	for offset := 0; offset < rootSize; offset += len(chunk) {
		_, err := io.ReadFull(plain, chunk)
		rig.Check(m.t, err)
		for at := 0; at < len(chunk); at += 512 {
			cipher.Encrypt(chunk[at:at+512], chunk[at:at+512], uint64(offset+at)/512)
		}
		_, err = disk.WriteAt(chunk, int64(headerSize+offset))
		rig.Check(m.t, err)
	}
}

// A hook is one of the two ways to build an image.
type hook struct {
	name   string
	build  string // the command, for a kernel's release
	prompt string
	kernel string // its arguments
}

var (
	initramfsTools = hook{"initramfs-tools", "update-initramfs -c -k %s", "Please unlock disk root", ""}
	dracut         = hook{"dracut", "dracut --force /boot/initrd.img-%s %[1]s", "Please enter passphrase", "rd.luks.name=" + rootUUID + "=root rd.luks.options=discard"}
	hooks          = []hook{initramfsTools, dracut}
)

// An image is what a hook built.
type image struct {
	hook
	path string
}

func (m *machine) imagePath() string { return m.root + "/boot/initrd.img-" + m.release }

func (m *machine) tryBuild(h hook) harness.Result {
	m.t.Helper()
	return m.sh(fmt.Sprintf(h.build, m.release))
}

// build moves the image off the machine, as a boot loader would have it.
func (m *machine) build(h hook) image {
	m.t.Helper()
	m.tryBuild(h).Exits(0)
	built := image{h, filepath.Join(m.dir, h.name+"-"+rand.Text())}
	harness.Run(m.t, "", "mv", m.imagePath(), built.path).Exits(0)
	return built
}
