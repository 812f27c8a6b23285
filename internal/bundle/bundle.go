// Package bundle reads the .env and JSON files that become one stage with many
// named values.
//
// A misread password is found years later, when it is needed. So where a file
// could mean two things, Parse warns or refuses. Both give a line, never a value.
package bundle

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"msssd/internal/codec"
)

const (
	version = 1

	maxFile   = 4 << 20
	maxStored = 1 << 20 // the size of the largest secret
	maxKey    = 256

	placeholder = "[secret]"
)

// Bundle is a list of named values, in the order of their file. It prints as a
// placeholder.
type Bundle struct {
	// fmt can reach into a struct that holds a Bundle, but not into a closure.
	contents func() *contents
}

type contents struct {
	entries  []entry
	index    map[string]int
	warnings []error
}

type entry struct {
	_          struct{} `cbor:",toarray"`
	Key, Value string
}

type stored struct {
	V       uint64  `cbor:"v"`
	Entries []entry `cbor:"entries"`
}

// Parse reads a .env file or a flat JSON object.
func Parse(file []byte) (Bundle, error) {
	if len(file) > maxFile {
		return Bundle{}, badBundle("the bundle's file is larger than %d MiB: split it", maxFile>>20)
	}
	source, err := sourceOf(file)
	if err != nil {
		return Bundle{}, err
	}
	parse := parseEnv
	if strings.IndexAny(strings.TrimSpace(source), "{[") == 0 {
		parse = parseJSON
	}
	var b builder
	if err := parse(source, &b); err != nil {
		return Bundle{}, err
	}
	bundle, err := b.finish()
	if size := len(bundle.Encode()); size > maxStored {
		return Bundle{}, badBundle("the bundle takes %d bytes and a stage holds %d: split it", size, maxStored)
	}
	return bundle, err
}

// Encode returns the form in which a stage holds the bundle.
func (b Bundle) Encode() []byte { return codec.Encode(stored{version, b.open().entries}) }

// Decode reads what Encode wrote.
func Decode(raw []byte) (Bundle, error) {
	s, err := codec.DecodeVersioned[stored](raw, version)
	if _, unknown := errors.AsType[*codec.VersionError](err); unknown {
		return Bundle{}, badBundle("the bundle's %w", err)
	}
	var b builder
	for i := 0; err == nil && i < len(s.Entries); i++ {
		err = b.add(i+1, s.Entries[i].Key, s.Entries[i].Value)
	}
	if err != nil {
		// The cause may quote bytes of the secret.
		return Bundle{}, badBundle("the secret is not a valid bundle")
	}
	return b.finish()
}

// Warnings say where other programs would read the parsed .env file otherwise.
// There is one for each kind of difference, with keys and lines but no value.
func (b Bundle) Warnings() []error { return b.open().warnings }

// Keys returns the names of the values, in order.
func (b Bundle) Keys() []string {
	keys := []string{}
	for _, e := range b.open().entries {
		keys = append(keys, e.Key)
	}
	return keys
}

// Value returns the value of key, and whether the bundle has it.
func (b Bundle) Value(key string) (string, bool) {
	c := b.open()
	i, ok := c.index[key]
	if !ok {
		return "", false
	}
	return c.entries[i].Value, true
}

// JSON returns the bundle as an object of strings, with a final newline.
func (b Bundle) JSON() []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	write := func(prefix, s string) {
		out.WriteString(prefix)
		_ = encoder.Encode(s) // a string always encodes
		out.Truncate(out.Len() - len("\n"))
	}
	out.WriteString("{")
	separator := ""
	for _, e := range b.open().entries {
		write(separator+"\n  ", e.Key)
		write(": ", e.Value)
		separator = ","
	}
	out.WriteString("\n}\n")
	return out.Bytes()
}

// Format prints a placeholder under every verb.
func (Bundle) Format(f fmt.State, _ rune) { fmt.Fprint(f, placeholder) }

// LogValue logs a placeholder.
func (Bundle) LogValue() slog.Value { return slog.StringValue(placeholder) }

// MarshalText encodes a placeholder, in JSON too.
func (Bundle) MarshalText() ([]byte, error) { return []byte(placeholder), nil }

func (b Bundle) open() *contents {
	if b.contents == nil {
		return &contents{}
	}
	return b.contents()
}
