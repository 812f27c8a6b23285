//go:build integration && linux

package integration

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"msssd/internal/harness"
)

const packagedUnit = "../../packaging/msssd.service"

// unitValues returns each value that the packaged unit gives to a setting.
func unitValues(t *testing.T, key string) (values []string) {
	for line := range strings.Lines(textOf(t, packagedUnit)) {
		if value, found := strings.CutPrefix(strings.TrimSpace(line), key+"="); found {
			values = append(values, value)
		}
	}
	if len(values) == 0 {
		t.Fatalf("the unit has no %s", key)
	}
	return values
}

func TestServiceUnitVerifies(t *testing.T) {
	t.Parallel()
	analyze := harness.Need(t, "systemd-analyze")
	unit := filepath.Join(t.TempDir(), "msssd.service")
	failOn(t, os.WriteFile(unit, []byte(strings.ReplaceAll(textOf(t, packagedUnit), "/usr/bin/msssd", harness.Program("msssd"))), 0o644))
	// An unknown setting is only a warning.
	if r := harness.Run(t, "", analyze, "verify", "--man=no", unit).Exits(0); strings.Contains(r.Stderr, "msssd") {
		t.Error(r.Stderr)
	}
	report := harness.Run(t, "", analyze, "security", "--offline=true", "--threshold=20", unit).Exits(0).Stdout
	t.Log(regexp.MustCompile(`Overall exposure.*\d`).FindString(report))
}

// notifySocket stands where systemd would.
type notifySocket struct {
	t    *testing.T
	conn *net.UnixConn
	env  string
}

func newNotifySocket(t *testing.T) notifySocket {
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: filepath.Join(t.TempDir(), "n")})
	failOn(t, err)
	t.Cleanup(func() { conn.Close() })
	return notifySocket{t, conn, "NOTIFY_SOCKET=" + conn.LocalAddr().String()}
}

// next returns "" if nothing comes in time.
func (s notifySocket) next(patience time.Duration) string {
	failOn(s.t, s.conn.SetReadDeadline(time.Now().Add(patience)))
	message := make([]byte, 256)
	n, _ := s.conn.Read(message)
	return string(message[:max(n, 0)])
}

func (s notifySocket) expect(want string) {
	s.t.Helper()
	if got := s.next(harness.Patience); got != want {
		s.t.Fatalf("systemd heard %q, want %q", got, want)
	}
}

func TestServiceLifeCycle(t *testing.T) {
	t.Parallel()
	group := harness.Up(t, 2)
	group.Testnet("stop", "m1")
	home, credentials := group.Home("m1"), t.TempDir()
	putText(t, filepath.Join(credentials, "msssd-passphrase"), "open sesame\n")
	group.At("m1", "passphrase", "set", "--new-passphrase-file", filepath.Join(credentials, "msssd-passphrase")).Exits(0)

	systemd := newNotifySocket(t)
	start := strings.Fields(strings.Replace(unitValues(t, "ExecStart")[0], "/var/lib/msssd", home, 1))
	daemon := startJob(t, []string{systemd.env, "WATCHDOG_USEC=400000", "CREDENTIALS_DIRECTORY=" + credentials}, harness.Program("msssd"), start[1:]...)
	systemd.expect("READY=1")
	if pid := harness.JSON[struct{ PID int }](group.At("m1", "status", "--json")).PID; pid != daemon.cmd.Process.Pid {
		t.Fatalf("ready, but process %d answers", pid)
	}
	systemd.expect("WATCHDOG=1")
	systemd.expect("WATCHDOG=1")

	reload := strings.ReplaceAll(unitValues(t, "ExecReload")[0], "$$", "$")
	harness.Run(t, "", "env", "MAINPID="+strconv.Itoa(daemon.cmd.Process.Pid), "sh", "-c", reload).Exits(0)
	harness.Eventually(t, "the reload", func() bool { return strings.Contains(daemon.stderr(), "reloaded the config") })

	// The process lives, but no command can reach it.
	drain := func() {
		for systemd.next(50*time.Millisecond) != "" {
			continue
		}
	}
	starve := func(times int) {
		harness.Eventually(t, "the watchdog to go unfed", func() bool {
			if times == 1 {
				drain() // a full socket would hold the daemon up
			}
			return strings.Count(daemon.stderr(), "the watchdog was not fed") >= times
		})
	}
	socket := filepath.Join(home, "control.sock")
	failOn(t, os.Rename(socket, socket+".away"))
	starve(1)
	drain()
	starve(strings.Count(daemon.stderr(), "the watchdog was not fed") + 3)
	if got := systemd.next(50 * time.Millisecond); got != "" {
		t.Fatalf("systemd heard %q from a node that does not answer", got)
	}
	failOn(t, os.Rename(socket+".away", socket))
	systemd.expect("WATCHDOG=1")

	failOn(t, daemon.cmd.Process.Signal(os.Interrupt))
	for got := ""; got != "STOPPING=1"; {
		if got = systemd.next(harness.Patience); got == "" {
			t.Fatal("systemd never heard of the stop")
		}
	}
	if code := daemon.wait(); code != 0 {
		t.Fatalf("exit code %d", code)
	}
}

