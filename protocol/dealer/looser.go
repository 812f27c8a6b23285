package dealer

import (
	"fmt"
	"slices"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/reason"
)

// warnOfLooserTerms names each way in which a new version is easier to open than
// the one that it replaces, since terms that are not given take their defaults.
func (p *Plan) warnOfLooserTerms(d *deal) {
	b, was, is := p.desk.Board, d.old.Header, d.header
	looser := func(format string, args ...any) {
		p.warn(reason.LooserTerms, api.Fields{Stage: is.Name}, "version %d of %q is looser than version %d: %s", is.Version, is.Name, was.Version, fmt.Sprintf(format, args...))
	}
	if is.Threshold < was.Threshold {
		looser("its threshold is %d, not %d", is.Threshold, was.Threshold)
	}
	if is.Policy.Auto && !was.Policy.Auto {
		looser("it needs no approval")
	}
	if delay := is.Policy.Delay(); delay == 0 && was.Policy.Delay() > 0 {
		looser("it lacks the delay of %s, and so cannot be vetoed", was.Policy.Delay())
	} else if delay < was.Policy.Delay() {
		looser("its delay is %s, not %s", delay, was.Policy.Delay())
	}
	before := askers(was.Policy, p.members)
	if added := slices.DeleteFunc(slices.Clone(askers(is.Policy, p.members)), func(id keys.ID) bool { return slices.Contains(before, id) }); len(added) > 0 {
		looser("it also allows %s", strings.Join(b.NamesOf(added), ", "))
	}
	if first := predecessor(b, d.old); first != nil && (d.afterStage == nil || d.afterStage.Name != first.Name) {
		looser("it no longer comes after %q", first.Name)
	}
}
