package msss

import (
	"fmt"
	"slices"
)

// Way is a method of finding a stage's master from its shadows. All give the same result.
type Way uint8

// The ways.
const (
	WayAuto        Way = iota // the fastest that applies
	WayVandermonde            // solves for the general term's coefficients
	WayLagrange               // interpolates
	WayRecursion              // runs the recursion backwards; needs consecutive members
)

var wayNames = []string{"auto", "vandermonde", "lagrange", "recursion"}

// String returns the name that ParseWay reads.
func (w Way) String() string {
	if w > WayRecursion {
		return fmt.Sprintf("Way(%d)", uint8(w))
	}
	return wayNames[w]
}

// ParseWay returns the way with this name.
func ParseWay(name string) (Way, error) {
	i := slices.Index(wayNames, name)
	if i < 0 {
		return 0, fmt.Errorf("there is no way %q; choose auto, vandermonde, lagrange or recursion", name)
	}
	return Way(i), nil
}
