//go:build integration && linux

package integration

import (
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"msssd/internal/harness"
)

// A wire joins network namespaces. Each has a TUN device, and the test carries
// the packets, so it can delay or drop any, and none can leave for a real network.
type wire struct {
	t      *testing.T
	prefix string

	mu      sync.Mutex
	ports   map[netip.Addr]chan parcel
	delay   time.Duration // one way
	loss    float64
	dice    *mathrand.Rand
	lost    int
	severed map[netip.Addr]bool // these reach only each other
	udp     map[[2]netip.Addr]int
}

type parcel struct {
	packet []byte
	due    time.Time
}

// A site is a namespace, and the address at which the wire knows it.
type site struct {
	namespace string
	addr      netip.Addr
}

func newWire(t *testing.T) *wire {
	harness.Need(t, "ip")
	if _, err := os.Stat("/dev/net/tun"); err != nil || os.Geteuid() != 0 {
		harness.Lacks(t, "root and /dev/net/tun, for network namespaces")
	}
	return &wire{
		t: t, prefix: "msssd-" + strings.ToLower(rand.Text()[:10]) + "-", dice: mathrand.New(mathrand.NewPCG(1, 2)),
		ports: map[netip.Addr]chan parcel{}, udp: map[[2]netip.Addr]int{},
	}
}

func (w *wire) ip(namespace, script string) {
	w.t.Helper()
	harness.Run(w.t, script, "ip", "-netns", namespace, "-batch", "-").Exits(0)
}

func (w *wire) namespace(name string) string {
	name = w.prefix + name
	harness.Run(w.t, "", "ip", "netns", "add", name).Exits(0)
	w.t.Cleanup(func() { harness.Run(w.t, "", "ip", "netns", "delete", name).Exits(0) })
	w.ip(name, "link set lo up\n")
	return name
}

// host makes a namespace on the wire. libp2p punches no holes for the ranges of
// documentation, so addresses come from 192.0.0.64/26, which is reserved too.
func (w *wire) host(name string) site {
	queue := make(chan parcel, 4096)
	w.mu.Lock()
	s := site{addr: netip.AddrFrom4([4]byte{192, 0, 0, byte(65 + len(w.ports))})}
	w.ports[s.addr] = queue
	w.mu.Unlock()

	s.namespace = w.namespace(name)
	tun, err := openTUN(s.namespace, "wire")
	if err != nil {
		w.t.Fatal(err)
	}
	w.ip(s.namespace, fmt.Sprintf("address add %s/26 dev wire\nlink set wire up\n", s.addr))
	var pumps sync.WaitGroup
	done := make(chan struct{})
	w.t.Cleanup(func() { close(done); tun.Close(); pumps.Wait() })
	pumps.Go(func() {
		for buffer := make([]byte, 2048); ; {
			n, err := tun.Read(buffer)
			if err != nil {
				return
			}
			w.carry(s.addr, append([]byte{}, buffer[:n]...))
		}
	})
	pumps.Go(func() {
		for {
			select {
			case p := <-queue:
				time.Sleep(time.Until(p.due))
				_, _ = tun.Write(p.packet)
			case <-done:
				return
			}
		}
	})
	return s
}

// behindNAT makes a namespace whose router masquerades, and lets in only replies.
func (w *wire) behindNAT(name string) site {
	harness.Need(w.t, "nft")
	router, inside := w.host(name+"-nat"), w.namespace(name)
	w.ip(router.namespace, "link add lan type veth peer name lan netns "+inside+"\naddress add 10.0.0.1/24 dev lan\nlink set lan up\n")
	w.ip(inside, "address add 10.0.0.2/24 dev lan\nlink set lan up\nroute add default via 10.0.0.1\n")
	harness.Run(w.t, `table ip nat {
		chain out { type nat hook postrouting priority srcnat; oifname "wire" masquerade; }
		chain in { type filter hook input priority filter; policy drop; }
		chain through { type filter hook forward priority filter; iifname "wire" ct state != established drop; }
	}`, "ip", "netns", "exec", router.namespace, "sh", "-c", "echo 1 >/proc/sys/net/ipv4/ip_forward && nft -f -").Exits(0)
	return site{inside, router.addr}
}

func (w *wire) carry(from netip.Addr, packet []byte) {
	if len(packet) < 20 || packet[0]>>4 != 4 {
		return
	}
	to := netip.AddrFrom4([4]byte(packet[16:20]))
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.severed[from] != w.severed[to] || w.loss > 0 && w.dice.Float64() < w.loss {
		w.lost++
		return
	}
	if packet[9] == unix.IPPROTO_UDP {
		w.udp[[2]netip.Addr{from, to}] += len(packet)
	}
	select {
	case w.ports[to] <- parcel{packet, time.Now().Add(w.delay)}:
	default:
	}
}

func (w *wire) impair(delay time.Duration, loss float64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.delay, w.loss = delay, loss
}

// sever cuts these sites off from the rest. With none, it heals the wire.
func (w *wire) sever(sites ...site) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.severed = map[netip.Addr]bool{}
	for _, s := range sites {
		w.severed[s.addr] = true
	}
}

func (w *wire) dropped() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.lost
}

func (w *wire) udpBytes(from, to site) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.udp[[2]netip.Addr{from.addr, to.addr}]
}

// openTUN makes the device inside the namespace, so the machine's own network never has it.
func openTUN(namespace, name string) (_ *os.File, err error) {
	runtime.LockOSThread()
	own, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return nil, err
	}
	defer own.Close()
	target, err := os.Open("/run/netns/" + namespace)
	if err != nil {
		return nil, err
	}
	defer target.Close()
	if err := unix.Setns(int(target.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err
	}
	fd, openErr := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err := unix.Setns(int(own.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err // the thread stays locked, and ends with the test
	}
	runtime.UnlockOSThread()

	request, err := unix.NewIfreq(name)
	if err := errors.Join(openErr, err); err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), name), nil
}
