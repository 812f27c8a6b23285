package home

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"

	"filippo.io/age"
	"filippo.io/age/armor"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

const (
	credentialName = "msssd-passphrase"

	// maxWorkFactor keeps a damaged file from asking for more than 1 GiB.
	maxWorkFactor = 20
)

var (
	// workFactor is age's default, 256 MiB. Tests lower it.
	workFactor = 18

	errWrongPassphrase = errors.New("wrong passphrase")
	errNoPassphrase    = fault.Input.Because(reason.PassphraseNeeded, api.Fields{}, "the seed needs its passphrase")
)

// Passphrase returns a source for Home.Seed: file, else the file named by
// MSSSD_PASSPHRASE_FILE, else the systemd credential, else prompt, which may
// be nil. A file's byte order mark and final line ends are dropped.
func Passphrase(file string, prompt func() ([]byte, error)) func() ([]byte, error) {
	return func() ([]byte, error) {
		if path := cmp.Or(file, os.Getenv("MSSSD_PASSPHRASE_FILE")); path != "" {
			return readPassphrase(path, true)
		}
		if dir := os.Getenv("CREDENTIALS_DIRECTORY"); dir != "" {
			// systemd guards a credential with an ACL, which shows as group access.
			if passphrase, err := readPassphrase(filepath.Join(dir, credentialName), false); !isAbsent(err) {
				return passphrase, err
			}
		}
		if prompt == nil {
			return nil, errNoPassphrase
		}
		return prompt()
	}
}

// readPassphrase also reads a pipe, such as a shell's <(command).
func readPassphrase(path string, checkMode bool) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fault.Input.Errorf("cannot read the passphrase: %w", err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && checkMode && info.Mode().IsRegular() {
		if err := checkPrivate(path, info); err != nil {
			return nil, err
		}
	}
	raw, err := readBounded(file)
	if err != nil {
		return nil, fault.Input.Errorf("cannot read the passphrase: %w", err)
	}
	content, err := text.Decode(raw)
	if err != nil {
		return nil, fault.Input.Errorf("the passphrase in %s is not text: %w", path, err)
	}
	// Taken as no passphrase, an empty file would leave a new seed plain.
	if content = strings.TrimRight(content, "\r\n"); content == "" {
		return nil, fault.Input.Because(reason.PassphraseFileEmpty, api.Fields{Path: path}, "%s is empty", path)
	}
	return []byte(content), nil
}

func isProtected(file []byte) bool {
	return strings.HasPrefix(strings.TrimSpace(text.Salvage(file)), armor.Header)
}

// protect returns an ordinary age file, which `age --decrypt` opens too.
func protect(plain, passphrase []byte) ([]byte, error) {
	defer debug.FreeOSMemory()
	recipient, err := age.NewScryptRecipient(string(passphrase))
	if err != nil {
		return nil, err
	}
	recipient.SetWorkFactor(workFactor)
	var file bytes.Buffer
	armored := armor.NewWriter(&file)
	w, err := age.Encrypt(armored, recipient)
	if err != nil {
		return nil, err
	}
	_, err = w.Write(plain)
	if err := cmp.Or(err, w.Close(), armored.Close()); err != nil {
		return nil, err
	}
	return file.Bytes(), nil
}

func unprotect(file, passphrase []byte) ([]byte, error) {
	// scrypt's table would otherwise stay in an idle daemon for minutes.
	defer debug.FreeOSMemory()
	if len(passphrase) == 0 {
		return nil, errWrongPassphrase
	}
	identity, err := age.NewScryptIdentity(string(passphrase))
	if err != nil {
		return nil, err
	}
	identity.SetMaxWorkFactor(maxWorkFactor)
	var tidy strings.Builder
	for _, line := range strings.FieldsFunc(text.Salvage(file), func(r rune) bool { return r == '\n' || r == '\r' }) {
		if line = strings.TrimSpace(line); line != "" {
			tidy.WriteString(line + "\n")
		}
	}
	r, err := age.Decrypt(armor.NewReader(strings.NewReader(tidy.String())), identity)
	if _, ok := errors.AsType[*age.NoIdentityMatchError](err); ok {
		return nil, errWrongPassphrase
	} else if err != nil {
		return nil, fmt.Errorf("%.200s", text.Escape(err.Error()))
	}
	return io.ReadAll(r)
}
