package client

import (
	"msssd/api"
	"msssd/internal/bundle"
)

// Value returns the value of one key of a recovered bundle. With an empty key
// it returns the whole secret: its bytes, or a bundle as a JSON object of strings.
func Value(secret api.Secret, key string) ([]byte, error) {
	value, err := bundle.Pick(secret, key)
	return value, public(err)
}
