package ageplugin

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"msssd/api"
	"msssd/internal/text"
)

// screen shows messages through age, which discards a plugin's standard error.
type screen struct {
	display func(string) error
	mu      sync.Mutex
	last    string
}

// show reports whether the client took the message.
func (s *screen) show(message string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.last = message
	return s.display(text.EscapeLines(message)) == nil
}

func (s *screen) progress(news api.Progress) {
	message := news.Note
	switch {
	case news.Round != nil:
		message = describe(*news.Round)
	case news.Warning != "":
		message = "warning: " + news.Warning
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if message != s.last {
		s.last = message
		_ = s.display(text.EscapeLines(message)) // a client that shows nothing still decrypts
	}
}

// describe fits a round on one line, naming together the members that are alike.
func describe(round api.RoundProgress) string {
	line := fmt.Sprintf("round %s: %q has %d of %d shadows", api.ShortID(round.ID), round.Stage, round.Shadows, round.Threshold)
	if round.Shadows >= round.Threshold {
		return line
	}
	var details []string
	names := map[string][]string{}
	for _, member := range round.Members {
		if member.State == "not-asked" || member.State == "silent" || member.Detail == "" {
			continue
		}
		if !slices.Contains(details, member.Detail) {
			details = append(details, member.Detail)
		}
		names[member.Detail] = append(names[member.Detail], member.Name)
	}
	for _, detail := range details {
		line += fmt.Sprintf("; %s: %s", strings.Join(names[detail], ", "), detail)
	}
	return line
}
