package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/cli/advice"
	"msssd/internal/control"
	"msssd/internal/home"
	"msssd/internal/text"
)

// completionPatience is how long a frozen daemon can hold up a shell.
const completionPatience = 2 * time.Second

// A candidate is a word to offer, and what the shell may show beside it.
type candidate struct{ word, about string }

// A wordSource lists candidates from what the home holds. It has no way to report
// an error, since that would land in the middle of the user's line.
type wordSource func(ctx context.Context, node *client.Client, args []string) []candidate

var localOnly = api.Query{Local: true}

// complete offers a source's words for what was typed after the last separator.
func (a *app) complete(from wordSource, separator string) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, typed string) (offers []string, _ cobra.ShellCompDirective) {
		h, err := home.Locate(a.homeDir)
		if err != nil || separator == "=" && !strings.Contains(typed, "=") {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		ctx, cancel := context.WithTimeout(context.Background(), completionPatience)
		defer cancel()
		node := control.NewClient(h, control.Options{Wording: advice.Explain, Version: buildVersion()}) // with no passphrase, so it never prompts
		defer func() { _ = node.Close(ctx) }()

		kept := typed[:strings.LastIndexAny(typed, separator)+1]
		given := slices.Concat(args, strings.Split(kept, ","))
		for _, c := range from(ctx, node.Client, args) {
			if strings.HasPrefix(kept+c.word, typed) && !slices.Contains(given, c.word) {
				offers = append(offers, cobra.CompletionWithDesc(kept+c.word, text.Escape(c.about)))
			}
		}
		return offers, cobra.ShellCompDirectiveNoFileComp
	}
}

func stageNames(ctx context.Context, node *client.Client, _ []string) (found []candidate) {
	list, _ := node.Stages(ctx, localOnly)
	for _, s := range list {
		if s.Default {
			found = append(found, candidate{s.Name, fmt.Sprintf("%d of %d, %s", s.Threshold, s.Members, s.Approval)})
		}
	}
	return found
}

func safeNames(ctx context.Context, node *client.Client, _ []string) (found []candidate) {
	list, _ := node.Safes(ctx, localOnly)
	for _, s := range list {
		found = append(found, candidate{s.Name, s.Quorum})
	}
	return found
}

func stageVersions(ctx context.Context, node *client.Client, args []string) (found []candidate) {
	list, _ := node.Stages(ctx, localOnly)
	for _, s := range list {
		if slices.Contains(args, s.Name) {
			found = append(found, candidate{strconv.FormatUint(s.Version, 10), s.CID})
		}
	}
	return found
}

func stageAndSafeNames(ctx context.Context, node *client.Client, args []string) []candidate {
	return append(stageNames(ctx, node, args), safeNames(ctx, node, args)...)
}

func charterVersions(ctx context.Context, node *client.Client, args []string) (found []candidate) {
	safes, _ := node.Safes(ctx, localOnly)
	for _, safe := range safes {
		for _, c := range safe.Charters {
			if slices.Contains(args, safe.Name) && !c.Closed {
				found = append(found, candidate{strconv.FormatUint(c.Version, 10), c.Quorum})
			}
		}
	}
	return found
}

// nodeNames lists the roster's nodes of one role, or all for "".
func nodeNames(role string) wordSource {
	return func(ctx context.Context, node *client.Client, _ []string) (found []candidate) {
		status, _ := node.Status(ctx, localOnly)
		for _, m := range status.Members {
			found = append(found, candidate{m.Name, "member"})
		}
		for _, n := range status.Others {
			found = append(found, candidate{n.Name, n.Role})
		}
		return slices.DeleteFunc(found, func(c candidate) bool { return role != "" && c.about != role })
	}
}

// roundIDs leaves out the reason: it is a stranger's text, and shells evaluate parts of what they complete.
func roundIDs(ctx context.Context, node *client.Client, _ []string) (found []candidate) {
	requests, _ := node.Requests(ctx, localOnly)
	for _, r := range requests {
		found = append(found, candidate{api.ShortID(r.ID), fmt.Sprintf("%s asks for %s, %s", r.Requester, r.Stage, r.State)})
	}
	vetoes, _ := node.Vetoes(ctx, api.None{})
	for _, v := range vetoes {
		if id := api.ShortID(v.Round); !slices.ContainsFunc(found, func(c candidate) bool { return c.word == id }) {
			found = append(found, candidate{id, fmt.Sprintf("%s asked for %s, vetoed", v.Requester, v.Stage)})
		}
	}
	return found
}

func recordIDs(ctx context.Context, node *client.Client, _ []string) (found []candidate) {
	log, _ := node.Log(ctx, api.None{})
	for _, r := range log {
		found = append(found, candidate{r.CID, fmt.Sprintf("%s at height %d", r.Operation, r.Height)})
	}
	return found
}

func completeTestnetHomes(cmd *cobra.Command, args []string, typed string) (names []string, _ cobra.ShellCompDirective) {
	dir := cmd.Flag("dir").Value.String()
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		name := entry.Name()
		if strings.HasPrefix(name, typed) && !slices.Contains(args, name) && (home.Home{Dir: filepath.Join(dir, name)}).Exists() {
			names = append(names, text.Escape(name))
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
