package cli

import (
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"msssd/internal/text"
)

const (
	redrawEvery = 100 * time.Millisecond
	// A log gets a line after a second, and then at doubling intervals.
	firstLogged, rarestLogged = time.Second, time.Minute
)

// A statusLine shows something that changes often: in place on a terminal, and
// elsewhere as a few lines.
type statusLine struct {
	out *os.File

	mu          sync.Mutex
	text, shown string
	due         *time.Timer // nil unless text waits to be shown
	logged      time.Duration
	onScreen    bool
}

func (s *statusLine) set(line string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.text = text.Escape(line); s.due != nil || s.text == s.shown {
		return
	}
	wait := redrawEvery
	if !isTerminal(s.out) {
		s.logged = min(max(2*s.logged, firstLogged), rarestLogged)
		wait = s.logged
	}
	s.due = time.AfterFunc(wait, s.show)
}

func (s *statusLine) show() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.due == nil {
		return
	}
	s.due, s.shown = nil, s.text
	columns, _, err := term.GetSize(int(s.out.Fd()))
	if err != nil {
		fmt.Fprintln(s.out, s.text)
		return
	}
	if columns == 0 {
		columns = usualWidth
	}
	// A line that wraps could not be erased.
	fmt.Fprintf(s.out, "\r\x1b[K%.*s", columns-1, s.text)
	s.onScreen = true
}

// clear makes way for other output, until the next change.
func (s *statusLine) clear() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.due != nil {
		s.due.Stop()
		s.due = nil
	}
	if s.onScreen {
		fmt.Fprint(s.out, "\r\x1b[K")
		s.onScreen, s.shown = false, ""
	}
}
