package keys

import "msssd/crypto/internal/suite"

// domain starts every hash tag and every signature context.
const domain = string(suite.V1)

func hash(tag string, parts ...[]byte) [32]byte { return suite.V1.Hash(tag, parts...) }

// must is for errors that no input can cause.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
