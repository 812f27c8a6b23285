package sealed

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"filippo.io/age"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
	"msssd/internal/text/texttest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// charter stands in for a safe and its holders.
type charter struct {
	tree    seal.Tree
	holders []*keys.Identity
}

var (
	pointer = Pointer{Group: [32]byte{0: 0x11, 31: 0x11}, Safe: [32]byte{0: 0xab, 31: 0x22}, Note: "root CA key", Owners: []keys.ID{{0: 0x44, 31: 0x44}}}
	label   = pointer.Label([32]byte{0: 0x33, 31: 0x33})
	prod    = sync.OnceValue(func() charter { return newCharter(2, 3) })
)

func newCharter(threshold, holders int) charter {
	c := charter{tree: seal.Tree{{Threshold: threshold}}}
	for h := range holders {
		c.tree[0].Children = append(c.tree[0].Children, seal.Child{Holder: h + 1})
		c.holders = append(c.holders, keys.NewSeed().Identity())
	}
	return c
}

func (c charter) recipient() *localRecipient {
	var publics []*keys.Public
	for _, holder := range c.holders {
		publics = append(publics, holder.Public())
	}
	return must(newLocalRecipient(pointer.Safe, c.tree, label, publics))
}

func (c charter) fileKey(s Stanza) ([]byte, error) {
	id, err := s.Body.ID(c.tree)
	shadows := map[int]seal.Shadow{}
	for i := 0; i < len(c.holders) && err == nil; i++ {
		shadows[i+1], err = s.Body.Shadow(id, i+1, c.holders[i])
	}
	if err != nil {
		return nil, err
	}
	return s.Body.Open(c.tree, shadows)
}

func (c charter) unseal(dst io.Writer, file io.Reader) error {
	f, err := Read(file)
	if err != nil {
		return err
	}
	key, err := c.fileKey(f.Stanzas[0])
	if err != nil {
		return err
	}
	plaintext, err := f.Decrypt(key)
	if err != nil {
		return err
	}
	_, err = io.Copy(dst, plaintext)
	return err
}

func (c charter) checkOpens(t *testing.T, name string, file io.Reader, want string) {
	t.Helper()
	var got strings.Builder
	if err := c.unseal(&got, file); err != nil || got.String() != want {
		t.Errorf("%s: got %d bytes of %d, %v", name, got.Len(), len(want), err)
	}
}

func write(plaintext string, armored bool, recipients ...age.Recipient) string {
	var file strings.Builder
	return must(&file, Write(&file, strings.NewReader(plaintext), armored, recipients...)).String()
}

func noise(size int) string {
	b := make([]byte, size)
	must(rand.NewChaCha8([32]byte{}).Read(b))
	return string(b)
}

// fixed is a recipient that writes the given stanzas.
type fixed []*age.Stanza

func (f fixed) Wrap([]byte) ([]*age.Stanza, error) { return f, nil }

// writeUnchecked writes what Write would refuse.
func writeUnchecked(stanzas ...*age.Stanza) string {
	return string(must(io.ReadAll(must(age.EncryptReader(strings.NewReader(""), fixed(stanzas))))))
}

func TestEverySizeComesBack(t *testing.T) {
	for _, size := range []int{0, 1, 2, 3, 64<<10 - 1, 64 << 10, 64<<10 + 1, 200_000} {
		for _, armored := range []bool{false, true} {
			name, plaintext := fmt.Sprint(size, armored), noise(size)
			file := write(plaintext, armored, prod().recipient())
			prod().checkOpens(t, name, strings.NewReader(file), plaintext)
			prod().checkOpens(t, name+", byte by byte", iotest.DataErrReader(iotest.OneByteReader(strings.NewReader(file))), plaintext)
		}
	}
}

func TestTheHeaderNamesEveryRecipient(t *testing.T) {
	other := must(age.GenerateHybridIdentity()).Recipient()
	f := must(Read(strings.NewReader(write("x", false, other, prod().recipient(), prod().recipient()))))
	if s := f.Stanzas[1]; len(f.Stanzas) != 2 || s.Safe != pointer.Safe || fmt.Sprint(s.Label) != fmt.Sprint(label) || f.DescribeOthers() != "a post-quantum age key" {
		t.Errorf("got %x, %v and %q", s.Safe, s.Label, f.DescribeOthers())
	}
	h := must(ParseHeader([]*age.Stanza{{Type: "X25519"}, {Type: "x-grease"}, {Type: "scrypt"}, {Type: "\x1b"}, {Type: "ssh-rsa"}, {Type: "a"}, {Type: "b"}}))
	if got := h.DescribeOthers(); got != `an age key, a passphrase, a recipient of type "\x1b", an SSH key and 2 more` {
		t.Error(got)
	}
}

