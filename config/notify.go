package config

import (
	"errors"
	"slices"
	"time"
)

// Notify is the command that hears of waiting, vetoed and released requests.
type Notify struct {
	// Command is a program and its arguments, run with no shell. Empty means off.
	Command []string
	Timeout Duration
	// Events and Stages say what it hears of: events by name, and stages and safes
	// by patterns as in a Rule. Empty means all.
	Events, Stages []string
	// Burst is how long it waits for more events of one kind and requester, to hear of them as one.
	Burst Duration
}

const longestBurst = Duration(time.Minute)

// Wants reports whether the filters pass an event about a stage or safe.
func (n Notify) Wants(event, name string) bool {
	matches := func(pattern string) bool { return Rule{Stages: pattern}.Matches(name) }
	return (len(n.Events) == 0 || slices.Contains(n.Events, event)) && (len(n.Stages) == 0 || slices.ContainsFunc(n.Stages, matches))
}

func (n *Notify) read(t *table) {
	setList(t, "command", &n.Command, plainString)
	if len(n.Command) > 0 && n.Command[0] == "" {
		t.fail("command", errors.New("the first item is the program, and cannot be empty"))
	}
	set(t, "timeout", &n.Timeout, timeout)
	events := map[string]string{}
	for _, event := range []string{"requested", "vetoed", "released", "standing"} {
		events[event] = event
	}
	setFilter(t, "events", &n.Events, oneOf(events))
	setFilter(t, "stages", &n.Stages, checked(checkPattern))
	if set(t, "burst", &n.Burst, duration); n.Burst > longestBurst {
		t.fail("burst", errors.New(`it holds back the news of a request, and so is at most "1m"`))
	}
}

// setFilter takes one value or a list. An empty list could mean all or nothing, and so is refused.
func setFilter(t *table, key string, target *[]string, convert converter[string]) {
	if _, single := t.values[key].(string); single {
		*target = make([]string, 1)
		set(t, key, &(*target)[0], convert)
	} else if setList(t, key, target, convert); *target != nil && len(*target) == 0 {
		t.fail(key, errors.New("the list is empty; leave the key out to hear of all"))
	}
}
