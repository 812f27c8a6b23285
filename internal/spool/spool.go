// Package spool sorts more records than should be in memory, in a file that has no name.
package spool

import (
	"bufio"
	"bytes"
	"container/heap"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	// runSize is how many bytes are sorted in memory. Fewer than that never reach the disk.
	runSize = 4 << 20
	// spare is what is left free on the disk: a member whose disk is full releases nothing.
	spare = 64 << 20
)

// A Spool holds records. It is not safe for concurrent use.
type Spool struct {
	dirs    []string
	runSize int

	bytes   []byte // the buffer that is being filled
	records [][]byte
	held    int // the size of records
	file    *os.File
	ends    []int64 // of the sorted runs in file
}

// New returns an empty spool, which will use the first of dirs that takes a file.
func New(dirs ...string) *Spool { return &Spool{dirs: dirs, runSize: runSize} }

// Add copies the record that consists of parts.
func (s *Spool) Add(parts ...[]byte) error {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	if s.held > 0 && s.held+size > s.runSize {
		if err := s.spill(); err != nil {
			return err
		}
	}
	if s.held += size; len(s.bytes)+size > cap(s.bytes) {
		// The records so far keep the buffer that they are in.
		s.bytes = make([]byte, 0, max(size, s.runSize/16))
	}
	start := len(s.bytes)
	for _, part := range parts {
		s.bytes = append(s.bytes, part...)
	}
	s.records = append(s.records, s.bytes[start:])
	return nil
}

func (s *Spool) create() (err error) {
	for _, dir := range s.dirs {
		if s.file, err = os.CreateTemp(dir, ".spool-"); err == nil {
			return os.Remove(s.file.Name())
		}
	}
	return err
}

func (s *Spool) spill() error {
	if s.file == nil {
		if err := s.create(); err != nil {
			return err
		}
	}
	var disk unix.Statfs_t
	if unix.Fstatfs(int(s.file.Fd()), &disk) == nil && float64(disk.Bavail)*float64(disk.Bsize) < spare {
		return &os.PathError{Op: "write", Path: s.file.Name(), Err: unix.ENOSPC}
	}
	slices.SortFunc(s.records, bytes.Compare)
	w := bufio.NewWriterSize(s.file, 64<<10)
	for _, record := range s.records {
		// Flush tells of any failure.
		_, _ = w.Write(binary.AppendUvarint(w.AvailableBuffer(), uint64(len(record))))
		_, _ = w.Write(record)
	}
	if err := w.Flush(); err != nil {
		return err
	}
	end, err := s.file.Seek(0, io.SeekCurrent)
	clear(s.records)
	s.ends, s.records, s.held = append(s.ends, end), s.records[:0], 0
	return err
}

// Close gives the memory and the disk back.
func (s *Spool) Close() {
	if s.file != nil {
		_ = s.file.Close() // nothing in it is wanted
	}
	*s = Spool{}
}

// A Reader yields in order the records that a spool had when it was made.
type Reader struct {
	runs runs
	// taken says that the first run's record has been handed out.
	taken bool
	err   error
}

// Sorted returns a reader. The spool can take more records meanwhile.
func (s *Spool) Sorted() *Reader {
	r := &Reader{}
	slices.SortFunc(s.records, bytes.Compare)
	all, start := runs{{held: slices.Clone(s.records)}}, int64(0)
	for _, end := range s.ends {
		all = append(all, &run{file: bufio.NewReaderSize(io.NewSectionReader(s.file, start, end-start), max(s.runSize/2/len(s.ends), 4<<10))})
		start = end
	}
	for _, run := range all {
		if r.advance(run) {
			r.runs = append(r.runs, run)
		}
	}
	heap.Init(&r.runs)
	return r
}

// Next returns a record that is good until the next call, or nil at the end or an error.
func (r *Reader) Next() []byte {
	if r.taken {
		if r.advance(r.runs[0]) {
			heap.Fix(&r.runs, 0)
		} else {
			heap.Pop(&r.runs)
		}
	}
	if r.taken = len(r.runs) > 0 && r.err == nil; !r.taken {
		return nil
	}
	return r.runs[0].record
}

// Err says why Next ended early, if it did.
func (r *Reader) Err() error { return r.err }

func (r *Reader) advance(run *run) bool {
	if run.file == nil {
		if len(run.held) == 0 {
			return false
		}
		run.record, run.held = run.held[0], run.held[1:]
		return true
	}
	size, err := binary.ReadUvarint(run.file)
	if errors.Is(err, io.EOF) {
		return false
	} else if err == nil {
		run.record = slices.Grow(run.record[:0], int(size))[:size]
		_, err = io.ReadFull(run.file, run.record)
	}
	r.err = errors.Join(r.err, err)
	return err == nil
}

// A run is in the file, or held in memory.
type run struct {
	file   *bufio.Reader
	held   [][]byte
	record []byte
}

type runs []*run

func (h runs) Len() int           { return len(h) }
func (h runs) Less(i, j int) bool { return bytes.Compare(h[i].record, h[j].record) < 0 }
func (h runs) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *runs) Push(x any)        { *h = append(*h, x.(*run)) }
func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
