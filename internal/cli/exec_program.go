package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"

	"msssd/internal/fault"
)

// findProgram returns the path of a command, and finds what it can of the
// reasons why it would not start, before anyone is asked to approve.
func findProgram(name string) (string, error) {
	path, err := lookPath(name)
	if err != nil {
		return "", fault.Input.Errorf("cannot run %q: %w", name, err)
	}
	if interpreter := interpreterOf(path); strings.HasSuffix(interpreter, "\r") {
		return "", fault.Input.Errorf("cannot run %q: its lines end in CRLF; save it with LF", name)
	} else if strings.HasPrefix(interpreter, "/") {
		if _, err := lookPath(interpreter); err != nil {
			return "", fault.Input.Errorf("cannot run %q: its first line names %q: %w", name, interpreter, err)
		}
	}
	return path, nil
}

func lookPath(name string) (string, error) {
	path, err := exec.LookPath(name)
	if named, ok := errors.AsType[*exec.Error](err); ok {
		err = withoutPath(named.Err)
	}
	return path, err
}

// interpreterOf returns the program on a script's #! line, or "".
func interpreterOf(path string) string {
	// A pipe may be executable too, and must not hold this up.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return ""
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 256)) // what cannot be read is left to the kernel
	line, isScript := strings.CutPrefix(string(head), "#!")
	line = strings.TrimLeft(line, " \t")
	if end := strings.IndexAny(line, " \t\n"); isScript && end > 0 {
		return line[:end]
	}
	return ""
}

// become replaces this process with the program. The limit on core dumps stays
// at 0, since a dump would hold the secrets.
func become(ctx context.Context, path string, args, environment []string) error {
	// From here a signal kills. Go hands on an ignored SIGINT or SIGHUP, and no other.
	signal.Reset(os.Interrupt, syscall.SIGTERM)
	if err := ctx.Err(); err != nil {
		return err
	}
	err := syscall.Exec(path, args, environment)
	if errors.Is(err, syscall.ENOEXEC) { // a script with no #! line, as execvp takes it
		err = syscall.Exec("/bin/sh", append([]string{"sh", "--", path}, args[1:]...), environment)
	}
	if errors.Is(err, syscall.E2BIG) {
		return fault.Input.Errorf("cannot run %q: its arguments and variables are too large together; take fewer with --only", args[0])
	}
	return fault.Input.Errorf("cannot run %q: %w", args[0], err)
}
