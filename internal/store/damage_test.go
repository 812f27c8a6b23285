package store

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"

	bolt "go.etcd.io/bbolt"

	"msssd/crypto/keys"
)

var damageSeeds = flag.Int("damage-seeds", 120, "how many damaged copies of each database to try")

// usedBytes returns a database's content without its unused tail.
func usedBytes(f *file) []byte { return must(os.ReadFile(f.path))[:f.size] }

// damage cuts, flips, zeroes or misplaces part of a file. Most flips hit the
// start of a page, where its structure is.
func damage(file []byte, seed int) []byte {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	file = bytes.Clone(file)
	size := os.Getpagesize()
	page := func() []byte { return file[random.IntN(len(file)/size)*size:][:size] }
	switch seed % 8 {
	case 0:
		return file[:random.IntN(len(file))]
	case 1:
		clear(page())
	case 2:
		copy(page(), page())
	case 3:
		for range 1 + random.IntN(4) {
			file[random.IntN(len(file))] ^= byte(1 + random.IntN(255))
		}
	case 4:
		page()[random.IntN(512)] ^= byte(1 + random.IntN(255))
	default:
		page()[random.IntN(64)] ^= 1 << random.IntN(8)
	}
	return file
}

// survive gives use each damaged copy of file. It must find all as it was, or
// get an error that gives the way back.
func survive(t *testing.T, file []byte, use func(path string, readOnly bool) error) {
	path := tempFile(t, file)
	check(t, use(path, false))
	found := 0
	for seed := range *damageSeeds {
		check(t, os.WriteFile(path, damage(file, seed), 0o600))
		err := use(path, seed%3 == 0)
		if err == nil {
			continue
		} else if found++; !errors.Is(err, ErrDamaged) {
			t.Fatalf("seed %d: %v", seed, err)
		}
		wantError(t, err, path, "Move the file aside", "msssd join FILE")
	}
	t.Logf("%d of %d copies were reported as damaged; the others read back whole", found, *damageSeeds)
}

func TestDamagedBoardIsWholeOrRefused(t *testing.T) {
	records := testRecords(0, 45, 1500)
	b, _ := newBoard(t, records[:10])
	check(t, b.UpdateSettings(func(s *Settings) { s.Unsynced = true }))
	for batch := range slices.Chunk(records[10:40], 6) {
		check(t, b.Append(batch))
	}
	survive(t, usedBytes(b.file), func(path string, readOnly bool) error {
		b, err := OpenBoard(path, readOnly)
		if err != nil {
			return err
		}
		defer b.Close()
		b.file.db.NoSync = true
		if err := b.Append(records[40:]); err != nil {
			return err
		}
		got, err := allRecords(b)
		if err == nil && (!reflect.DeepEqual(got, records) || !must(b.Settings()).Unsynced) {
			return errors.New("the board changed silently")
		}
		return err
	})
}

func TestDamagedLogIsWholeOrRefused(t *testing.T) {
	events, items := releases(0, 152), map[string]string{}
	r, _ := newLog(t, nil)
	for batch := range slices.Chunk(events[:150], 15) {
		key, value := fmt.Sprint(len(items)), bytes.Repeat([]byte("veto"), 300)
		must(r.Commit(Write{Audit: batch, Put: []Item{{[]byte(key), value}}}))
		items[key] = string(value)
	}
	survive(t, usedBytes(r.file), func(path string, readOnly bool) error {
		r, err := OpenRounds(path, readOnly, testIdentity(), testGroup)
		if err != nil {
			return err
		}
		defer r.Close()
		r.file.db.NoSync = true
		want := events[:150]
		if !readOnly {
			if _, err := r.Commit(Write{Audit: events[150:]}); err != nil {
				return err
			}
			want = events
		}
		gotItems, itemsErr := allItems(r)
		gotEvents, eventsErr := allEvents(r, 0)
		released, releasesErr := r.Releases(keys.ID{3}, "root-ca", 1000)
		head, verifyErr := r.Verify(nil)
		if itemsErr == nil && !maps.Equal(gotItems, items) || eventsErr == nil && !slices.Equal(gotEvents, want) ||
			verifyErr == nil && (head.Seq != uint64(len(want)) || releasesErr == nil && len(released) != len(want)) {
			return errors.New("the rounds file changed silently")
		}
		return errors.Join(itemsErr, eventsErr, releasesErr, verifyErr)
	})
}