func TestWriteRefusesBeforeItWrites(t *testing.T) {
	large := newCharter(1, 32)
	large.checkOpens(t, "32 holders", strings.NewReader(write("x", false, large.recipient())), "x")
	for says, recipients := range map[string][]age.Recipient{
		"post-quantum and classic": {prod().recipient(), must(age.GenerateX25519Identity()).Recipient()},
		"exceeds 2 MiB":            slices.Repeat([]age.Recipient{large.recipient()}, 42),
	} {
		var file bytes.Buffer
		if err := Write(&file, strings.NewReader("x"), false, recipients...); err == nil || !strings.Contains(err.Error(), says) || file.Len() > 0 {
			t.Errorf("%s: wrote %d bytes, %v", says, file.Len(), err)
		}
	}
}

func rewrap(s string, width int) string {
	lines := strings.Split(strings.TrimSpace(s), "\n")
	body := slices.Collect(slices.Chunk([]byte(strings.Join(lines[1:len(lines)-1], "")), width))
	return lines[0] + "\n" + string(bytes.Join(body, []byte("\n"))) + "\n" + lines[len(lines)-1] + "\n"
}

func TestArmorSurvivesMailAndEditors(t *testing.T) {
	plaintext := noise(70_001)
	file := write(plaintext, true, prod().recipient())
	prefixed := func(prefix string) string { return prefix + strings.ReplaceAll(file, "\n", "\n"+prefix) }
	for name, mangled := range map[string]string{
		"CRLF":            strings.ReplaceAll(file, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(file, "\n", "\r"),
		"blank lines":     "\n\n" + strings.ReplaceAll(file, "\n", " \n\n"),
		"one line":        strings.ReplaceAll(file, "\n", " "),
		"no last newline": strings.TrimSpace(file),
		"narrow":          rewrap(file, 37),
		"wide":            rewrap(file, 1e6),
		"quoted":          prefixed("> > "),
		"indented":        prefixed("\t    "),
		"no-break spaces": prefixed("\u00a0\u200b"),
		"joined dashes":   strings.ReplaceAll(file, "-----", "—–"),
		"in a mail":       "Grüße - see below:\n\n```\n" + file + "```\n-- \nops1 \xe9\n",
	} {
		for encoding, saved := range texttest.Encodings(mangled) {
			prod().checkOpens(t, name+", "+encoding, bytes.NewReader(saved), plaintext)
		}
	}
}

// endless repeats its text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.at:])
	e.at = (e.at + n) % len(e.text)
	return n, nil
}

func checkRefusal(t *testing.T, name string, err error, kind fault.Kind, why api.Reason, says string) {
	t.Helper()
	if err == nil {
		t.Errorf("%s: accepted", name)
	} else if s := err.Error(); fault.KindOf(err) != kind || !errors.Is(err, why) || !strings.Contains(s, says) || len(s) > 250 || text.Escape(s) != s || strings.Contains(s, "hunter2") {
		t.Errorf("%s: got %q (%d, %s), want %q", name, s, fault.KindOf(err), fault.ProblemOf(err).Reason, says)
	}
}

