package cli

import (
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"msssd/internal/filesecret"
)

func completionCommand() *cobra.Command {
	shell := func(name, example string, write func(*cobra.Command, io.Writer) error) *cobra.Command {
		return &cobra.Command{
			Use: name, Short: "Print the completion script for " + name, Example: "  " + example,
			RunE: func(cmd *cobra.Command, _ []string) error { return write(cmd.Root(), cmd.OutOrStdout()) },
		}
	}
	return group("completion", "Print a shell's completion script", "  source <(msssd completion bash)",
		shell("bash", "msssd completion bash > ~/.local/share/bash-completion/completions/msssd",
			func(root *cobra.Command, w io.Writer) error { return root.GenBashCompletionV2(w, true) }),
		shell("zsh", `msssd completion zsh > "${fpath[1]}/_msssd"`, (*cobra.Command).GenZshCompletion),
		shell("fish", "msssd completion fish > ~/.config/fish/completions/msssd.fish",
			func(root *cobra.Command, w io.Writer) error { return root.GenFishCompletion(w, true) }))
}

// addCompletions goes by the placeholders in usage lines, so a new command completes as its help reads.
func (a *app) addCompletions(cmd *cobra.Command) {
	for _, child := range cmd.Commands() {
		a.addCompletions(child)
	}
	cmd.ValidArgsFunction = a.argumentCompletion(cmd)
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		_ = cmd.RegisterFlagCompletionFunc(flag.Name, a.flagCompletion(flag)) // fails only for a flag that has one
	})
}

func (a *app) argumentCompletion(cmd *cobra.Command) cobra.CompletionFunc {
	placeholder, many := argumentOf(cmd)
	var from wordSource
	switch path := strings.TrimPrefix(cmd.CommandPath(), "msssd "); {
	case path == "help":
		return completeTopic
	case path == "dealer member retire":
		from = nodeNames("member")
	case path == "dealer client remove":
		from = nodeNames("client")
	case path == "drill":
		from = stageAndSafeNames
	case path == "dealer safe create":
		return cobra.NoFileCompletions
	case path == "safe recipient" || strings.HasPrefix(path, "dealer safe "):
		from = safeNames
	case path == "testnet start" || path == "testnet stop":
		return completeTestnetHomes
	case placeholder == "" || path == "dealer safe reinstate":
		return cobra.NoFileCompletions
	case placeholder == "NAME":
		from = stageNames
	case placeholder == "ID":
		from = roundIDs
	case placeholder == "CID":
		from = recordIDs
	default:
		return completeFiles
	}
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 && !many {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return a.complete(from, "")(cmd, args, typed)
	}
}

// argumentOf returns the first placeholder of a usage line that is no flag's value.
func argumentOf(cmd *cobra.Command) (placeholder string, many bool) {
	words := strings.Fields(cmd.Use)
	for i := 1; i < len(words); i++ {
		if word := strings.TrimLeft(words[i], "["); !strings.HasPrefix(word, "--") {
			return strings.TrimRight(word, ".]"), strings.Contains(word, "...")
		} else if word != "--" && !strings.HasSuffix(word, "]") {
			i++
		}
	}
	return "", false
}

func (a *app) flagCompletion(flag *pflag.Flag) cobra.CompletionFunc {
	fixed := func(values ...string) cobra.CompletionFunc {
		return cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)
	}
	if options, ok := flag.Value.(*choice); ok {
		return fixed(options.options...)
	}
	if _, many := flag.Value.(*nameList); many && flag.Name == "after" { // a succession's, not a deal's
		return a.complete(recordIDs, ",")
	}
	if _, isSpan := flag.Value.(*span); isSpan { // as the --for of approve
		return cobra.NoFileCompletions
	}
	switch flag.Name {
	case "stage":
		return a.complete(stageAndSafeNames, "")
	case "after":
		return a.complete(stageNames, "")
	case "bundle":
		return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if filesecret.IsPath(typed) {
				return completeFiles(cmd, args, typed)
			}
			return a.complete(stageNames, "")(cmd, args, typed)
		}
	case "env":
		return a.complete(stageNames, "=")
	case "to":
		return a.complete(safeNames, "")
	case "version":
		if flag.Usage == charterVersionUsage {
			return a.complete(charterVersions, "")
		}
		return a.complete(stageVersions, "")
	case "from", "remove":
		return a.complete(nodeNames("member"), ",")
	case "allow", "unattended", "for", "requester":
		return a.complete(nodeNames(""), ",")
	case "scheme":
		return fixed("1", "2", "3", "4")
	case "log-level":
		return fixed("debug", "info", "warn", "error")
	}
	switch placeholder, _ := pflag.UnquoteUsage(flag); placeholder {
	case "FILE", "CARD":
		return completeFiles
	case "DIR":
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
	}
	return cobra.NoFileCompletions
}

func completeFiles(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveDefault
}

func completeTopic(cmd *cobra.Command, args []string, typed string) (names []string, _ cobra.ShellCompDirective) {
	if topic, rest, _ := cmd.Root().Find(args); len(rest) == 0 {
		for _, child := range topic.Commands() {
			if child.IsAvailableCommand() && strings.HasPrefix(child.Name(), typed) {
				names = append(names, cobra.CompletionWithDesc(child.Name(), child.Short))
			}
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
