package doctor

import (
	"context"
	"slices"

	"msssd/api"
	"msssd/config"
)

// credentials holds the config's mappings against the board. Their callers are
// told of no failure, so a mistake would otherwise first show at a boot.
func (e *exam) credentials(ctx context.Context, node Node, status api.Status, mappings []config.Credential) {
	if len(mappings) == 0 {
		e.otherwise("credentials", "none are mapped")
		return
	}
	stages, err := node.Stages(ctx, api.Query{Local: !status.Slim})
	if err != nil {
		e.failed("credentials", err, "run `msssd doctor` again")
		return
	}
	for _, m := range mappings {
		switch stage, found := api.DefaultStage(stages, m.Stage); {
		case m.File != "":
			e.sealedCredential(ctx, node, status, m.File)
		case !found:
			e.problem("credentials", "correct [[credentials.map]], or have the dealer deal it; `msssd stages` syncs and lists the names",
				"%s is mapped, but this node knows no live stage of that name", m.Stage)
		case !mayAsk(status, stage):
			e.problem("credentials", "have the dealer run `msssd dealer redeal`, with the whole new list in --allow",
				"%s is mapped, but does not allow %s to ask", m.Stage, status.Name)
		case m.Key != "" && stage.Kind != "bundle":
			e.problem("credentials", "remove key from its [[credentials.map]]", "%s is mapped with a key, but is no bundle", m.Stage)
		}
	}
	e.otherwise("credentials", "this node may ask for every mapped stage and file")
}

func mayAsk(status api.Status, stage api.Stage) bool {
	return status.Role == "dealer" || slices.Contains(stage.Allow, status.Name) || (status.Role == "member" && len(stage.Allow) == 0)
}
