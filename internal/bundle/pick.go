package bundle

import (
	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

// ErrNone is the error for asking a stage that is no bundle for a key.
func ErrNone(stage string) error {
	return fault.Input.Because(reason.NoBundle, api.Fields{Stage: stage}, "%q is not a bundle, so it has no keys", stage)
}

// Of reads the bundle that a recovered stage holds.
func Of(secret api.Secret) (Bundle, error) {
	if !secret.Bundle {
		return Bundle{}, ErrNone(secret.Stage)
	}
	values, err := Decode(secret.Data)
	if err != nil {
		return Bundle{}, fault.Unverified.Errorf("the dealer stored a malformed bundle as %q: %w", secret.Stage, err)
	}
	return values, nil
}

// Pick returns the bytes that a user means by a secret and a key, which may be empty.
func Pick(secret api.Secret, key string) ([]byte, error) {
	if !secret.Bundle && key == "" {
		return secret.Data, nil
	}
	values, err := Of(secret)
	if err != nil {
		return nil, err
	} else if key == "" {
		return values.JSON(), nil
	}
	value, ok := values.Value(key)
	if !ok {
		return nil, fault.Input.Because(reason.NoSuchKey, api.Fields{Stage: secret.Stage},
			"%q has no key %q; it has %s", secret.Stage, key, text.Listed(values.Keys()))
	}
	return []byte(value), nil
}
