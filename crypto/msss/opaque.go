package msss

import (
	"fmt"
	"log/slog"

	"msssd/crypto/internal/suite"
)

type redacted = suite.Redacted

// opaque holds secret bytes that no formatter shows.
type opaque struct {
	redacted
	// In an unexported field fmt cannot call Format and falls back on
	// reflection, which follows a pointer to an array, slice or struct under a
	// wrong verb, but never a pointer to a string.
	hidden *string
}

func hide(secret []byte) opaque { return opaque{hidden: new(string(secret))} }

// reveal returns a copy of the bytes, or nil for the zero value.
func (o opaque) reveal() []byte {
	if o.hidden == nil {
		return nil
	}
	return []byte(*o.hidden)
}

// Format prints a placeholder under every verb.
func (Recovered) Format(f fmt.State, verb rune) { opaque{}.Format(f, verb) }

// LogValue logs a placeholder.
func (Recovered) LogValue() slog.Value { return opaque{}.LogValue() }

// MarshalText gives JSON and other text encodings a placeholder.
func (Recovered) MarshalText() ([]byte, error) { return opaque{}.MarshalText() }
