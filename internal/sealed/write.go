package sealed

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"filippo.io/age"
	"filippo.io/age/armor"

	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Write seals all of plaintext into dst, under a fresh file key. After an error,
// what dst got is no valid file, and the caller should discard it.
func Write(dst io.Writer, plaintext io.Reader, armored bool, recipients ...age.Recipient) error {
	if !armored {
		return encrypt(dst, plaintext, recipients)
	}
	buffered := bufio.NewWriterSize(dst, armorBuffer)
	text := armor.NewWriter(buffered)
	if err := encrypt(text, plaintext, recipients); err != nil {
		return err
	}
	if err := text.Close(); err != nil {
		return err
	}
	return buffered.Flush()
}

func encrypt(dst io.Writer, plaintext io.Reader, recipients []age.Recipient) error {
	// The header is held back, since age will write one that is too large for it to read.
	var header bytes.Buffer
	out := &struct{ io.Writer }{&header}
	payload, err := age.Encrypt(out, recipients...)
	if remote, ok := errors.AsType[remoteError](err); ok {
		return remote.error
	} else if err != nil {
		return fault.Input.Wrap(err)
	}
	if _, err := age.ExtractHeader(bytes.NewReader(header.Bytes())); err != nil {
		return fault.Input.Errorf("age could not open a file with these %d recipients: %w", len(recipients), err)
	}
	if _, err := header.WriteTo(dst); err != nil {
		return err
	}
	out.Writer = dst
	if _, err := io.Copy(payload, plaintext); err != nil {
		return err // and no last chunk, which would make a part look whole
	}
	return payload.Close()
}

// Reseal writes the file's plaintext to dst as a new file, armored if this one
// is. The new file has a new key, so nobody who could open this one opens it,
// except through recipients. After an error the caller must discard dst.
func (f *File) Reseal(dst io.Writer, fileKey []byte, recipients ...age.Recipient) error {
	if err := f.CanReseal(); err != nil {
		return err
	}
	plaintext, err := f.Decrypt(fileKey)
	if err != nil {
		return err
	}
	if err := Write(dst, plaintext, f.Armored(), recipients...); err != nil {
		return err
	}
	return f.CanReseal()
}

// CanReseal refuses a file that holds text besides its armor. Call it before
// asking for the key; text after a large file shows only in Reseal.
func (f *File) CanReseal() error {
	if f.Armored() && f.armor.surrounded {
		return refuse(reason.TextAroundArmor, "the file has other text around its armor, which sealing it anew would lose")
	}
	return nil
}
