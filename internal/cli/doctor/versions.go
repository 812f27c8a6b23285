package doctor

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"msssd/api"
)

// versions lists the nodes by what they ran when last seen. A mix is no fault.
func (e *exam) versions(status api.Status) {
	names := map[string][]string{}
	add := func(name, version string) {
		version = cmp.Or(version, "never seen")
		names[version] = append(names[version], name)
	}
	for _, m := range status.Members {
		add(m.Name, m.Version)
	}
	for _, n := range status.Others {
		add(n.Name, n.Version)
	}
	var groups []string
	for _, version := range slices.Sorted(maps.Keys(names)) {
		groups = append(groups, version+": "+strings.Join(names[version], ", "))
	}
	e.otherwise("versions", "%s", strings.Join(groups, "; "))
}
