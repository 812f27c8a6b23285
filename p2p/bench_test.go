package p2p

import "testing"

func BenchmarkShortLivedHost(b *testing.B) {
	m1 := daemon(b, "m1", Options{Listen: []string{tcpLoopback, quicLoopback}, Roster: admit("laptop")})
	opts := Options{Key: secret("laptop"), Roster: []Peer{at(m1)}}
	for name, calls := range map[string]int{"idle": 0, "calling": 1} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				h, err := New(opts)
				check(b, err)
				for range calls {
					mustEcho(b, h, "m1", nil)
				}
				check(b, h.Close())
			}
		})
	}
}

func BenchmarkCall(b *testing.B) {
	m1 := daemon(b, "m1", Options{Roster: admit("laptop")})
	m1.remote(key("laptop").id()).quota.callRate.SetLimit(1e9)
	laptop := visitor(b, "laptop", Options{Roster: []Peer{at(m1)}})
	request := make([]byte, 5<<10)
	for b.Loop() {
		mustEcho(b, laptop, "m1", request)
	}
}
