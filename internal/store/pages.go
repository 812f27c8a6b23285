package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
)

// bbolt trusts its file. A loop among its pages overflows the stack, a wrong
// length exhausts memory, a wrong free list overwrites live data, and a bad
// meta page silently undoes the last transaction. No recover catches these,
// and bbolt's own check can panic on another goroutine. So the structure is
// checked here, by plain reads, before bbolt sees the file.

// Sizes and flags of bbolt's file format, version 2.
const (
	boltMagic     = 0xED0CDAED
	pageHeader    = 16
	elementSize   = 16
	bucketHeader  = 16
	metaSize      = 64
	branchPage    = 0x01
	leafPage      = 0x02
	freelistPage  = 0x10
	bucketElement = 0x01
	longFreelist  = 0xFFFF

	maxDepth    = 32
	maxNodeSize = 8 * maxValue
)

var native = binary.NativeEndian

type boltMeta struct{ pageSize, root, freelist, pages, txid uint64 }

type pageUse uint8

const (
	unclaimed pageUse = iota
	inUse
	unread // the first page of a leaf that was skipped
	free
)

type pageChecker struct {
	file       *os.File
	pageSize   uint64
	use        []pageUse
	appendOnly []byte
	buffers    [maxDepth][]byte
}

// A tree is the bucket that a page belongs to.
type tree uint8

const (
	topTree tree = iota // its values are the other buckets
	plainTree
	appendOnlyTree
)

// checkPages checks every page that bbolt follows or may rewrite. That leaves
// out the older leaves of the bucket appendOnly, which are checked when read.
func checkPages(file *os.File, appendOnly []byte) error {
	info, err := file.Stat()
	if err != nil {
		return err
	} else if info.Size() == 0 {
		return errors.New("it is empty")
	}
	meta, err := readMeta(file, 0)
	if err != nil {
		return err
	}
	second, err := readMeta(file, meta.pageSize)
	switch {
	case err != nil:
		return err
	case second.pageSize != meta.pageSize:
		return errors.New("its two headers disagree")
	case second.txid > meta.txid:
		meta = second
	}
	if meta.pages > uint64(info.Size())/meta.pageSize {
		return fmt.Errorf("it was cut to %d of its %d bytes", info.Size(), meta.pages*meta.pageSize)
	}
	c := pageChecker{file: file, pageSize: meta.pageSize, use: make([]pageUse, meta.pages), appendOnly: appendOnly}
	if _, err := c.walk(meta.root, nil, topTree, 0); err != nil {
		return err
	}
	return c.checkFreelist(meta.freelist)
}

// readMeta demands a valid meta page. A crash cannot tear one: it fits a sector.
func readMeta(file *os.File, offset uint64) (boltMeta, error) {
	var raw [metaSize]byte
	if _, err := file.ReadAt(raw[:], int64(offset+pageHeader)); err != nil {
		return boltMeta{}, fmt.Errorf("its header cannot be read (%w)", err)
	}
	m := boltMeta{
		pageSize: uint64(native.Uint32(raw[8:])),
		root:     native.Uint64(raw[16:]),
		freelist: native.Uint64(raw[32:]),
		pages:    native.Uint64(raw[40:]),
		txid:     native.Uint64(raw[48:]),
	}
	sum := fnv.New64a()
	sum.Write(raw[:56])
	if native.Uint32(raw[:]) != boltMagic || native.Uint64(raw[56:]) != sum.Sum64() ||
		m.pageSize < 1<<10 || m.pageSize > 1<<16 || m.pages > 1<<28 {
		return boltMeta{}, errors.New("its header fails its checksum")
	}
	return m, nil
}

func badPage(id uint64) error { return fmt.Errorf("page %d is malformed", id) }

func (c *pageChecker) claim(id uint64, use pageUse) error {
	if id < 2 || id >= uint64(len(c.use)) || c.use[id] != unclaimed {
		return fmt.Errorf("page %d is out of range or used twice", id)
	}
	c.use[id] = use
	return nil
}

// read claims and returns a page with its overflow, in the buffer of depth.
func (c *pageChecker) read(id uint64, depth int) ([]byte, error) {
	if depth >= maxDepth {
		return nil, badPage(id)
	} else if err := c.claim(id, inUse); err != nil {
		return nil, err
	}
	if c.buffers[depth] == nil {
		c.buffers[depth] = make([]byte, c.pageSize)
	}
	page := c.buffers[depth]
	if _, err := c.file.ReadAt(page, int64(id*c.pageSize)); err != nil {
		return nil, err
	}
	pages := 1 + uint64(native.Uint32(page[12:]))
	if native.Uint64(page) != id || pages*c.pageSize > maxNodeSize {
		return nil, badPage(id)
	} else if pages == 1 {
		return page, nil
	}
	for next := id + 1; next < id+pages; next++ {
		if err := c.claim(next, inUse); err != nil {
			return nil, err
		}
	}
	page = make([]byte, pages*c.pageSize)
	_, err := c.file.ReadAt(page, int64(id*c.pageSize))
	return page, err
}

// walk checks the subtree at id, which its parent lists under firstKey.
func (c *pageChecker) walk(id uint64, firstKey []byte, in tree, depth int) (isLeaf bool, err error) {
	page, err := c.read(id, depth)
	if err != nil {
		return false, err
	}
	n, ok := parseNode(page, in == topTree)
	if !ok || firstKey != nil && n.count > 0 && !bytes.Equal(n.element(0).key, firstKey) {
		return false, badPage(id)
	}
	if n.isLeaf {
		for i := 0; in == topTree && i < n.count && err == nil; i++ {
			err = c.walkBucket(id, n.element(i), depth+1)
		}
		return true, err
	}
	// The last child goes first: it tells whether the others are leaves.
	skip := false
	for i := n.count - 1; i >= 0 && err == nil; i-- {
		if e := n.element(i); skip {
			err = c.claim(e.child, unread)
		} else {
			isLeaf, err = c.walk(e.child, e.key, in, depth+1)
			skip = isLeaf && in == appendOnlyTree
		}
	}
	return false, err
}

func (c *pageChecker) walkBucket(parent uint64, e element, depth int) error {
	if len(e.value) < bucketHeader {
		return badPage(parent)
	}
	root := native.Uint64(e.value)
	if root == 0 { // a small bucket lies inside its parent
		if n, ok := parseNode(e.value[bucketHeader:], false); !ok || !n.isLeaf {
			return badPage(parent)
		}
		return nil
	}
	in := plainTree
	if bytes.Equal(e.key, c.appendOnly) {
		in = appendOnlyTree
	}
	_, err := c.walk(root, nil, in, depth)
	return err
}

func (c *pageChecker) checkFreelist(id uint64) error {
	page, err := c.read(id, 0)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[pageHeader:]
	if count == longFreelist {
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return badPage(id)
	}
	for i := range count {
		if err := c.claim(native.Uint64(ids[8*i:]), free); err != nil {
			return err
		}
	}
	// A skipped leaf may reach into the free page that follows it.
	var before uint64
	for id, use := range c.use {
		if use == free && c.use[before] == unread {
			c.use[before] = unclaimed
			if _, err := c.read(before, 0); err != nil {
				return err
			}
		}
		if use != unclaimed {
			before = uint64(id)
		}
	}
	return nil
}
