package config

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"msssd/internal/text"
)

// converter turns a TOML value into a setting, or says why it cannot.
type converter[T any] func(value any) (T, error)

// scalar takes one TOML type, which expected describes to the user.
func scalar[In string | int64 | bool, Out any](expected string, parse func(In) (Out, error)) converter[Out] {
	return func(value any) (Out, error) {
		in, ok := value.(In)
		if !ok {
			var zero Out
			return zero, errors.New("expected " + expected)
		}
		return parse(in)
	}
}

func checked(check func(string) error) converter[string] {
	return scalar("text in quotes", func(s string) (string, error) { return s, check(s) })
}

func oneOf[T any](choices map[string]T) converter[T] {
	expected := `one of "` + strings.Join(slices.Sorted(maps.Keys(choices)), `", "`) + `"`
	return scalar(expected, func(s string) (T, error) {
		choice, ok := choices[strings.ToLower(s)]
		if !ok {
			return choice, fmt.Errorf("%.80q is not %s", s, expected)
		}
		return choice, nil
	})
}

var (
	boolean = scalar("true or false, without quotes", func(b bool) (bool, error) { return b, nil })

	duration = scalar(`a duration in quotes, like "90s", "1h30m" or "2d"`, func(s string) (Duration, error) {
		d, err := ParseDuration(s)
		return Duration(d), err
	})

	plainString = checked(func(s string) error {
		if strings.ContainsRune(s, 0) {
			return errors.New("the text holds a NUL")
		}
		return nil
	})

	// A pattern with any other character would match no stage, and so guard none.
	checkPattern = matching(`^[A-Za-z0-9._/*-]+$`, "a stage pattern: use the characters of stage names, and * for any run of them")
	checkStage   = matching(`^[A-Za-z0-9._/-]+$`, "a stage name: use letters, digits, '.', '_', '-' and '/'")
	checkCaller  = matching(`^[^/\x00]+$`, "a name that systemd sends: it is not empty and has no '/'")
)

func timeout(value any) (Duration, error) {
	d, err := duration(value)
	if err == nil && d == 0 {
		err = errors.New("a timeout must be longer than 0")
	}
	return d, err
}

func matching(pattern, what string) func(string) error {
	syntax := text.Pattern(pattern)
	return func(s string) error {
		if !syntax().MatchString(s) {
			return fmt.Errorf("%.80q is not %s", s, what)
		}
		return nil
	}
}

func checkHostPort(s string) error {
	if s == "" {
		return nil
	}
	_, port, err := net.SplitHostPort(s)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("%.80q is not a host and port like 127.0.0.1:9465", s)
	}
	return nil
}
