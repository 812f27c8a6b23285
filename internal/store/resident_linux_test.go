package store

import (
	"os"
	"regexp"
	"strconv"
	"testing"
)

func residentKiB(t *testing.T, path string) int {
	t.Helper()
	pattern := regexp.MustCompile(`(?s)` + regexp.QuoteMeta(path) + `\n.*?Rss: +(\d+) kB`)
	match := pattern.FindSubmatch(must(os.ReadFile("/proc/self/smaps")))
	if match == nil {
		t.Fatalf("%s is not mapped", path)
	}
	return must(strconv.Atoi(string(match[1])))
}

func TestRecordsDoNotStayResident(t *testing.T) {
	b, path := newBoard(t, nil)
	wantSmall := func(when string) {
		t.Helper()
		// The kernel may map a few huge pages at once; the records take 40 MiB.
		if size := residentKiB(t, path); size > 12<<10 {
			t.Errorf("%d KiB are resident after %s", size, when)
		}
	}
	for i := range 20 {
		check(t, b.Append(testRecords(500*i, 500, 4<<10)))
	}
	wantSmall("catching up")
	check(t, b.Close())
	b = openBoard(t, path, false)
	wantSmall("opening")
	if count := len(must(allRecords(b))); count != 10000 {
		t.Fatalf("%d records", count)
	}
	wantSmall("reading every record")
}
