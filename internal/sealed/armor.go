package sealed

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"msssd/internal/armor"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

const (
	// The marker lines, as armor.Squeeze leaves them. One dash is enough, as
	// editors join runs of them.
	beginMarker = "-BEGINAGEENCRYPTEDFILE-"
	endMarker   = "-ENDAGEENCRYPTEDFILE-"

	maxAround = 1 << 20 // bytes of text before the armor, and after it
	// maxFiller is how many bytes of spacing and quoting may come for each
	// digit, beyond maxAround. It ends a stream of nothing else.
	maxFiller = 8

	armorBuffer = 64 << 10
)

// A SOPS file holds an armored age file, but that gives only its data key.
var sopsMark = text.Pattern(`ENC\[AES256_GCM,data:|(?m:^sops:\s*\n\s+\w+:)|"sops":\s*\{|sops_age__list_|\[sops\]\s+\w+ *=`)

var armorEncoding = base64.RawStdEncoding.Strict()

// isDigit marks the digits of base64.
var isDigit = func() (table [256]bool) {
	for _, c := range "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/" {
		table[c] = true
	}
	return table
}()

// armorReader decodes age's armor as mail and editors leave it, which age's own
// reader refuses. That is safe, as the header's MAC and the payload's tags
// cover every byte that comes out.
type armorReader struct {
	text *bufio.Reader
	// surrounded says that other text was seen before or after the armor.
	surrounded bool

	line         int
	seen, filler int64  // digits, and bytes skipped between them
	digits       []byte // not yet decoded
	decoded      []byte
	unread       []byte // of decoded
	err          error
}

// newArmorReader reads up to the end of the BEGIN marker.
func newArmorReader(r io.Reader) (*armorReader, error) {
	utf8Text := transform.NewReader(bufio.NewReaderSize(r, armorBuffer), unicode.BOMOverride(transform.Nop))
	a := &armorReader{text: bufio.NewReader(utf8Text)}
	var before, squeezed []byte
	found := false
	for !found && len(before) < maxAround {
		c, _, err := a.text.ReadRune()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		before = utf8.AppendRune(before, c)
		if c = armor.Squeeze(c); c >= 0 {
			squeezed = utf8.AppendRune(squeezed, c)
			squeezed, found = bytes.CutSuffix(squeezed, []byte(beginMarker))
		}
	}
	if sopsMark().Match(before) {
		return nil, refuse(reason.SOPSFile, "this is a SOPS file, not an age file")
	}
	if !found {
		return nil, noArmor(string(squeezed), len(before) >= maxAround)
	}
	a.line = 1 + bytes.Count(before, []byte("\n"))
	a.surrounded = len(bytes.Trim(squeezed, "-")) > 0
	return a, nil
}

// noArmor says what a file with no BEGIN marker is. It quotes none of it, as it may be a secret.
func noArmor(squeezed string, more bool) error {
	switch {
	case strings.HasPrefix(squeezed, introPrefix+"v1-"):
		return damaged(fault.Input, "it is binary, and was changed as if it were text, in its line ends or its encoding")
	case strings.HasPrefix(squeezed, introPrefix):
		return refuse(reason.NotAgeFile, "the file's first line names a version of age's format other than v1")
	case strings.Contains(squeezed, endMarker):
		return damaged(fault.Input, "its start is cut off (there is an END line, and no BEGIN line)")
	case more:
		return refuse(reason.NotAgeFile, "this is not an age file: there is no header at its start, and no armor in its first %d MiB", maxAround>>20)
	}
	return refuse(reason.NotAgeFile, "this is not an age file: it has neither age's header nor its armor")
}

func (a *armorReader) Read(p []byte) (int, error) {
	for len(a.unread) == 0 && a.err == nil {
		a.err = a.gather()
		whole := len(a.digits) &^ 3
		if errors.Is(a.err, io.EOF) {
			whole = len(a.digits)
		}
		var err error
		if a.decoded, err = armorEncoding.AppendDecode(a.decoded[:0], a.digits[:whole]); err != nil {
			a.err = damaged(fault.Input, "characters of its armor were changed, lost or added")
		}
		a.unread, a.digits = a.decoded, append(a.digits[:0], a.digits[whole:]...)
	}
	if len(a.unread) == 0 {
		return 0, a.err
	}
	n := copy(p, a.unread)
	a.unread = a.unread[n:]
	return n, nil
}

// gather adds to digits from the text at hand. It returns io.EOF after the END marker.
func (a *armorReader) gather() error {
	buffered, _ := a.text.Peek(a.text.Buffered())
	at := 0
	for at < len(buffered) {
		run := at
		for at < len(buffered) && isDigit[buffered[at]] {
			at++
		}
		a.digits = append(a.digits, buffered[run:at]...)
		a.seen += int64(at - run)
		if at == len(buffered) || buffered[at] != '\n' {
			break
		}
		at, a.line, a.filler = at+1, a.line+1, a.filler+1
	}
	_, _ = a.text.Discard(at) // they are in the buffer
	if a.filler > maxAround+maxFiller*a.seen {
		return damaged(fault.Input, "its armor holds little but blank space")
	}
	return a.gatherRune()
}

// gatherRune is the slow way, for whatever a clean line does not hold.
func (a *armorReader) gatherRune() error {
	c, size, err := a.text.ReadRune()
	if errors.Is(err, io.EOF) {
		return damaged(fault.Input, "it is cut short (its armor has no END line)")
	} else if err != nil {
		return err
	}
	switch kept := armor.Squeeze(c); {
	case c == '\n', c < utf8.RuneSelf && isDigit[c]:
		return a.text.UnreadRune()
	case kept < 0, kept == '=', kept == '-' && a.seen == 0: // the last is the rest of the BEGIN line
		a.filler += int64(size)
		return nil
	case kept == '-':
		return a.finish()
	}
	return damaged(fault.Input, "line %d has the character %+q, which is not part of age's armor", a.line, c)
}

// finish reads what follows the first dash of the END marker.
func (a *armorReader) finish() error {
	after, err := io.ReadAll(io.LimitReader(a.text, maxAround))
	if err != nil {
		return err
	}
	squeezed := "-" + strings.TrimLeft(strings.Map(armor.Squeeze, string(after)), "-")
	rest, ended := strings.CutPrefix(squeezed, endMarker)
	switch {
	case !ended:
		return damaged(fault.Input, "its armor breaks off in line %d, with no whole END line", a.line)
	case strings.Contains("-"+rest, beginMarker):
		return refuse(reason.TextAroundArmor, "the text holds more than one age file")
	case len(after) == maxAround:
		return refuse(reason.TextAroundArmor, "%d MiB or more of text follows the armor", maxAround>>20)
	}
	a.surrounded = a.surrounded || strings.Trim(rest, "-") != ""
	return io.EOF
}