func TestServiceThatCannotStartIsNotReady(t *testing.T) {
	t.Parallel()
	systemd := newNotifySocket(t)
	code, _ := strconv.Atoi(unitValues(t, "RestartPreventExitStatus")[0])
	harness.Run(t, "", "env", systemd.env, "msssd", "run", "--home", t.TempDir()).Exits(code, "msssd init")
	if got := systemd.next(50 * time.Millisecond); got != "" {
		t.Errorf("systemd heard %q", got)
	}
}

// The Go runtime ends a fatal signal and a panic in the same way.
func TestServiceThatCrashesIsRestarted(t *testing.T) {
	t.Parallel()
	group := harness.Up(t, 2)
	group.Testnet("stop", "m1")
	// The unit's condition holds for a home that has joined.
	harness.Run(t, "", "test", "-e", strings.Replace(unitValues(t, "ConditionPathExists")[0], "/var/lib/msssd", group.Home("m1"), 1)).Exits(0)

	systemd := newNotifySocket(t)
	daemon := startJob(t, append(unitValues(t, "Environment"), systemd.env), harness.Program("msssd"), "run", "--home", group.Home("m1"))
	systemd.expect("READY=1")
	failOn(t, daemon.cmd.Process.Signal(syscall.SIGSEGV))
	code := daemon.wait()
	status := daemon.cmd.ProcessState.Sys().(syscall.WaitStatus)
	if status.Signal() != syscall.SIGABRT || status.CoreDump() {
		t.Errorf("it ended with code %d, as %s", code, daemon.cmd.ProcessState)
	}
	if restart, except := unitValues(t, "Restart"), unitValues(t, "RestartPreventExitStatus"); !slices.Equal(append(restart, except...), []string{"on-failure", "2"}) {
		t.Errorf("the unit restarts %s, except for %s", restart, except)
	}
}

// syscallsOf expands one of systemd's sets.
func syscallsOf(t *testing.T, set string) (names []string) {
	listing := harness.Run(t, "", harness.Need(t, "systemd-analyze"), "syscall-filter", set).Exits(0).Stdout
	for _, line := range strings.Split(listing, "\n")[1:] {
		if name := strings.TrimSpace(line); strings.HasPrefix(name, "@") {
			names = append(names, syscallsOf(t, name)...)
		} else {
			names = append(names, name)
		}
	}
	return names
}

// With no systemd to run the unit, this holds a trace of a daemon's life against the unit's limits.
func TestServiceStaysWithinItsHardening(t *testing.T) {
	t.Parallel()
	strace := harness.Need(t, "strace")
	g := foundOnWire(t, hostsOn(newWire(t), "dealer", "m1", "m2"), nil)
	g.daemons["m1"].stop()
	home, traceFile := filepath.Join(g.dir, "m1"), filepath.Join(g.dir, "trace")
	settings, heard := filepath.Join(home, "config.toml"), filepath.Join(home, "heard")
	putText(t, settings, textOf(t, settings)+`
		[metrics]
		listen = "127.0.0.1:9465"
		[notify]
		command = ["sh", "-c", "env >$0; cat >>$0", "`+heard+`"]`)
	putText(t, heard, "")

	systemd := newNotifySocket(t)
	inside := g.ipArguments("m1", "run")
	daemon := startJob(t, []string{systemd.env}, "ip", slices.Insert(inside, 3, strace, "-f", "-qq", "-o", traceFile)...)
	systemd.expect("READY=1")
	g.deal("key", "hardened", 2)
	g.at("m1", "recover", "key").Prints("hardened")
	harness.Eventually(t, "the notify command", func() bool { return strings.Contains(textOf(t, heard), `"released"`) })
	if strings.Contains(textOf(t, heard), "NOTIFY_SOCKET") {
		t.Error("the notify command inherits systemd's socket")
	}
	harness.Run(t, "", "sh", "-c", "kill "+strconv.Itoa(g.status("m1").PID)).Exits(0)
	daemon.wait()

	allowed := map[string]bool{}
	for _, filter := range unitValues(t, "SystemCallFilter") {
		set, denied := strings.CutPrefix(filter, "~")
		for _, name := range syscallsOf(t, set) {
			allowed[name] = !denied
		}
	}
	for _, family := range strings.Fields(unitValues(t, "RestrictAddressFamilies")[0]) {
		allowed[family] = true
	}
	trace := textOf(t, traceFile)
	if !strings.Contains(trace, "socket(AF_NETLINK") {
		t.Error("the trace lacks the listing of interfaces")
	}
	for pattern, permits := range map[string]func(string) bool{
		`(?m)^\d+ +(\w+)\(`: func(call string) bool { return allowed[call] },
		` socket\((\w+)`:    func(family string) bool { return allowed[family] },
		` openat\(\w+, "([^"]+)", O_(?:RDWR|WRONLY)`: func(path string) bool { return strings.HasPrefix(path, home) || path == "/dev/null" },
		` (?:mmap|mprotect)\(.*?(PROT_[A-Z_|]+)`:     func(mode string) bool { return !strings.Contains(mode, "PROT_WRITE|PROT_EXEC") },
	} {
		matches := regexp.MustCompile(pattern).FindAllStringSubmatch(trace, -1)
		if len(matches) == 0 {
			t.Errorf("nothing in the trace matches %s", pattern)
		} else if i := slices.IndexFunc(matches, func(m []string) bool { return !permits(m[1]) }); i >= 0 {
			t.Errorf("the unit forbids %s", matches[i][0])
		}
	}
}
