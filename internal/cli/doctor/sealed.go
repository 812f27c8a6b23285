package doctor

import (
	"context"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/filesecret"
	"msssd/internal/text"
)

// Safes is what the doctor asks of the node about a sealed file.
type Safes interface {
	Safes(context.Context, api.Query) ([]api.Safe, error)
	Inspect(context.Context, api.Header) ([]api.SealedFile, error)
}

// sealedCredential checks a mapped file as far as its header allows.
func (e *exam) sealedCredential(ctx context.Context, node Safes, status api.Status, path string) {
	file, err := filesecret.Read(path)
	var stanzas []api.SealedFile
	if err == nil {
		stanzas, err = node.Inspect(ctx, file.Header())
	}
	var safes []api.Safe
	if err == nil {
		safes, err = node.Safes(ctx, api.Query{Local: !status.Slim})
	}
	if err != nil {
		e.failed("credentials", err, "correct file in its [[credentials.map]], or seal the file again")
		return
	}
	path, first := text.Escape(path), stanzas[0]
	open := slices.DeleteFunc(stanzas, func(s api.SealedFile) bool { return s.Closed })
	allowed := slices.DeleteFunc(slices.Clone(open), func(s api.SealedFile) bool { return !mayAskFor(status, safes, s) })
	switch {
	case len(open) == 0:
		e.problem("credentials", "seal the secret again with `msssd seal`", "%s is mapped, but version %d of the safe %q is closed", path, first.Version, first.Safe)
	case len(allowed) == 0:
		e.problem("credentials", "seal it again with `msssd seal --for "+status.Name+"`", "%s is mapped, but the safe %q does not allow %s to ask for it", path, first.Safe, status.Name)
	}
}

// mayAskFor reports whether all the newest charters that descend from a file's let this node ask for it.
func mayAskFor(status api.Status, safes []api.Safe, file api.SealedFile) bool {
	names := func(list []string) bool {
		return slices.ContainsFunc(list, func(entry string) bool {
			name, id, _ := strings.Cut(entry, "@")
			return name == status.Name && strings.HasPrefix(status.KeyID, id)
		})
	}
	descends := map[string]bool{file.Charter: true}
	for _, safe := range safes {
		for _, c := range safe.Charters { // oldest first
			descends[c.ID] = descends[c.ID] || slices.ContainsFunc(c.Follows, func(id string) bool { return descends[id] })
			holds := slices.ContainsFunc(c.Holders, func(h api.Holder) bool { return h.KeyID == status.KeyID })
			permits := names(file.Owners) || names(c.Allow) || names(c.Unattended) || holds && slices.Contains(c.Allow, "@holders")
			if descends[c.ID] && c.Newest && !permits {
				return false
			}
		}
	}
	return true
}
