//go:build boot && linux

package boot

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"testing"

	"msssd/test/e2e/rig"
)

const sector = 512

// A volatileDisk has a write cache that a power cut empties. QEMU's own disks
// would not do: what it has written survives it, in this machine's cache.
type volatileDisk struct {
	socket string

	mu      sync.Mutex
	seen    []byte // what a read gets
	durable []byte
	dirty   map[uint64]bool // sectors
	lying   bool            // it acknowledges a flush, and does nothing
	conn    net.Conn
}

// newVolatileDisk serves a copy of a file by the NBD protocol.
func newVolatileDisk(t *testing.T, from string) *volatileDisk {
	t.Helper()
	// Not TempDir, whose paths are too long for a socket.
	dir, err := os.MkdirTemp("", "nbd") //nolint:usetesting
	rig.Check(t, err)
	content := rig.Read(t, from)
	d := &volatileDisk{socket: dir + "/socket", seen: []byte(content), durable: []byte(content), dirty: map[uint64]bool{}}
	listener, err := net.Listen("unix", d.socket)
	rig.Check(t, err)
	t.Cleanup(func() { listener.Close(); os.RemoveAll(dir) })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			d.mu.Lock()
			d.conn = conn
			d.mu.Unlock()
			_ = d.serve(conn) // the guest sees the failure
			conn.Close()
		}
	}()
	return d
}

func (d *volatileDisk) drive() []string {
	return []string{"-drive", "if=virtio,format=raw,cache=writeback,file=nbd+unix://?socket=" + d.socket}
}

// cut answers the guest no more, and returns how many written sectors it lost.
func (d *volatileDisk) cut() (lost int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.conn.Close()
	d.conn, lost = nil, len(d.dirty)
	copy(d.seen, d.durable)
	clear(d.dirty)
	return lost
}

func (d *volatileDisk) lie() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lying = true
}

// NBD's old handshake has no options to negotiate.
type nbdGreeting struct {
	Magic         [8]byte
	Version, Size uint64
	Flags         uint32
	_             [124]byte
}

type nbdRequest struct {
	Magic          uint32
	Flags, Command uint16
	Handle, Offset uint64
	Length         uint32
}

type nbdReply struct {
	Magic, Error uint32
	Handle       uint64
}

const (
	nbdOldStyle, nbdReplyMagic  = 0x420281861253, 0x67446698
	nbdHasFlags, nbdTakesFlush  = 1, 4
	nbdRead, nbdWrite, nbdFlush = 0, 1, 3
)

func (d *volatileDisk) serve(conn net.Conn) error {
	size := uint64(len(d.seen))
	err := binary.Write(conn, binary.BigEndian, nbdGreeting{Magic: [8]byte([]byte("NBDMAGIC")), Version: nbdOldStyle, Size: size, Flags: nbdHasFlags | nbdTakesFlush})
	for err == nil {
		var r nbdRequest
		if err := binary.Read(conn, binary.BigEndian, &r); err != nil {
			return err
		} else if r.Offset > size || uint64(r.Length) > size-r.Offset {
			return errors.New("a request beyond the disk")
		}
		data := make([]byte, r.Length)
		if r.Command == nbdWrite {
			if _, err := io.ReadFull(conn, data); err != nil {
				return err
			}
		}
		if err := d.apply(conn, r, data); err != nil {
			return err
		}
		if err = binary.Write(conn, binary.BigEndian, nbdReply{Magic: nbdReplyMagic, Handle: r.Handle}); err == nil && r.Command == nbdRead {
			_, err = conn.Write(data)
		}
	}
	return err
}

func (d *volatileDisk) apply(from net.Conn, r nbdRequest, data []byte) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if from != d.conn {
		return errors.New("the power is cut")
	}
	switch r.Command {
	case nbdRead:
		copy(data, d.seen[r.Offset:])
	case nbdWrite:
		copy(d.seen[r.Offset:], data)
		for at := r.Offset / sector; at*sector < r.Offset+uint64(r.Length); at++ {
			d.dirty[at] = true
		}
	case nbdFlush:
		if !d.lying {
			for at := range d.dirty {
				copy(d.durable[at*sector:][:sector], d.seen[at*sector:])
			}
			clear(d.dirty)
		}
	default:
		return errors.New("a command that the greeting did not offer")
	}
	return nil
}
