package luks

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

// Exit codes of cryptsetup.
const (
	exitWrongKey = 2
	exitNoDevice = 4
)

// cryptsetup runs the program on one device. Keys reach it only through pipes.
type cryptsetup struct {
	program string
	device  string // absolute, so that it is never taken for a flag
	// lock, if set, is lent to each run, so that a step that outlives us keeps others out.
	lock *os.File
}

// findCryptsetup also looks where a user's or a boot script's PATH may not.
func findCryptsetup() (string, error) {
	for _, name := range []string{"cryptsetup", "/usr/sbin/cryptsetup", "/sbin/cryptsetup"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fault.Because(reason.NoCryptsetup, api.Fields{}, "cannot find the program cryptsetup")
}

// stepError is a run of cryptsetup that failed.
type stepError struct {
	action, said string
	code         int
}

func (e *stepError) Error() string {
	return fmt.Sprintf("cryptsetup %s failed: %.500s", e.action, e.said)
}

func exitCode(err error) int {
	if step, ok := errors.AsType[*stepError](err); ok {
		return step.code
	}
	return 0
}

// run gives cryptsetup stdin, and files from descriptor 3 on.
func (c cryptsetup) run(ctx context.Context, stdin []byte, files []*os.File, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, c.program, args...)
	var stdout, stderr bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = bytes.NewReader(stdin), &stdout, &stderr, files
	if c.lock != nil {
		cmd.ExtraFiles = append(cmd.ExtraFiles, c.lock)
	}
	err := cmd.Run()
	exit, ran := errors.AsType[*exec.ExitError](err)
	switch {
	case err == nil:
		return stdout.Bytes(), nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case !ran:
		return nil, fmt.Errorf("cannot run %s: %w", c.program, err)
	}
	said := text.Escape(strings.Join(strings.Fields(stderr.String()), " "))
	return nil, &stepError{args[0], cmp.Or(said, exit.String()), exit.ExitCode()}
}

// write is run for a step that changes the header, which an interruption lets finish.
func (c cryptsetup) write(ctx context.Context, stdin []byte, files []*os.File, args ...string) error {
	_, err := c.run(context.WithoutCancel(ctx), stdin, files, args...)
	return err
}

func (c cryptsetup) header(ctx context.Context) (*header, error) {
	dump, err := c.run(ctx, nil, nil, "luksDump", "--dump-json-metadata", c.device)
	about := api.Fields{Path: c.device}
	switch code := exitCode(err); {
	case err == nil:
		return parseHeader(dump)
	case code == exitNoDevice:
		return nil, fault.Input.Because(reason.DiskUnreadable, about, "%w", err)
	case code != 1:
		return nil, err
	}
	// That one code stands for much, so ask again to name the cause.
	is := func(flags ...string) bool {
		_, err := c.run(ctx, nil, nil, append([]string{"isLuks", c.device}, flags...)...)
		return err == nil
	}
	switch {
	case is("--type", "luks1"):
		return nil, fault.Input.Because(reason.DiskIsLUKS1, about, "%s is LUKS1, which has no tokens", c.device)
	case is():
		return nil, fault.Because(reason.NoCryptsetup, about, "%w", err)
	}
	return nil, fault.Input.Errorf("%s has no LUKS header; name the encrypted device, not the one that is mapped from it", c.device)
}

func (c cryptsetup) uuid(ctx context.Context) (string, error) {
	id, err := c.run(ctx, nil, nil, "luksUUID", c.device)
	return fmt.Sprintf("%.40s", bytes.TrimSpace(id)), err
}

// opens reports whether key opens this very slot.
func (c cryptsetup) opens(ctx context.Context, slot int, key []byte) (bool, error) {
	err := c.open(ctx, slot, key, "--test-passphrase", c.device)
	if exitCode(err) == exitWrongKey {
		return false, nil
	}
	return err == nil, err
}

func (c cryptsetup) activate(ctx context.Context, slot int, key []byte, name string) error {
	return c.open(ctx, slot, key, "--", c.device, name)
}

// open rules out others' tokens. cryptsetup tries those first, and with one that
// works, such as a TPM's, any key would seem to open any slot.
func (c cryptsetup) open(ctx context.Context, slot int, key []byte, more ...string) error {
	_, err := c.run(ctx, key, nil, append([]string{"open", "--token-type", tokenType, "--key-slot", strconv.Itoa(slot), "--key-file", "-"}, more...)...)
	return err
}

// addSlot fails if the slot is taken. The new key is random, so a slow derivation would add nothing.
func (c cryptsetup) addSlot(ctx context.Context, m mark, existing, key []byte) error {
	// The pipe is filled first: were we killed before that, cryptsetup would read an empty key.
	r, w, err := os.Pipe()
	if err != nil {
		return err
	}
	defer r.Close()
	_, err = w.Write(key)
	if err = errors.Join(err, w.Close()); err != nil {
		return err
	}
	return c.write(ctx, existing, []*os.File{r}, "luksAddKey", "--batch-mode", "--key-slot", strconv.Itoa(m.Slot),
		"--pbkdf", "pbkdf2", "--pbkdf-force-iterations", strconv.Itoa(m.Iterations), "--key-file", "-", c.device, "/dev/fd/3")
}

func (c cryptsetup) killSlot(ctx context.Context, slot int) error {
	return c.write(ctx, nil, nil, "luksKillSlot", "--batch-mode", c.device, strconv.Itoa(slot))
}

// putToken is one write of the header, also where it replaces a token.
func (c cryptsetup) putToken(ctx context.Context, id int, content []byte, replace bool) error {
	args := []string{"token", "import", "--token-id", strconv.Itoa(id), c.device}
	if replace {
		args = append(args, "--token-replace")
	}
	return c.write(ctx, content, nil, args...)
}

func (c cryptsetup) removeToken(ctx context.Context, id int) error {
	return c.write(ctx, nil, nil, "token", "remove", "--token-id", strconv.Itoa(id), c.device)
}
