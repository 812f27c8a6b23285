//go:build !linux

package e2e

import (
	"testing"

	"msssd/test/e2e/rig"
)

func anotherProgramsToken(t *testing.T, _ rig.Group) { t.Skip("needs Linux's keyrings") }
