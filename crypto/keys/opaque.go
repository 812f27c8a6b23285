package keys

import (
	"fmt"
	"log/slog"
)

const placeholder = "[secret]"

// opaque makes the type that embeds it print as a placeholder.
//
// In an unexported field of another struct fmt calls no methods and follows
// pointers, but never a function. So secrets are also kept in closures.
type opaque struct{}

// Format prints a placeholder under every verb.
func (opaque) Format(f fmt.State, _ rune) { fmt.Fprint(f, placeholder) }

// LogValue logs a placeholder.
func (opaque) LogValue() slog.Value { return slog.StringValue(placeholder) }

// MarshalText encodes a placeholder, in JSON too.
func (opaque) MarshalText() ([]byte, error) { return []byte(placeholder), nil }
