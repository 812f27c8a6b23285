package msss

import "testing"

var large = Params{Scheme: 1, Threshold: 128, Members: MaxMembers}

func BenchmarkDeal(b *testing.B) {
	seed, secret := NewShareSeed(), make([]byte, 32)
	for b.Loop() {
		dealTo(large, seed, secret, Link{})
	}
}

func BenchmarkRecover(b *testing.B) {
	d := dealTo(large, NewShareSeed(), make([]byte, 32), Link{})
	shadows := d.shadows(d.everyone()[large.Members-large.Threshold:]...)
	for _, way := range allWays[1:] {
		b.Run(way.String(), func(b *testing.B) {
			for b.Loop() {
				d.opens(b, shadows, way, Link{})
			}
		})
	}
}
