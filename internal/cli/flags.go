package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"msssd/config"
)

// duration is a flag that knows whether it was given.
type duration struct{ given *time.Duration }

func (d *duration) Type() string { return "DURATION" }

func (d *duration) String() string {
	if d.given == nil {
		return ""
	}
	return d.given.String()
}

func (d *duration) Set(s string) error {
	parsed, err := config.ParseDuration(s)
	if err != nil {
		return err
	}
	d.given = &parsed
	return nil
}

// orZero is for requests in which 0 asks for the default.
func (d *duration) orZero() time.Duration {
	if d.given == nil {
		return 0
	}
	return *d.given
}

// span is a duration that cannot be 0.
type span struct{ duration }

func (s *span) Set(value string) error {
	if err := s.duration.Set(value); err != nil {
		return err
	}
	if *s.given == 0 {
		return errors.New("it must be more than 0")
	}
	return nil
}

// nameList is a flag that may be repeated, or hold names between commas. It is
// nil until given, and empty once given as "".
type nameList []string

func (n *nameList) Type() string   { return "NAME,..." }
func (n *nameList) String() string { return strings.Join(*n, ",") }

func (n *nameList) Set(s string) error {
	if *n == nil {
		*n = nameList{}
	}
	for name := range strings.SplitSeq(s, ",") {
		if name = strings.TrimSpace(name); name != "" {
			*n = append(*n, name)
		}
	}
	return nil
}

// choice is a flag with a few possible values.
type choice struct {
	value   string
	options []string
}

// oneOf makes a choice whose default is the first option.
func oneOf(options ...string) *choice { return &choice{options[0], options} }

func (c *choice) Type() string   { return strings.Join(c.options, "|") }
func (c *choice) String() string { return c.value }

func (c *choice) Set(s string) error {
	if !slices.Contains(c.options, s) {
		return fmt.Errorf("choose one of %s", strings.Join(c.options, ", "))
	}
	c.value = s
	return nil
}

// moment is a flag that holds a time, or how long ago it was.
type moment struct{ time.Time }

func (m *moment) Type() string { return "TIME" }

func (m *moment) String() string {
	if m.IsZero() {
		return ""
	}
	return m.Format(time.RFC3339)
}

func (m *moment) Set(s string) error {
	if ago, err := config.ParseDuration(s); err == nil {
		m.Time = time.Now().Add(-ago)
		return nil
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, "2006-01-02T15:04:05", "2006-01-02 15:04", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.ParseInLocation(layout, s, time.Local); err == nil {
			m.Time = t
			return nil
		}
	}
	return errors.New("give a time such as 2030-01-31 or 2030-01-31T12:00:00Z, or how long ago, such as 2h or 7d")
}

// emptyFlag catches an unset shell variable in flags for which an empty value
// would silently mean the default.
func emptyFlag(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if flag := cmd.Flags().Lookup(name); flag != nil && flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty", name)
		}
	}
	return nil
}

func yesFlag(cmd *cobra.Command, yes *bool) {
	cmd.Flags().BoolVarP(yes, "yes", "y", false, "do not ask")
}

func versionFlag(cmd *cobra.Command, version *string) {
	cmd.Flags().StringVar(version, "version", "", "the version of the stage, as `N|CID`")
}
