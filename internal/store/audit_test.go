package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"os"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"msssd/crypto/keys"
	"msssd/internal/fault"
)

func wantUnverified(t *testing.T, err error, part string) {
	t.Helper()
	wantError(t, err, part)
	if fault.KindOf(err) != fault.Unverified {
		t.Fatalf("%v has exit code %d", err, fault.KindOf(err))
	}
}

// rewrite edits entry 3 of 5, and makes the hashes and checksums right up to entry last.
func rewrite(tx *bolt.Tx, last uint64) (Head, error) {
	entry, _ := entryAt(tx, number(2))
	head := Head{Seq: 2, Hash: entry.Hash}
	var err error
	for head.Seq < last && err == nil {
		entry, _ = entryAt(tx, number(head.Seq+1))
		if entry.Seq == 3 {
			entry.Reason = "edited"
		}
		head, err = appendEntry(tx, head, entry.Event)
	}
	return head, err
}

func TestVerifyFindsChangesAndAppendsDoNotHealThem(t *testing.T) {
	remove := func(seq uint64) func(*bolt.Tx) error {
		return func(tx *bolt.Tx) error { return tx.Bucket(entryBucket).Delete(number(seq)) }
	}
	value := func(b *bolt.Bucket, key []byte) []byte {
		value, _ := checked(key, b.Get(key))
		return bytes.Clone(value)
	}
	for name, c := range map[string]struct {
		change           func(*bolt.Tx) error
		want, afterwards string
		grows            bool
	}{
		"first removed": {change: remove(1), want: "entry 1 was removed", grows: true},
		"last removed":  {change: remove(5), want: "entry 5 was removed", grows: true},
		"edited": {want: "entry 3 was edited", grows: true, change: func(tx *bolt.Tx) error {
			b := tx.Bucket(entryBucket)
			return putChecked(b, number(3), bytes.Replace(value(b, number(3)), []byte("m1"), []byte("m2"), 1))
		}},
		"swapped": {want: "entry 2 was edited or moved", grows: true, change: func(tx *bolt.Tx) error {
			b := tx.Bucket(entryBucket)
			two, four := value(b, number(2)), value(b, number(4))
			return errors.Join(putChecked(b, number(2), four), putChecked(b, number(4), two))
		}},
		"edited with its hash": {want: "entry 4 was edited", grows: true, change: func(tx *bolt.Tx) error {
			_, err := rewrite(tx, 3)
			return err
		}},
		"all later hashes too": {want: "signed head, audit entry 5", afterwards: "entry 6", grows: true, change: func(tx *bolt.Tx) error {
			_, err := rewrite(tx, 5)
			return err
		}},
		"and the head": {want: "signature", change: func(tx *bolt.Tx) error {
			head, err := rewrite(tx, 5)
			return errors.Join(err, putMeta(tx, headKey, head.Append(nil), value(tx.Bucket(metaBucket), []byte(headKey))[headSize:]))
		}},
		"head removed": {want: "head", change: func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Delete([]byte(headKey)) }},
		"entry added": {want: "more entries follow", change: func(tx *bolt.Tx) error {
			last, _ := entryAt(tx, number(5))
			_, err := appendEntry(tx, Head{Seq: 5, Hash: last.Hash}, testEvent(77, "approved"))
			return err
		}},
		"release hidden": {want: "entry 2 is missing from an index", grows: true, change: func(tx *bolt.Tx) error {
			return tx.Bucket(releaseBucket).Delete(releaseKey(2, testEvent(1, "released")))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r, path := newLog(t, releases(0, 5))
			check(t, r.Close())
			edit(t, path, c.change)
			r = openLog(t, path, false)
			_, err := r.Verify(nil)
			wantUnverified(t, err, c.want)
			if _, err := r.Commit(Write{Audit: releases(5, 2)}); (err == nil) != c.grows {
				t.Fatalf("appending: %v", err)
			}
			must(r.Commit(Write{Put: []Item{{[]byte("k"), nil}}}))
			check(t, r.Close())
			_, err = openLog(t, path, true).Verify(nil)
			wantUnverified(t, err, cmp.Or(c.afterwards, c.want))
		})
	}
}

func TestRemovedEntryIsNotTakenAsLogged(t *testing.T) {
	r, path := newLog(t, releases(0, 2))
	check(t, r.Close())
	edit(t, path, func(tx *bolt.Tx) error { return tx.Bucket(entryBucket).Delete(number(1)) })
	if added := must(openLog(t, path, false).Commit(Write{Audit: releases(0, 2)})); len(added) != 1 {
		t.Fatalf("added %d events, want the removed one", len(added))
	}
}

func TestSavedHeadShowsAnOlderCopy(t *testing.T) {
	r, path := newLog(t, nil)
	heads := []Head{must(r.Verify(nil))}
	must(r.Commit(Write{Audit: releases(0, 2)}))
	older := tempFile(t, must(os.ReadFile(path)))
	must(r.Commit(Write{Audit: releases(2, 1)}))
	heads = append(heads, must(r.Verify(nil)))
	must(r.Commit(Write{Audit: releases(3, 1)}))
	for _, head := range heads {
		must(r.Verify(&head))
	}
	r = openLog(t, older, false)
	for range 2 {
		must(r.Verify(nil))
		_, err := r.Verify(&heads[1])
		wantUnverified(t, err, "entry 3 of the saved head")
		must(r.Commit(Write{Audit: releases(10, 5)}))
	}
}

func TestLogIsBoundToGroupAndKey(t *testing.T) {
	r, path := newLog(t, releases(0, 1))
	check(t, r.Close())
	_, err := OpenRounds(path, false, keys.NewSeed().Identity(), testGroup)
	wantUnverified(t, err, "another group or seed")
	other := [32]byte{9}
	_, err = OpenRounds(path, false, testIdentity(), other)
	wantUnverified(t, err, "another group or seed")

	edit(t, path, func(tx *bolt.Tx) error { return putMeta(tx, ownerKey, newRounds(testIdentity(), other).owner) })
	r = must(OpenRounds(path, false, testIdentity(), other))
	defer r.Close()
	_, err = r.Verify(nil)
	wantUnverified(t, err, "entry 1")
}

func FuzzParseHead(f *testing.F) {
	good := Head{Seq: 12, Hash: [32]byte{0xab}}.String()
	if head, err := ParseHead(" " + strings.ToUpper(good) + "\r\n"); err != nil || head.String() != good {
		f.Fatal(head, err)
	}
	for _, s := range []string{good, "", "0" + good, "+" + good, good + "00", good[:len(good)-1], "99999999999999999999" + good} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		head, err := ParseHead(s)
		if err == nil && !strings.EqualFold(head.String(), strings.TrimSpace(s)) || err != nil && fault.KindOf(err) != fault.Input {
			t.Fatal(head, err)
		}
	})
}

func FuzzEntry(f *testing.F) {
	f.Add(testEvent(1, "released").encode())
	f.Fuzz(func(t *testing.T, body []byte) {
		value := append(make([]byte, 32), body...)
		entry, ok := decodeEntry(1, binary.BigEndian.AppendUint32(value, checksum(number(1), value)))
		if ok && !bytes.Equal(entry.encode(), body) {
			t.Fatal("an event has two encodings")
		}
	})
}