func TestDamageThatBoltWouldNotSurvive(t *testing.T) {
	b, _ := newBoard(t, testRecords(0, 20, 4<<10))
	check(t, b.Append(testRecords(20, 1, 4<<10)))
	var root, size int
	check(t, b.file.view(func(tx *bolt.Tx) error {
		root, size = int(tx.Bucket(rawBucket).Root()), tx.DB().Info().PageSize
		return nil
	}))
	good := usedBytes(b.file)
	newest := lastTransaction(b.file) % 2 * size
	freelist := int(native.Uint64(good[newest+pageHeader+32:])) * size
	firstLeaf := native.Uint64(good[root*size+pageHeader+8:])
	for name, change := range map[string]func(file []byte) []byte{
		"empty":                 func([]byte) []byte { return nil },
		"last page cut":         func(f []byte) []byte { return f[:len(f)-1] },
		"newest header":         func(f []byte) []byte { f[newest+pageHeader+20]++; return f },
		"loop":                  func(f []byte) []byte { native.PutUint64(f[root*size+pageHeader+8:], uint64(root)); return f },
		"endless page":          func(f []byte) []byte { native.PutUint32(f[root*size+12:], 1<<32-1); return f },
		"endless free list":     func(f []byte) []byte { copy(f[freelist+10:], "\xff\xff\x00\x00\x00\x00\x01\x01\x01\x01\x01"); return f },
		"live page called free": func(f []byte) []byte { native.PutUint64(f[freelist+pageHeader:], firstLeaf); return f },
		"overflow called free": func(f []byte) []byte {
			native.PutUint64(f[freelist+pageHeader:], firstLeaf+uint64(native.Uint32(f[int(firstLeaf)*size+12:])))
			return f
		},
	} {
		if _, err := OpenBoard(tempFile(t, change(bytes.Clone(good))), false); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestDamageWhileOpen(t *testing.T) {
	for name, change := range map[string]func(path string) error{
		"cut":     func(path string) error { return os.Truncate(path, 100) },
		"zeroed":  func(path string) error { return os.WriteFile(path, make([]byte, 1<<20), 0o600) },
		"deleted": os.Remove,
	} {
		t.Run(name, func(t *testing.T) {
			records := testRecords(0, 11, 4<<10)
			b, path := newBoard(t, records[:10])
			check(t, change(path))
			for range 2 {
				if _, err := b.Raw(records[0].ID); name != "deleted" {
					wantError(t, err, "msssd join FILE")
				}
				wantError(t, b.Append(records[10:]), "msssd join FILE")
			}
			check(t, b.Close())
		})
	}
}

func TestFaultInTheMappingIsAnError(t *testing.T) {
	b, path := newBoard(t, testRecords(0, 10, 4<<10))
	err := b.file.view(func(tx *bolt.Tx) error {
		check(t, os.Truncate(path, 0))
		return b.load(tx)
	})
	wantError(t, err, "a page cannot be read")
}

// A false alarm would lock a node out of a healthy file.
func TestPageCheckAcceptsAllThatBoltWrites(t *testing.T) {
	r, _ := newLog(t, nil)
	r.file.db.NoSync = true
	random := rand.New(rand.NewPCG(1, 0))
	items := map[string]string{}
	for step := range *damageSeeds {
		key := func() []byte { n := random.IntN(400); return fmt.Appendf(nil, "%-*d", 1+n%3*400, n) }
		w := Write{Audit: releases(3*step, random.IntN(2)*3)}
		for range random.IntN(1 + step%50*step%50*30) {
			w.Delete = append(w.Delete, key())
			delete(items, string(w.Delete[len(w.Delete)-1]))
		}
		for range random.IntN(1 + step%3*40) {
			item := Item{key(), make([]byte, random.IntN(1<<random.IntN(15)))}
			w.Put, items[string(item.Key)] = append(w.Put, item), string(item.Value)
		}
		must(r.Commit(w))
		if err := checkPages(r.file.handle, entryBucket); err != nil || !maps.Equal(must(allItems(r)), items) {
			t.Fatalf("step %d: wrong items, or %v", step, err)
		}
	}
}

func FuzzOpenBoard(f *testing.F) {
	b, _ := newBoard(f, testRecords(0, 6, 1500))
	good := usedBytes(b.file)
	f.Add(uint16(16), []byte{1})
	f.Add(uint16(4*4096+10), []byte{0xff, 0xff})
	f.Fuzz(func(t *testing.T, offset uint16, patch []byte) {
		file := bytes.Clone(good)
		copy(file[int(offset)%len(file):], patch)
		b, err := OpenBoard(tempFile(t, file), true)
		if err == nil {
			defer b.Close()
			var got []Record
			if got, err = allRecords(b); err == nil && !reflect.DeepEqual(got, testRecords(0, 6, 1500)) {
				t.Fatal("the board changed silently")
			}
		}
		if err != nil && !errors.Is(err, ErrDamaged) {
			t.Fatal(err)
		}
	})
}
