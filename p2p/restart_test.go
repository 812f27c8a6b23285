package p2p

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
)

const childListen = "P2P_TEST_CHILD_LISTEN"

// runChildIfAsked turns the test binary into the daemon m2, until its input ends.
func runChildIfAsked() {
	listen := os.Getenv(childListen)
	if listen == "" {
		return
	}
	h, err := New(Options{Key: secret("m2"), Roster: admit("m1"), Serve: true, Listen: []string{listen}, Handle: echo})
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	fmt.Println(h.Addrs()[0])
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(0)
}

func startChild(t *testing.T, listen string) (addr string, kill func()) {
	var stderr bytes.Buffer
	cmd := exec.Command(os.Args[0])
	cmd.Env, cmd.Stderr = append(os.Environ(), childListen+"="+listen, "GOLOG_LOG_LEVEL="), &stderr
	_, err := cmd.StdinPipe()
	check(t, err)
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	kill = func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		if stderr.Len() > 0 {
			t.Errorf("the host wrote to standard error: %s", &stderr)
		}
	}
	t.Cleanup(kill)
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	if !strings.HasPrefix(line, "/") {
		t.Fatalf("the child did not start: %s", line)
	}
	return strings.TrimSpace(line), kill
}

func TestKilledPeerIsCallableAfterItsRestart(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		addr, kill := startChild(t, listen[0])
		connects := make(chan Key, 16)
		m1 := visitor(t, "m1", Options{Roster: []Peer{{Key: key("m2"), Hints: []string{addr}}}, OnConnect: func(k Key) { connects <- k }})
		for range 3 {
			mustEcho(t, m1, "m2", []byte("hello"))
			if receive(t, connects) != key("m2") {
				t.Fatal("OnConnect named another peer")
			}
			kill()
			_, kill = startChild(t, addr)
		}
	})
}

// The first process leaves a connection that stays open and says nothing, as
// after a loss of power.
func TestRestartedDaemonIsReachedPastItsStaleConnection(t *testing.T) {
	t.Parallel()
	connects, heardByM1, heardByM2 := make(chan Key, 16), newInbox(), newInbox()
	m1 := daemon(t, "m1", Options{Roster: admit("m2"), Validate: heardByM1.validate, OnConnect: func(k Key) { connects <- k }})
	wire := newProxy(t, m1)
	opts := Options{Roster: []Peer{{Key: key("m1"), Hints: []string{wire.addr}, Keep: true}}, Validate: heardByM2.validate}
	for run := range 3 {
		m2 := daemon(t, "m2", opts)
		receive(t, connects)
		mustEcho(t, m1, "m2", nil)
		m2.Publish([]byte(fmt.Sprint("from m2, run ", run)))
		heardByM1.expect(t, fmt.Sprint("from m2, run ", run))
		m1.Publish([]byte(fmt.Sprint("from m1, run ", run)))
		heardByM2.expect(t, fmt.Sprint("from m1, run ", run))
		wire.hold(true, true)
		check(t, m2.Close())
	}
}

func TestCallMovesToTheConnectionThatAnswers(t *testing.T) {
	t.Parallel()
	m1 := daemon(t, "m1", Options{Roster: admit("laptop")})
	wire := newProxy(t, m1)
	older := visitor(t, "laptop", Options{Roster: []Peer{at(m1)}})
	check(t, older.Connect(t.Context(), key("m1")))
	newer := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: []string{wire.addr}}}})
	check(t, newer.Connect(t.Context(), key("m1")))
	wire.hold(true, true)
	mustEcho(t, m1, "laptop", nil)
	if got := len(m1.conns(m1.remote(older.id))); got != 2 {
		t.Fatalf("%d connections: the call waited for the silent one to be closed", got)
	}
}

func TestSilentConnectionIsDialledAnew(t *testing.T) {
	t.Parallel()
	m1 := daemon(t, "m1", Options{Roster: admit("laptop")})
	wire := newProxy(t, m1)
	laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: []string{wire.addr}}}})
	check(t, laptop.Connect(t.Context(), key("m1")))
	laptop.silence = 3 * doubtAfter
	wire.hold(true, true)
	mustEcho(t, laptop, "m1", nil)
}

func TestKeptPeerIsReconnected(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m2 := daemon(t, "m2", Options{Listen: listen, Roster: admit("m1")})
		m1 := daemon(t, "m1", Options{Listen: listen, Roster: []Peer{kept(m2)}})
		waitConnected(t, m1, m2)
		check(t, m2.Close())
		eventually(t, "m1 notices", func() bool { return !m1.Connected(key("m2")) })
		waitConnected(t, m1, daemon(t, "m2", Options{Listen: m2.Addrs(), Roster: admit("m1")}))
	})
}

func TestBackoffDoublesUpToItsLimit(t *testing.T) {
	var pace backoff
	want := minBackoff
	for range 20 {
		if got := pace.next(); got < want || got > want*5/4 {
			t.Fatalf("waits %v, want about %v", got, want)
		}
		want = min(2*want, maxBackoff)
	}
}
