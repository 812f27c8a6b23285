package keys

import "msssd/crypto/internal/suite"

// opaque makes the type that embeds it print as a placeholder.
//
// In an unexported field of another struct fmt calls no methods and follows
// pointers, but never a function. So secrets are also kept in closures.
type opaque = suite.Redacted