func TestReadNamesTheCauseBeforeAnybodyIsAsked(t *testing.T) {
	binary, armored := write("x", false, prod().recipient()), write("x", true, prod().recipient())
	begin, body, _ := strings.Cut(armored, "\n")
	edited := func(edit func(*seal.Stanza, *age.Stanza)) string {
		s := must(Read(strings.NewReader(binary))).Stanzas[0]
		wrapped := s.Age()
		edit(s.Body, wrapped)
		wrapped.Body = s.Body.Bytes()
		return writeUnchecked(wrapped)
	}
	holders := func(n, size int) string {
		return edited(func(s *seal.Stanza, _ *age.Stanza) { s.Capsules = slices.Repeat([][]byte{make([]byte, size)}, n) })
	}
	for name, c := range map[string]struct {
		file, forever string
		why           api.Reason
		says          string
	}{
		"empty":           {"", "", reason.NotAgeFile, "is empty"},
		"plain":           {"hunter2\n", "", reason.NotAgeFile, "not an age file"},
		"endless zeros":   {"", "\x00", reason.NotAgeFile, "first 1 MiB"},
		"later age":       {strings.Replace(binary, "/v1", "/v2", 1), "", reason.NotAgeFile, "other than v1"},
		"foreign":         {write("x", true, must(age.GenerateX25519Identity()).Recipient()), "", reason.ForeignFile, "for an age key"},
		"SOPS YAML":       {"a: ENC[AES256_GCM,data:AA==]\nsops:\n  age:\n  - enc: |\n" + armored, "", reason.SOPSFile, "SOPS"},
		"SOPS, no values": {"sops:\r\n  age:\r\n  - enc: |\r\n" + armored, "", reason.SOPSFile, "SOPS"},
		"SOPS JSON":       {fmt.Sprintf(`{"sops": {"age": [{"enc": %q}]}}`, armored), "", reason.SOPSFile, "SOPS"},
		"cut first line":  {binary[:10], "", reason.DamagedFile, "cut short"},
		"cut header":      {binary[:2000], "", reason.DamagedFile, "cut short"},
		"cut payload":     {binary[:len(binary)-2], "", reason.DamagedFile, "cut short"},
		"binary as text":  {strings.ReplaceAll(binary, "\n", "\r\n"), "", reason.DamagedFile, "as if it were text"},
		"binary with BOM": {"\ufeff" + binary, "", reason.DamagedFile, "as if it were text"},
		"bad header line": {intro + "\x1b[2J" + strings.Repeat("x", 999) + "\n", "", reason.DamagedFile, "header is invalid"},
		"no END":          {armored[:len(armored)-34], "", reason.DamagedFile, "no END line"},
		"half an END":     {armored[:len(armored)-20], "", reason.DamagedFile, "no whole END line"},
		"no BEGIN":        {body, "", reason.DamagedFile, "no BEGIN line"},
		"stray character": {"\n" + begin + "\n*" + body, "", reason.DamagedFile, `line 3 has the character '*'`},
		"two files":       {armored + armored, "", reason.TextAroundArmor, "more than one"},
		"endless tail":    {armored, "text\n", reason.TextAroundArmor, "follows the armor"},
		"endless blanks":  {begin, " \n", reason.DamagedFile, "blank space"},
		"endless lines":   {begin, "\n", reason.DamagedFile, "blank space"},
		"endless line":    {intro, "-> aaaaaaaaaaaaaaaa", reason.DamagedFile, "exceeds 2 MiB"},
		"endless body":    {intro + "-> msssd\n", strings.Repeat("A", 64) + "\n", reason.DamagedFile, "exceeds 2 MiB"},
		"endless armor":   {begin, "AAAA", reason.DamagedFile, "exceeds 2 MiB"},
		"endless stanzas": {intro, "-> a\n\n", reason.DamagedFile, "more than 1024"},
		"1000 holders":    {holders(1000, keys.CapsuleSize), "", reason.DamagedFile, "at most 32 holders"},
		"5000 holders":    {holders(5000, 0), "", reason.DamagedFile, "1 to 32 holders, not 5000"},
		"no safe":         {edited(func(_ *seal.Stanza, s *age.Stanza) { s.Args = nil }), "", reason.DamagedFile, "does not name a safe"},
		"short safe":      {edited(func(_ *seal.Stanza, s *age.Stanza) { s.Args[0] = "ab" }), "", reason.DamagedFile, "does not name a safe"},
		"bad label":       {edited(func(s *seal.Stanza, _ *age.Stanza) { s.Label = s.Label[1:] }), "", reason.DamagedFile, "invalid label"},
	} {
		var file io.Reader = strings.NewReader(c.file)
		if c.forever != "" {
			file = io.MultiReader(file, &endless{text: strings.Repeat(c.forever, 100)})
		}
		_, err := Read(file)
		checkRefusal(t, name, err, fault.Input, c.why, c.says)
	}
}

func TestALaterFormatIsNotCalledDamaged(t *testing.T) {
	later := []byte("\xa1\x61v\x02")
	_, stanzaErr := ParseStanza(&age.Stanza{Type: Name, Body: later})
	_, pointerErr := DecodePointer(later)
	for _, err := range []error{stanzaErr, pointerErr} {
		if err == nil || errors.Is(err, seal.ErrDamaged) || !strings.Contains(err.Error(), "upgrade") {
			t.Error(err)
		}
	}
}

func TestAnEditFailsItsCheck(t *testing.T) {
	const chunk = 64<<10 + 16
	file := write(noise(3<<16), false, prod().recipient())
	for name, c := range map[string]struct{ file, says string }{
		"another safe":   {strings.Replace(file, "msssd ab", "msssd ac", 1), "MAC"},
		"another stanza": {strings.Replace(file, intro, intro+"-> a\n\n", 1), "MAC"},
		"cut in a chunk": {file[:len(file)-1], "after 131072 good bytes"},
		"cut at a chunk": {file[:len(file)-chunk], "after 131072 good bytes"},
		"lost chunk":     {file[:len(file)-2*chunk] + file[len(file)-chunk:], "after 65536 good bytes"},
		"added to":       {file + "\n", "after 196608 good bytes"},
	} {
		checkRefusal(t, name, prod().unseal(io.Discard, strings.NewReader(c.file)), fault.Unverified, reason.DamagedFile, c.says)
	}
}

