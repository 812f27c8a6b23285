// Package environ puts secrets into the environment of a command.
package environ

import (
	"fmt"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/bundle"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// maxEntry is the longest VAR=value that Linux passes to a program.
const maxEntry = 128<<10 - 1

// An Assignment gives a variable a stage, or with a Key one value of a bundle.
type Assignment struct{ Variable, Stage, Key string }

// ParseAssignment reads VAR=NAME or VAR=NAME:KEY. Its errors never repeat s,
// where someone may have put a secret.
func ParseAssignment(s string) (Assignment, error) {
	variable, source, _ := strings.Cut(s, "=")
	stage, key, picks := strings.Cut(source, ":")
	switch {
	case stage == "" || picks && key == "":
		return Assignment{}, fault.Input.Errorf("write VAR=NAME, or VAR=NAME:KEY for one value of a bundle")
	case !isName(variable):
		return Assignment{}, fault.Input.Errorf("%s", nameRule)
	}
	return Assignment{variable, stage, key}, nil
}

// An Environment is a list of variables that is being added to.
type Environment struct {
	entries []string
	index   map[string]int
}

// New starts from entries such as os.Environ returns.
func New(inherited []string) *Environment {
	e := &Environment{index: map[string]int{}}
	for _, entry := range inherited {
		// Programs differ on which of two entries counts, so only the first goes on.
		if name, _, _ := strings.Cut(entry, "="); !e.has(name) {
			e.add(name, entry)
		}
	}
	return e
}

// Entries returns the variables as VAR=value.
func (e *Environment) Entries() []string { return e.entries }

func (e *Environment) has(name string) bool {
	_, ok := e.index[name]
	return ok
}

func (e *Environment) add(name, entry string) {
	e.index[name] = len(e.entries)
	e.entries = append(e.entries, entry)
}

// Set gives a variable a value that came from stage, whatever it held before.
func (e *Environment) Set(name, value, stage string) error {
	entry := name + "=" + value
	switch {
	case strings.ContainsRune(value, 0):
		return fault.Input.Because(reason.ValueHoldsNUL, api.Fields{Stage: stage}, "the value for %s, from %q, holds a NUL byte, which no variable can", name, stage)
	case len(entry) > maxEntry:
		return fault.Input.Because(reason.ValueTooLong, api.Fields{Stage: stage}, "the value for %s, from %q, has %d bytes, and a variable holds under 128 KiB", name, stage, len(value))
	case e.has(name):
		e.entries[e.index[name]] = entry
	default:
		e.add(name, entry)
	}
	return nil
}

// Merge adds the values of a bundle, or those that a non-nil only names. It
// leaves out what a bundle may not set, and says so in warnings.
func (e *Environment) Merge(values bundle.Bundle, stage string, only []string) (warnings []error, err error) {
	for _, key := range values.Keys() {
		if only != nil && !slices.Contains(only, key) {
			continue
		}
		if err := CheckBundleKey(key); err != nil {
			warnings = append(warnings, fmt.Errorf("left out of %q: %w", stage, err))
			continue
		}
		if e.has(key) {
			warnings = append(warnings, fault.Because(reason.VariableIsSet, api.Fields{Stage: stage, Key: key}, "left out of %q: %s is already set", stage, key))
			continue
		}
		value, _ := values.Value(key)
		if err := e.Set(key, value, stage); err != nil {
			return warnings, err
		}
	}
	return warnings, nil
}
