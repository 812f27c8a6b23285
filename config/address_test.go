package config_test

import (
	"fmt"
	"testing"

	"msssd/config"
	"msssd/p2p"
)

func TestConfigAndNetworkAgreeOnEveryAddressForm(t *testing.T) {
	const id = "/p2p/12D3KooW9pP4Seg3kZYhySpuVjn1RPdQBsUFZKiFxGMGQN5MeL6A"
	for _, c := range []struct {
		addr                    string
		listen, announce, peers bool
	}{
		{"/ip4/192.0.2.1/tcp/1", true, true, true},
		{"/ip6/2001:db8::1/udp/1/quic-v1", true, true, true},
		{"/ip4/0.0.0.0/tcp/1", true, false, false},
		{"/ip6/::/udp/1/quic-v1", true, false, false},
		{"/dns/m1.example/tcp/1", false, true, true},
		{"/dns6/m1.example/udp/1/quic-v1", false, true, true},
		{"/ip4/192.0.2.1/tcp/1" + id, false, true, true},
		{id + "/p2p-circuit", false, true, true},
		{"/ip4/192.0.2.1/tcp/1" + id + "/p2p-circuit" + id, false, true, true},
		{"/ip6zone/eth0/ip6/fe80::1/tcp/0" + id + "/p2p-circuit", false, true, true},
		// A daemon has always run with these four among its peers.
		{"/ip4/192.0.2.1/tcp/0", true, false, true},
		{"/ip6/fe80::1/tcp/1", false, false, true},
		{"/ip6zone/eth0/ip6/fe80::1/tcp/1", false, false, true},
		{"/ip6zone/eth0/ip6/2001:db8::1/udp/1/quic-v1" + id, false, false, true},
		{"/ip6zone/eth0/ip4/192.0.2.1/tcp/1", false, false, false},
		{"/ip6zone/eth0", false, false, false},
		{"/ip6/fe80::1/udp/1", false, false, false},
		{"/ip4/192.0.2.1/tcp/1/ws", false, false, false},
		{"/dnsaddr/m1.example/tcp/1", false, false, false},
		{"/p2p-circuit", false, false, false},
		{id, false, false, false},
		{"", false, false, false},
	} {
		loads := func(table, key string) bool {
			_, err := config.Parse("config.toml", fmt.Appendf(nil, "version = 1\nname = 'm1'\n[%s]\n%s = ['%s']\n", table, key, c.addr))
			return err == nil
		}
		_, listenErr := p2p.Dialable([]string{c.addr}, nil)
		_, announceErr := p2p.Dialable(nil, []string{c.addr})
		if got := loads("network", "listen"); got != c.listen || (listenErr == nil) != c.listen {
			t.Errorf("listen on %q: loads %v, and the network says %v", c.addr, got, listenErr)
		}
		if got := loads("network", "announce"); got != c.announce || (announceErr == nil) != c.announce {
			t.Errorf("announce %q: loads %v, and the network says %v", c.addr, got, announceErr)
		}
		if got := loads("peers", "m2"); got != c.peers {
			t.Errorf("peer at %q: loads %v", c.addr, got)
		}
	}
}
