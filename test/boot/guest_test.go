//go:build boot && linux

package boot

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"msssd/test/e2e/rig"
)

// patience is far above what an emulated processor needs for any step.
const patience = 5 * time.Minute

// A guest is a machine that runs. What it writes to its root is lost when it stops.
type guest struct {
	t                       *testing.T
	hook                    hook
	console, shell, monitor net.Conn
	replies                 *bufio.Reader
	started                 time.Time
	// stop ends it at once.
	stop func()

	mu     sync.Mutex
	screen strings.Builder
}

// A boot holds what differs from the usual one.
type boot struct {
	kernel    string   // more arguments
	qemu      []string // likewise
	unplugged bool
}

func (m *machine) boot(t *testing.T, from image, b boot) *guest {
	t.Helper()
	g := &guest{t: t, hook: from.hook, started: time.Now()}
	cmd := exec.Command("qemu-system-x86_64", slices.Concat([]string{
		"-S", "-accel", "tcg", "-cpu", "qemu64,-svm,+rdrand", "-smp", "1", "-m", "1024", "-nodefaults", "-no-user-config", "-display", "none", "-no-reboot",
		"-kernel", m.root + "/boot/vmlinuz-" + m.release, "-initrd", from.path,
		"-append", "console=ttyS0 root=/dev/mapper/root rw quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check " + from.kernel + " " + b.kernel,
		"-drive", "if=virtio,format=raw,snapshot=on,file=" + m.disk,
		"-netdev", "tap,id=lan,ifname=lan,script=no,downscript=no", "-device", "virtio-net-pci,netdev=lan,romfile=",
		"-chardev", "socket,id=console,fd=3", "-chardev", "socket,id=shell,fd=4", "-chardev", "socket,id=monitor,fd=5",
		"-serial", "chardev:console", "-serial", "chardev:shell", "-mon", "monitor",
	}, b.qemu)...)
	for _, end := range []*net.Conn{&g.console, &g.shell, &g.monitor} {
		ours, theirs := socketPair(t)
		defer theirs.Close()
		*end, cmd.ExtraFiles = ours, append(cmd.ExtraFiles, theirs)
	}
	cmd.Stderr, g.replies = g, bufio.NewReader(g.shell)
	rig.Check(t, cmd.Start())
	go func() { _, _ = io.Copy(g, g.console) }()
	g.stop = sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // it was killed
	})
	t.Cleanup(func() {
		if g.stop(); t.Failed() {
			t.Logf("the console:\n%s", strings.ReplaceAll(g.shown(), "\x1b", "^"))
		}
	})
	if b.unplugged {
		g.send(g.monitor, "set_link lan off")
	}
	g.send(g.monitor, "cont")
	return g
}

func socketPair(t *testing.T) (net.Conn, *os.File) {
	t.Helper()
	pair, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	rig.Check(t, err)
	file := os.NewFile(uintptr(pair[0]), "ours")
	defer file.Close()
	ours, err := net.FileConn(file)
	rig.Check(t, err)
	t.Cleanup(func() { ours.Close() })
	return ours, os.NewFile(uintptr(pair[1]), "theirs")
}

func (g *guest) Write(p []byte) (int, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.screen.Write(p)
}

func (g *guest) shown() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.screen.String()
}

func (g *guest) send(to net.Conn, line string) {
	g.t.Helper()
	_, err := io.WriteString(to, line+"\n")
	rig.Check(g.t, err)
}

func (g *guest) plugIn() { g.send(g.monitor, "set_link lan on") }

func (g *guest) await(what string, holds func() bool) {
	g.t.Helper()
	for start := time.Now(); !holds(); time.Sleep(200 * time.Millisecond) {
		if time.Since(start) > patience {
			g.t.Fatalf("still waiting for %s after %s", what, patience)
		}
	}
}

// shows waits for a phrase on the console.
func (g *guest) shows(phrase string) {
	g.t.Helper()
	g.await(phrase, func() bool { return strings.Contains(g.shown(), phrase) })
}

func (g *guest) typePassphrase() {
	g.t.Helper()
	g.shows(g.hook.prompt)
	// The prompt drops what is typed before it has set up the terminal, which it does after it shows.
	time.Sleep(time.Second)
	g.send(g.console, passphrase)
}

func (g *guest) reply() string {
	g.t.Helper()
	rig.Check(g.t, g.shell.SetReadDeadline(time.Now().Add(patience)))
	line, err := g.replies.ReadString('\n')
	if err != nil {
		g.t.Fatalf("the guest's shell does not answer: %v", err)
	}
	return strings.TrimSuffix(line, "\n")
}

// up waits until systemd has started the test's shell from the encrypted root.
func (g *guest) up() *guest {
	g.t.Helper()
	for ready := false; !ready; {
		ready = strings.HasSuffix(g.reply(), "ready")
	}
	g.t.Logf("up after %.0f s", time.Since(g.started).Seconds())
	return g
}

// try runs a script as root, and returns both of its streams.
func (g *guest) try(script string) (output string, ok bool) {
	g.t.Helper()
	g.send(g.shell, base64.StdEncoding.EncodeToString([]byte(script)))
	code, encoded, _ := strings.Cut(g.reply(), " ")
	decoded, err := base64.StdEncoding.DecodeString(encoded)
	rig.Check(g.t, err)
	return strings.TrimSpace(string(decoded)), code == "0"
}

func (g *guest) sh(script string) string {
	g.t.Helper()
	output, ok := g.try(script)
	if !ok {
		journal, _ := g.try("journalctl --no-pager --lines 40")
		g.t.Fatalf("%s failed:\n%s\nthe journal:\n%s", script, output, journal)
	}
	return output
}

func (g *guest) prints(script, want string) {
	g.t.Helper()
	if got := g.sh(script); got != want {
		g.t.Fatalf("%s printed %q, want %q", script, got, want)
	}
}

// until waits for a script to succeed.
func (g *guest) until(script string) {
	g.t.Helper()
	g.sh(fmt.Sprintf("end=$(($(date +%%s) + %.0f)); until %s; do [ $(date +%%s) -lt $end ]; sleep 1; done", patience.Seconds()*0.8, script))
}

// part runs a subtest on the same guest.
func (g *guest) part(name string, test func(*testing.T)) {
	whole := g.t
	defer func() { g.t = whole }()
	whole.Run(name, func(t *testing.T) {
		g.t = t
		test(t)
	})
}
