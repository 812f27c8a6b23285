package store

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	bolt "go.etcd.io/bbolt"

	"msssd/crypto/keys"
)

// journalled returns a log of one entry, whose next releases are in the journal alone.
func journalled(t *testing.T, events []Event) (r *Rounds, path string) {
	r, path = newLog(t, releases(0, 1))
	r.UseJournal()
	for _, e := range events {
		if added := must(r.Commit(Write{Audit: []Event{e}})); len(added) != 1 {
			t.Fatalf("a new release added %d events", len(added))
		}
	}
	if got := signedCount(r); got != 1 {
		t.Fatalf("the log has %d entries already", got)
	}
	return r, path
}

func signedCount(r *Rounds) (count uint64) {
	_ = r.file.view(func(tx *bolt.Tx) error {
		count = must(r.signedHead(tx)).Seq
		return nil
	})
	return count
}

// asKilled copies the files as a kill would leave them.
func asKilled(t *testing.T, path string) string {
	copied := filepath.Join(t.TempDir(), "rounds.db")
	for _, suffix := range []string{"", journalSuffix} {
		check(t, os.WriteFile(copied+suffix, must(os.ReadFile(path+suffix)), 0o600))
	}
	return copied
}

func wantLog(t *testing.T, r *Rounds, want []Event) {
	t.Helper()
	if got := must(allEvents(r, 0)); !slices.Equal(got, want) {
		t.Fatalf("the log has %d events, want %d in their order", len(got), len(want))
	}
	must(r.Verify(nil))
}

func wantNoJournal(t *testing.T, path string) {
	t.Helper()
	if _, err := os.Stat(path + journalSuffix); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("the journal is still there (%v)", err)
	}
}

// Each test has a bubble, whose clock stands still, so that no timer empties the journal under it.

func TestJournalledReleasesSurviveAKill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, path := journalled(t, releases(1, 5))
		first := asKilled(t, path)
		wantLog(t, openLog(t, first, false), releases(0, 6))
		wantNoJournal(t, first)

		// After a rewind, older records lie behind the newer.
		check(t, r.settle())
		must(r.Commit(Write{Audit: releases(6, 2)}))
		wantLog(t, openLog(t, asKilled(t, path), false), releases(0, 8))
	})
}

func TestJournalJoinsTheLog(t *testing.T) {
	for name, cause := range map[string]func(*Rounds){
		"after a while":       func(*Rounds) { time.Sleep(foldAfter); synctest.Wait() },
		"for a reader":        func(r *Rounds) { must(allEvents(r, 0)) },
		"for a search":        func(r *Rounds) { must(r.Releases(keys.ID{3}, "root-ca", 1)) },
		"with another change": func(r *Rounds) { must(r.Commit(Write{Put: []Item{{[]byte("k"), nil}}})) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, _ := journalled(t, releases(1, 3))
				if cause(r); signedCount(r) != 4 {
					t.Fatalf("the signed head is entry %d, want 4", signedCount(r))
				}
				wantLog(t, r, releases(0, 4))
			})
		})
	}
}

func TestAJournalForgetsWhatTheLogHasTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := journalled(t, releases(1, 3))
		check(t, r.settle())
		latest := releases(4, 1)
		must(r.Commit(Write{Audit: latest}))
		if left := must(r.backlog.journal.read()); !slices.Equal(left, latest) {
			t.Errorf("the journal has %d events, want only the latest", len(left))
		}
	})
}

func TestClosingLeavesNoJournal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, path := journalled(t, releases(1, 3))
		check(t, r.Close())
		wantNoJournal(t, path)
		wantLog(t, openLog(t, path, true), releases(0, 4))
	})
}

func TestRepeatedReleaseIsJournalledOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := journalled(t, releases(1, 2))
		for _, repeat := range []int{2, 0} { // one in the journal, and one in the log
			if added := must(r.Commit(Write{Audit: releases(repeat, 1)})); len(added) != 0 {
				t.Errorf("release %d was added again", repeat)
			}
		}
		wantLog(t, r, releases(0, 3))
	})
}

func TestFullJournalLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, path := journalled(t, nil)
		const batch = 500
		batches := 2 + journalSize/len(r.backlog.journal.encode(releases(0, batch)))
		for i := range batches {
			must(r.Commit(Write{Audit: releases(1+i*batch, batch)}))
		}
		if size := must(os.Stat(path + journalSuffix)).Size(); size != journalSize {
			t.Errorf("the journal has %d bytes", size)
		}
		wantLog(t, openLog(t, asKilled(t, path), false), releases(0, 1+batches*batch))
	})
}

func TestDeletedJournalLosesNoLaterRelease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, path := journalled(t, releases(1, 1))
		check(t, os.Remove(path+journalSuffix))
		if must(r.Commit(Write{Audit: releases(2, 1)})); signedCount(r) != 3 {
			t.Fatal("a release went to a journal that is gone")
		}
	})
}

func TestEditedJournalIsNotSigned(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		events := releases(1, 2)
		events[1].Reason = "the last"
		_, path := journalled(t, events)
		path = asKilled(t, path)
		forged := bytes.Replace(must(os.ReadFile(path+journalSuffix)), []byte("the last"), []byte("a forged"), 1)
		check(t, os.WriteFile(path+journalSuffix, forged, 0o600))
		wantLog(t, openLog(t, path, false), releases(0, 2))
	})
}

func TestReadOnlyLogSaysWhatItLacks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, path := journalled(t, releases(1, 2))
		r := openLog(t, asKilled(t, path), true)
		events, err := allEvents(r, 0)
		if wantError(t, err, "lacks its latest releases (2)", "read-only"); len(events) != 1 {
			t.Errorf("it shows %d events, want the one that it has", len(events))
		}
		_, err = r.Verify(nil)
		wantError(t, err, "lacks its latest releases")
	})
}

func TestJournalLayoutIsPinned(t *testing.T) {
	j := must(newJournal("", testIdentity(), newRounds(testIdentity(), testGroup).owner))
	record, body := j.encode(releases(0, 1)), testEvent(0, "released").encode()
	const tag = "daf2dc6438908663b125eb26825a42f4134e75bd59227918ae2e209f3b87f26b"
	if got, want := fmt.Sprintf("%x", record), fmt.Sprintf("%08x%x%s", len(body), body, tag); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzJournal(f *testing.F) {
	j := must(newJournal("", testIdentity(), nil))
	f.Add(j.encode(releases(0, 2)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if !bytes.HasPrefix(data, j.encode(j.decode(data))) {
			t.Fatal("it read events that the file does not begin with")
		}
	})
}
