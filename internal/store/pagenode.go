package store

import "bytes"

// A pageNode is a branch or leaf of bbolt whose elements all lie within it.
type pageNode struct {
	page   []byte
	count  int
	isLeaf bool
}

type element struct {
	key, value []byte
	child      uint64
}

// parseNode demands the layout that bbolt writes: the elements, then their
// keys and values with no gap, in the order of the keys.
func parseNode(page []byte, holdsBuckets bool) (pageNode, bool) {
	if len(page) < pageHeader {
		return pageNode{}, false
	}
	flags := native.Uint16(page[8:])
	n := pageNode{page, int(native.Uint16(page[10:])), flags == leafPage}
	next := uint64(pageHeader + n.count*elementSize)
	if next > uint64(len(page)) || !n.isLeaf && (flags != branchPage || n.count == 0) {
		return n, false
	}
	var wantFlags uint32
	if holdsBuckets {
		wantFlags = bucketElement
	}
	var previous []byte
	for i := range n.count {
		start, middle, end := n.span(i)
		if start != next || end > uint64(len(page)) || bytes.Compare(previous, page[start:middle]) >= 0 ||
			n.isLeaf && native.Uint32(page[pageHeader+i*elementSize:]) != wantFlags {
			return n, false
		}
		previous, next = page[start:middle], end
	}
	return n, true
}

// span returns where element i's key starts, and where its value starts and ends.
func (n pageNode) span(i int) (start, middle, end uint64) {
	at := pageHeader + i*elementSize
	field := func(k int) uint64 { return uint64(native.Uint32(n.page[at+4*k:])) }
	if n.isLeaf {
		start = uint64(at) + field(1)
		return start, start + field(2), start + field(2) + field(3)
	}
	start = uint64(at) + field(0)
	return start, start + field(1), start + field(1)
}

func (n pageNode) element(i int) element {
	start, middle, end := n.span(i)
	e := element{key: n.page[start:middle], value: n.page[middle:end]}
	if !n.isLeaf {
		e.child = native.Uint64(n.page[pageHeader+i*elementSize+8:])
	}
	return e
}
