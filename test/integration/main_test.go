//go:build integration

// Package integration runs msssd with the real programs that it is meant to fit.
package integration

import (
	"testing"

	"msssd/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
