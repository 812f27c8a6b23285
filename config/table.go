package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// table is one TOML table while it is read. go-toml's struct decoder would take
// keys in any case, let the later of two win, and give no line for a bad value.
type table struct {
	doc    *document
	path   string
	values map[string]any
	known  map[string]bool
}

// read passes a table to a reader, and refuses the keys that it did not ask for.
func (d *document) read(values map[string]any, path string, reader func(*table)) {
	t := &table{d, path, values, map[string]bool{}}
	reader(t)
	t.refuseUnknown()
}

func (t *table) get(key string) (any, bool) {
	t.known[key] = true
	value, ok := t.values[key]
	return value, ok
}

// fail records err, unless it is nil, against a key or else the whole table.
func (t *table) fail(key string, err error) { t.doc.fail(join(t.path, key), err) }

func (t *table) require(key, hint string) {
	if _, ok := t.values[key]; !ok {
		t.fail("", fmt.Errorf("%s is missing: %s", key, hint))
	}
}

func (t *table) refuseUnknown() {
	for _, key := range slices.Sorted(maps.Keys(t.values)) {
		if !t.known[key] {
			t.fail(key, fmt.Errorf("unknown key; known here: %s", strings.Join(slices.Sorted(maps.Keys(t.known)), ", ")))
			return
		}
	}
}

func (t *table) table(key string, reader func(*table)) {
	value, present := t.get(key)
	if values, ok := value.(map[string]any); ok {
		t.doc.read(values, join(t.path, key), reader)
	} else if present {
		t.fail(key, fmt.Errorf("expected a table, under the line [%s]", join(t.path, key)))
	}
}

func (t *table) tables(key string, reader func(*table)) {
	path := join(t.path, key)
	wrongType := fmt.Errorf("expected tables, each under the line [[%s]]", path)
	value, present := t.get(key)
	items, ok := value.([]any)
	if present && !ok {
		t.fail(key, wrongType)
	}
	for i, item := range items {
		if values, ok := item.(map[string]any); ok {
			t.doc.read(values, indexed(path, i), reader)
		} else {
			t.fail(key, wrongType)
		}
	}
}

// set stores a key's value in target. Without the key, target keeps its default.
func set[T any](t *table, key string, target *T, convert converter[T]) {
	if value, present := t.get(key); present {
		var err error
		*target, err = convert(value)
		t.fail(key, err)
	}
}

// setList is set for a list, whose items may stand on lines of their own.
func setList[T any](t *table, key string, target *[]T, convert converter[T]) {
	value, present := t.get(key)
	if !present {
		return
	}
	items, ok := value.([]any)
	if !ok {
		t.fail(key, errors.New("expected a list in square brackets"))
	}
	*target = make([]T, len(items))
	for i, item := range items {
		var err error
		(*target)[i], err = convert(item)
		t.fail(indexed(key, i), err)
	}
}

func join(path, key string) string {
	if path == "" || key == "" {
		return path + key
	}
	return path + "." + key
}

func indexed(path string, i int) string { return path + "[" + strconv.Itoa(i) + "]" }
