package web

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

func spokenList(items []string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " and " + items[len(items)-1]
}

func spokenSeconds(seconds int64) string {
	var parts []string
	for _, unit := range []struct {
		name string
		size time.Duration
	}{{"day", 24 * time.Hour}, {"hour", time.Hour}, {"minute", time.Minute}, {"second", time.Second}} {
		size := int64(unit.size / time.Second)
		if n := seconds / size; n > 0 {
			parts, seconds = append(parts, count(int(n), unit.name, unit.name+"s")), seconds%size
		}
	}
	if parts == nil {
		return "none"
	}
	return spokenList(parts)
}

// councilName stands where a stage's name does, in what is about the council.
const councilName = "@council"

func spokenName(name string) string {
	return cmp.Or(map[string]string{councilName: "the council", "@holders": "the holders", "@owner": "each file's owners"}[name], name)
}

func spokenEvent(event string) string {
	return cmp.Or(map[string]string{
		"requested": "Asked", "approved": "Approved", "denied": "Denied", "refused": "Refused", "vetoed": "Vetoed",
		"lifted": "Veto lifted", "released": "Handed over", "cancelled": "Closed", "left": "Left with the others",
		"delivered": "Passed on a part", "withheld": "Held back a part", "withdrawn": "Standing approval ended",
	}[event], event)
}

// spacedKey writes the part of a key id that the commands show, in groups that can be read out.
func spacedKey(id string) string {
	var groups []string
	for group := range slices.Chunk([]byte(id[:min(len(id), 16)]), 4) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, " ")
}

// sentence makes a sentence of a fact. It leaves a first word alone that may be a name.
func sentence(fact string) string {
	word, _, _ := strings.Cut(fact, " ")
	if slices.Contains([]string{"a", "an", "the", "this", "that", "it", "its", "no", "there", "request", "round", "cannot", "only"}, word) {
		first, size := utf8.DecodeRuneInString(fact)
		fact = string(unicode.ToUpper(first)) + fact[size:]
	}
	return strings.TrimSuffix(fact, ".") + "."
}
