package board

import (
	"iter"
	"maps"
)

// table is a map that is cheap to copy, so that a new record does not cost a
// pass over all the old ones. A key that it lacks has the zero value.
type table[K comparable, V any] struct {
	shared map[K]V // with other tables, and so never changed
	own    map[K]V
}

// maxOwn is how many entries a fork copies rather than shares.
const maxOwn = 512

func (t table[K, V]) get(key K) V {
	if value, ok := t.own[key]; ok {
		return value
	}
	return t.shared[key]
}

func (t *table[K, V]) set(key K, value V) {
	if t.own == nil {
		t.own = map[K]V{}
	}
	t.own[key] = value
}

func (t table[K, V]) keys() iter.Seq[K] {
	return func(yield func(K) bool) {
		for key := range t.own {
			if !yield(key) {
				return
			}
		}
		for key := range t.shared {
			if _, hidden := t.own[key]; !hidden && !yield(key) {
				return
			}
		}
	}
}

// fork returns a copy to change. The table itself must change no more.
func (t table[K, V]) fork() table[K, V] {
	switch {
	case len(t.own) <= maxOwn:
		return table[K, V]{t.shared, maps.Clone(t.own)}
	case t.shared == nil:
		return table[K, V]{shared: t.own}
	}
	merged := maps.Clone(t.shared)
	maps.Copy(merged, t.own)
	return table[K, V]{shared: merged}
}
