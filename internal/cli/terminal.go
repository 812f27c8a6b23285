package cli

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"msssd/internal/fault"
)

// maxTyped is the longest line that every terminal driver passes on whole.
const maxTyped = 1000

var errDeclined = errors.New("not confirmed; nothing was changed")

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// keyboard returns where a person's answers come from, or nil if nobody is
// there. When a pipe brought the command's data, that is the terminal behind it.
func (a *app) keyboard() *os.File {
	switch {
	case isTerminal(a.stdin):
		return a.stdin
	case a.stdinTaken && isTerminal(a.stderr):
		return a.controllingTerminal()
	}
	return nil
}

func (a *app) controllingTerminal() *os.File {
	if a.tty == nil {
		a.tty, _ = os.OpenFile("/dev/tty", os.O_RDWR, 0) // nil if there is none
	}
	return a.tty
}

// confirm passes with --yes or a yes on the terminal.
func (a *app) confirm(ctx context.Context, yes bool, question string) error {
	if yes {
		return nil
	}
	keyboard := a.keyboard()
	if keyboard == nil {
		return fault.Input.Errorf("there is no terminal to ask on; add --yes to confirm")
	}
	if err := a.ask(ctx, keyboard, question); !errors.Is(err, io.EOF) {
		return err
	}
	return errDeclined
}

// ask returns nil for yes, errDeclined for anything else, and io.EOF for no answer.
func (a *app) ask(ctx context.Context, answers *os.File, question string) error {
	fmt.Fprintf(a.stderr, "%s [y/N] ", question)
	answer, err := interruptibly(ctx, func() (string, error) {
		return bufio.NewReader(io.LimitReader(answers, maxTyped)).ReadString('\n')
	})
	if err != nil || !isTerminal(answers) {
		fmt.Fprintln(a.stderr)
	}
	switch answer = strings.ToLower(strings.TrimSpace(answer)); {
	case answer == "y" || answer == "yes":
		return nil
	case answer == "" && err != nil:
		return err
	}
	return errDeclined
}

// askHidden reads a line from a terminal without showing it.
func (a *app) askHidden(ctx context.Context, terminal *os.File, prompt string) ([]byte, error) {
	fd := int(terminal.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return nil, err
	}
	fmt.Fprint(a.stderr, prompt)
	typed, err := interruptibly(ctx, func() ([]byte, error) { return term.ReadPassword(fd) })
	fmt.Fprintln(a.stderr)
	if err != nil {
		return nil, errors.Join(err, term.Restore(fd, before))
	}
	if len(typed) > maxTyped {
		return nil, fault.Input.Errorf("a terminal may cut a line of more than %d bytes short; use a file or a pipe", maxTyped)
	}
	return typed, nil
}

// askHiddenTwice is askHidden for something new, where a typo would last.
func (a *app) askHiddenTwice(ctx context.Context, terminal *os.File, prompt string) ([]byte, error) {
	// The rest of a paste of many lines must not reach the shell and its history.
	defer discardTyped(int(terminal.Fd()))
	first, err := a.askHidden(ctx, terminal, prompt)
	if err != nil || len(first) == 0 {
		return nil, err
	}
	if bytes.ContainsRune(first, '\x1b') {
		return nil, fault.Input.Errorf("the line holds an escape, as an arrow key leaves; nothing was changed: type it again without those keys")
	}
	second, err := a.askHidden(ctx, terminal, "Again: ")
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(first, second) {
		return nil, fault.Input.Errorf("the two lines differ; nothing was changed (a prompt takes one line; for more, use a file)")
	}
	return first, nil
}
