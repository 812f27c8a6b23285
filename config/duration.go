package config

import (
	"cmp"
	"math"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

// Duration is a length of time, written as ParseDuration reads it.
type Duration time.Duration

// String returns the duration as [time.Duration] writes it.
func (d Duration) String() string { return time.Duration(d).String() }

var durationSyntax = text.Pattern(`^(?:([0-9.]+)d)?((?:[0-9.]+[a-zµμ]+)*)$`)

// ParseDuration reads what [time.ParseDuration] reads, and days of 24 hours as
// the first unit: "90s", "1h30m", "2d12h". It refuses a sign, and any number
// without a unit but 0.
func ParseDuration(s string) (time.Duration, error) {
	if s == "0" {
		return 0, nil
	}
	if match := durationSyntax().FindStringSubmatch(s); match != nil && s != "" {
		daysAsHours, dayErr := time.ParseDuration(cmp.Or(match[1], "0") + "h")
		rest, restErr := time.ParseDuration(cmp.Or(match[2], "0"))
		if dayErr == nil && restErr == nil && daysAsHours <= (math.MaxInt64-rest)/24 {
			return 24*daysAsHours + rest, nil
		}
	}
	return 0, fault.Input.Because(reason.BadDuration, api.Fields{}, "%.80q is not a duration: write it like 90s, 1h30m or 2d", s)
}
