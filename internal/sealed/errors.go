package sealed

import (
	"cmp"
	"fmt"

	"msssd/api"
	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

func damaged(kind fault.Kind, format string, args ...any) error {
	return kind.Because(reason.DamagedFile, api.Fields{}, "%w: %w", seal.ErrDamaged, fmt.Errorf(format, args...))
}

func refuse(why api.Reason, format string, args ...any) error {
	return fault.Input.Because(why, api.Fields{}, format, args...)
}

func foreign(types []string) error {
	return refuse(reason.ForeignFile, "this age file is sealed to no safe: it is for %s", cmp.Or(describe(types), "nobody"))
}