func TestAFailingDiskIsNoDamage(t *testing.T) {
	errDisk := errors.New("input/output error")
	for _, armored := range []bool{false, true} {
		file := write(noise(200_000), armored, prod().recipient())
		for _, at := range []int{0, 30, 2000, 30_000, 150_000, len(file)} {
			err := prod().unseal(io.Discard, io.MultiReader(strings.NewReader(file[:at]), iotest.ErrReader(errDisk)))
			if !errors.Is(err, errDisk) || errors.Is(err, seal.ErrDamaged) {
				t.Errorf("armored %v, at %d: %v", armored, at, err)
			}
		}
	}
}

func reseal(file string, to charter) (string, error) {
	f := must(Read(strings.NewReader(file)))
	var out strings.Builder
	err := f.Reseal(&out, must(prod().fileKey(f.Stanzas[0])), to.recipient())
	return out.String(), err
}

func TestResealChangesTheKeyAndKeepsTheForm(t *testing.T) {
	next, plaintext := newCharter(1, 1), noise(100_000)
	for _, armored := range []bool{false, true} {
		old := write(plaintext, armored, prod().recipient())
		file := must(reseal(old, next))
		next.checkOpens(t, "resealed", strings.NewReader(file), plaintext)
		f, oldKey := must(Read(strings.NewReader(file))), must(prod().fileKey(must(Read(strings.NewReader(old))).Stanzas[0]))
		if _, err := f.Decrypt(oldKey); err == nil || f.Armored() != armored {
			t.Errorf("armored %v, then %v; the old key gives %v", armored, f.Armored(), err)
		}
	}
}

func TestResealLosesNothing(t *testing.T) {
	plaintext := noise(200_000)
	armored := write(plaintext, true, prod().recipient())
	for name, file := range map[string]string{"before": "a note\n" + armored, "after": armored + "a note\n"} {
		_, err := reseal(file, prod())
		checkRefusal(t, name, err, fault.Input, reason.TextAroundArmor, "would lose")
	}
	part, err := reseal(write(plaintext, false, prod().recipient())[:190_000], prod())
	if !errors.Is(err, seal.ErrDamaged) || prod().unseal(io.Discard, strings.NewReader(part)) == nil {
		t.Errorf("a cut file was resealed as a whole one: %v", err)
	}
}

// heapWatch counts what it is given, and notes the most memory in use meanwhile.
type heapWatch struct{ written, peak uint64 }

func (w *heapWatch) Write(p []byte) (int, error) {
	before := w.written
	if w.written += uint64(len(p)); before>>23 != w.written>>23 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		w.peak = max(w.peak, stats.HeapAlloc)
	}
	return len(p), nil
}

func TestALargeFileStreamsThroughAPipe(t *testing.T) {
	const size = 32 << 20
	for _, armored := range []bool{false, true} {
		r, w := io.Pipe()
		go func() {
			w.CloseWithError(Write(w, io.LimitReader(&endless{text: noise(1 << 16)}, size), armored, prod().recipient()))
		}()
		var watch heapWatch
		if err := prod().unseal(&watch, r); err != nil || watch.written != size || watch.peak > 8<<20 {
			t.Errorf("armored %v: %+v, %v", armored, watch, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(write("plaintext", false, prod().recipient()))
	f.Add("> " + write("plaintext", true, prod().recipient()))
	f.Fuzz(func(t *testing.T, file string) {
		var got strings.Builder
		err := prod().unseal(&got, strings.NewReader(file))
		if err == nil && got.String() != "plaintext" || err != nil && text.Escape(err.Error()) != err.Error() {
			t.Fatalf("got %q, %q", &got, err)
		}
	})
}

func FuzzParseStanza(f *testing.F) {
	s := must(newCharter(1, 1).recipient().Wrap(make([]byte, seal.FileKeySize)))[0]
	f.Add(s.Args[0], s.Body)
	f.Fuzz(func(t *testing.T, arg string, body []byte) {
		if s, err := ParseStanza(&age.Stanza{Type: Name, Args: []string{arg}, Body: body}); err == nil {
			if again := s.Age(); again.Args[0] != arg || !bytes.Equal(again.Body, body) {
				t.Fatal("a second encoding was accepted")
			}
		}
	})
}
