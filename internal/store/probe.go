package store

import "golang.org/x/sys/unix"

// ProbeKey names the item that Probe writes. A crash can leave it behind.
const ProbeKey = "drill"

// probeSize is more than an audit entry and its waiting request take. A smaller
// write would fit the file's free pages on a disk where an entry no longer does.
const probeSize = 96 << 10

// Probe says why the log could not take an entry now, if it could not. It writes
// an item and deletes it again, which leaves that much room in the file.
func (r *Rounds) Probe() error {
	if err := r.Frozen(); err != nil {
		return err
	}
	key := []byte(ProbeKey)
	if _, err := r.Commit(Write{Delete: [][]byte{key}, Put: []Item{{key, make([]byte, probeSize)}}}); err != nil {
		return err
	}
	_, err := r.Commit(Write{Delete: [][]byte{key}})
	return err
}

// LooksWritable reports whether all that can be seen without a write is in order.
func (r *Rounds) LooksWritable() bool {
	const ample = 1 << 20
	f := r.file
	f.mu.Lock()
	defer f.mu.Unlock()
	var disk unix.Statfs_t
	if f.readOnly || r.Frozen() != nil || f.ready(true) != nil || unix.Fstatfs(int(f.handle.Fd()), &disk) != nil {
		return false
	}
	const readOnlyMount = 1 // ST_RDONLY on Linux, and MNT_RDONLY on macOS
	return disk.Flags&readOnlyMount == 0 && float64(disk.Bavail)*float64(disk.Bsize) >= ample
}
