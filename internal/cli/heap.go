package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// headroom is how much garbage may pile up between collections. Go's default is
// the size of the live heap: a small daemon would collect every few rounds, and
// one with a large board take twice its size.
const headroom = 12 << 20

// paceCollector runs again after every collection. GOGC overrides it.
func paceCollector(live uint64) {
	if os.Getenv("GOGC") != "" {
		return
	}
	const smallestHeap = 4 << 20 // Go paces a smaller heap as if it had this size
	debug.SetGCPercent(int(max(50, 100*headroom/max(live, smallestHeap))))
	runtime.AddCleanup(new([32]byte), func(struct{}) {
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(sample)
		paceCollector(sample[0].Value.Uint64())
	}, struct{}{})
}
