package p2p

import (
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"

	ma "github.com/multiformats/go-multiaddr"
)

func TestPortInUseIsAnError(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		taken := daemon(t, "m1", Options{Listen: listen}).Addrs()[0]
		_, err := New(Options{Key: secret("m2"), Serve: true, Listen: []string{tcpLoopback, taken}})
		wantError(t, err, "cannot listen on "+taken+": address already in use")
	})
}

func TestOnlyAMissingIPv6StackIsExcused(t *testing.T) {
	for _, c := range []struct {
		addr    string
		errno   syscall.Errno
		excused bool
	}{
		{"/ip6/::/tcp/1", syscall.EAFNOSUPPORT, true},
		{"/ip6/::1/tcp/1", syscall.EADDRNOTAVAIL, true},
		{"/ip6/2001:db8::1/tcp/1", syscall.EADDRNOTAVAIL, false},
		{"/ip6/::/tcp/1", syscall.EACCES, false},
		{"/ip4/127.0.0.1/tcp/1", syscall.EADDRNOTAVAIL, false},
	} {
		if lacksIPv6(ma.StringCast(c.addr), os.NewSyscallError("bind", c.errno)) != c.excused {
			t.Errorf("%+v", c)
		}
	}
	daemon(t, "m1", Options{Listen: []string{"/ip6/::1/tcp/0", "/ip6/::1/udp/0/quic-v1", tcpLoopback}})
}

func TestDialable(t *testing.T) {
	named := []string{"/dns4/m1.example/tcp/4001", "/ip6/2001:db8::1/udp/4001/quic-v1"}
	if got, err := Dialable([]string{"/ip4/0.0.0.0/tcp/4001"}, named); !slices.Equal(got, named) {
		t.Errorf("got %q, %v", got, err)
	}
	got, err := Dialable([]string{"/ip4/0.0.0.0/tcp/4001", quicLoopback}, nil)
	if err != nil || !slices.Contains(got, "/ip4/127.0.0.1/tcp/4001") || len(parseHints(got)) != len(got) {
		t.Errorf("got %q, %v", got, err)
	}
	for _, bad := range []string{"", "127.0.0.1:4001", "/ip4/127.0.0.1", "/ip4/127.0.0.1/udp/1", "/ip4/127.0.0.1/tcp/1/ws", named[0]} {
		_, err := Dialable([]string{bad}, nil)
		wantError(t, err, fmt.Sprintf("listen address %q", bad))
	}
	for _, bad := range []string{"m1.example", "/ip4/0.0.0.0/tcp/4001", tcpLoopback} {
		_, err := Dialable(nil, []string{bad})
		wantError(t, err, fmt.Sprintf("announce address %q", bad))
	}
}

func TestWildcardsExpandToTheBestSixteen(t *testing.T) {
	listen, err := parseListen([]string{"/ip4/0.0.0.0/tcp/1", "/ip6/::/udp/2/quic-v1"})
	check(t, err)
	ips := []ma.Multiaddr{ma.StringCast("/ip4/127.0.0.1"), ma.StringCast("/ip6/fe80::1"), ma.StringCast("/ip6/2001:db8::1")}
	interfaces := func() ([]ma.Multiaddr, error) { return ips, nil }
	got, err := expand(listen, interfaces)
	if want := []string{"/ip6/2001:db8::1/udp/2/quic-v1", "/ip4/127.0.0.1/tcp/1"}; !slices.Equal(addrTexts(got), want) {
		t.Fatalf("got %v, %v", got, err)
	}
	for i := range 40 {
		ips = append(ips, ma.StringCast(fmt.Sprint("/ip4/192.0.2.", i+1)))
	}
	if got, err = expand(listen, interfaces); len(got) != maxAddrs || slices.Contains(addrTexts(got), "/ip4/127.0.0.1/tcp/1") {
		t.Fatalf("got %v, %v", got, err)
	}
}
