package bundle

import (
	"fmt"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

// maxListed bounds the keys that one warning names.
const maxListed = 20

// A difference is a way in which Compose, a shell or the dotenv library of Node,
// Python or Ruby takes a line to give another value than Parse does.
type difference struct {
	reason api.Reason
	fact   string // with a place for the keys
	shows  func(written) bool
}

var (
	expansion   = text.Pattern("\\$[A-Za-z0-9_{(\\[$!?@*#-]|`.*`")
	escapePair  = text.Pattern(`(?s)\\.`)
	quotePair   = text.Pattern(`"[^"]*"|'[^']*'`)
	shellSyntax = text.Pattern(`^~|:~|[;<>]`)
)

var differences = []difference{
	{reason.EnvExpansion, "nothing is expanded in %s, where other programs put in a variable or a command's output", func(w written) bool {
		if w.quote == '\'' {
			return strings.Contains(w.raw, "${") // Python expands even here
		}
		return expansion().MatchString(escapePair().ReplaceAllString(w.raw, " ")) || w.quote == 0 && w.raw != "" && w.raw[0] == '`'
	}},
	{reason.EnvBackslash, "a backslash is kept in %s, where other programs read an escape", func(w written) bool {
		return w.quote == 0 && strings.Contains(w.raw, `\`) ||
			w.quote == '\'' && (strings.Contains(w.raw, `\\`) || strings.HasSuffix(w.raw, `\`))
	}},
	{reason.EnvEscape, "a backslash is read as an escape in %s, where other programs keep it", func(w written) bool {
		// Every library agrees on \n and \r.
		return w.quote == '"' && strings.Contains(strings.NewReplacer(`\\`, `\\`, `\n`, "", `\r`, "").Replace(w.raw), `\`) ||
			w.quote == '\'' && w.raw != w.value
	}},
	{reason.EnvHash, "a # is kept in %s, where other programs start a comment", func(w written) bool {
		return w.quote == 0 && strings.Contains(w.raw, "#")
	}},
	{reason.EnvShell, "a quote or one of ~ ; < > is kept in %s, where a shell acts on it", func(w written) bool {
		// With a blank or one of &|() outside quotes a shell sets nothing at all, which its user would have seen.
		outside := quotePair().ReplaceAllString(w.raw, "")
		return w.quote == 0 && !strings.ContainsAny(outside, blank+"&|()") && (outside != w.raw || shellSyntax().MatchString(outside))
	}},
	{reason.EnvComment, "the text from # on is dropped as a comment in %s", func(w written) bool { return w.doubtfulComment }},
}

// places are the entries that show one difference.
type places struct {
	listed []string
	more   int
}

// warnings gathers a file's differences, so that each kind takes one line.
type warnings map[api.Reason]places

func (ws warnings) note(line int, key string, w written) {
	for _, d := range differences {
		if !d.shows(w) {
			continue
		}
		p := ws[d.reason]
		if len(p.listed) < maxListed {
			p.listed = append(p.listed, fmt.Sprintf("%s (line %d)", key, line))
		} else {
			p.more++
		}
		ws[d.reason] = p
	}
}

func (ws warnings) list() (list []error) {
	for _, d := range differences {
		p, shown := ws[d.reason]
		if !shown {
			continue
		}
		keys := strings.Join(p.listed, ", ")
		if p.more > 0 {
			keys += fmt.Sprintf(" and %d more", p.more)
		}
		list = append(list, fault.Because(d.reason, api.Fields{}, d.fact, keys))
	}
	return list
}
