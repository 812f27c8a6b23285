package round

// The tests outside the package reach these limits.
const (
	MaxKept         = maxKept
	MaxStanding     = maxStanding
	MaxStandingTime = maxStandingTime
)
