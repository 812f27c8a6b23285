package keys

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cloudflare/circl/sign/mldsa/mldsa65"

	"msssd/internal/codec"
)

var (
	update = flag.Bool("update", false, "rewrite the golden files")

	m1 = fixedSeed(0).Identity()
	m2 = fixedSeed(100).Identity()

	info    = []byte("info")
	message = []byte("message")
)

// golden returns a file of testdata, which -update first sets to current.
func golden(t *testing.T, name string, current []byte) []byte {
	t.Helper()
	if *update {
		if err := os.WriteFile("testdata/"+name, current, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return must(os.ReadFile("testdata/" + name))
}

func TestDerivationIsPinned(t *testing.T) {
	raw := m1.Public().Bytes()
	got := fmt.Appendf(nil, "seed %x\npaper %s\nsha256(sign key) %x\nsha256(seal key) %x\ntransport key %x\nkey id %s\n",
		fixedSeed(0).bytes(), fixedSeed(0).Paper(), sha256.Sum256(raw[:sealKeyAt]),
		sha256.Sum256(raw[sealKeyAt:transportKeyAt]), m1.Public().TransportKey(), m1.ID())
	if want := golden(t, "identity.txt", got); !bytes.Equal(got, want) {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestSealingIsPinned(t *testing.T) {
	sealed := golden(t, "sealed.bin", must(m1.Public().Seal(info, message)))
	if got, err := m1.Open(info, sealed); err != nil || !bytes.Equal(got, message) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestSignatureBindsKeyPurposeAndMessage(t *testing.T) {
	public := must(ParsePublic(m1.Public().Bytes()))
	signature := m1.Sign("record", message)
	if !public.Verify("record", message, signature) || !mldsa65.Verify(public.verifyKey(), message, []byte("msssd/v1/record"), signature) {
		t.Fatal("a good signature fails")
	}
	for name, accepted := range map[string]bool{
		"another key":     m2.Public().Verify("record", message, signature),
		"another purpose": public.Verify("request", message, signature),
		"a long purpose":  public.Verify(strings.Repeat("x", 300), message, signature),
		"another message": public.Verify("record", info, signature),
		"no signature":    public.Verify("record", message, nil),
		"a byte less":     public.Verify("record", message, signature[:SignatureSize-1]),
		"a byte more":     public.Verify("record", message, append(signature, 0)),
	} {
		if accepted {
			t.Errorf("accepted %s", name)
		}
	}
}

func TestSealBindsKeyAndInfo(t *testing.T) {
	type opener func(info, sealed []byte) ([]byte, error)
	reply := NewReplyKey()
	for name, c := range map[string]struct {
		sealed       []byte
		right, wrong opener
	}{
		"identity":  {must(m1.Public().Seal(info, message)), m1.Open, m2.Open},
		"reply key": {must(SealReply(reply.Public(), info, message)), must(ParseReplyKey(reply.Bytes())).Open, NewReplyKey().Open},
	} {
		if got, err := c.right(info, c.sealed); err != nil || !bytes.Equal(got, message) || len(c.sealed) != len(message)+SealOverhead {
			t.Errorf("%s: got %q, %v from %d bytes", name, got, err, len(c.sealed))
		}
		if _, err := c.wrong(info, c.sealed); err == nil {
			t.Errorf("%s: another key opened it", name)
		}
		if _, err := c.right(nil, c.sealed); err == nil {
			t.Errorf("%s: it opened with other info", name)
		}
		for _, size := range []int{0, 1, SealOverhead - 17, SealOverhead - 1, len(c.sealed) - 1} {
			if _, err := c.right(info, c.sealed[:size]); err == nil {
				t.Errorf("%s: its first %d bytes opened", name, size)
			}
		}
	}
	if got := len(reply.Public()); got != ReplyPublicSize {
		t.Errorf("a reply key's public half has %d bytes", got)
	}
}

func TestMalformedKeysAreErrors(t *testing.T) {
	if _, err := ParsePublic(m1.Public().Bytes()[1:]); err == nil {
		t.Error("ParsePublic took short keys")
	}
	if _, err := ParseReplyKey(make([]byte, 31)); err == nil {
		t.Error("ParseReplyKey took a short key")
	}
	if _, err := must(ParsePublic(bytes.Repeat([]byte{0xff}, publicSize))).Seal(info, message); err == nil {
		t.Error("Seal took an unreduced key")
	}
	for _, key := range [][]byte{nil, make([]byte, ReplyPublicSize), bytes.Repeat([]byte{0xff}, ReplyPublicSize)} {
		if _, err := SealReply(key, info, message); err == nil {
			t.Errorf("SealReply took %.4x", key)
		}
	}
}

func TestIDCoversAllThreeKeys(t *testing.T) {
	for _, at := range []int{0, sealKeyAt, transportKeyAt} {
		raw := m1.Public().Bytes()
		raw[at] ^= 1
		if must(ParsePublic(raw)).ID() == m1.ID() {
			t.Errorf("byte %d is not in the id", at)
		}
	}
}

func TestIDEncodings(t *testing.T) {
	id := m1.ID()
	if got := codec.Encode(id); !bytes.Equal(got, slices.Concat([]byte{0x58, 32}, id[:])) {
		t.Errorf("CBOR is %x", got)
	}
	if got, err := codec.Decode[ID](codec.Encode(id)); err != nil || got != id {
		t.Errorf("CBOR round trip: %v", err)
	}
	var got ID
	if raw := must(json.Marshal(id)); string(raw) != `"`+id.String()+`"` || json.Unmarshal(raw, &got) != nil || got != id {
		t.Errorf("JSON is %s, and reads as %s", raw, got)
	}
	if id.Short() != id.String()[:16] {
		t.Errorf("the short form is %s", id.Short())
	}
	for _, bad := range []string{"", id.Short(), id.String() + "00", "g" + id.String()[1:]} {
		if _, err := ParseID(bad); err == nil {
			t.Errorf("ParseID took %q", bad)
		}
	}
}

func TestCallersCannotChangeKeys(t *testing.T) {
	id := fixedSeed(0).Identity()
	raw := id.Public().Bytes()
	parsed := must(ParsePublic(raw))
	clear(raw)
	clear(id.TransportKey())
	public := parsed.TransportKey()
	if id.ID() != m1.ID() || parsed.ID() != m1.ID() || !ed25519.Verify(public[:], message, ed25519.Sign(id.TransportKey(), message)) {
		t.Error("a key changed")
	}
}

func TestConcurrentFirstUse(t *testing.T) {
	id := fixedSeed(0).Identity()
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			_, err := id.Open(info, must(id.Public().Seal(info, message)))
			if err != nil || id.ID() != m1.ID() || !id.Public().Verify("record", message, id.Sign("record", message)) {
				t.Errorf("a concurrent call failed: %v", err)
			}
		})
	}
	group.Wait()
}

func FuzzKeys(f *testing.F) {
	reply := must(ParseReplyKey(make([]byte, 32)))
	for _, seed := range [][]byte{m2.Public().Bytes(), reply.Public(), reply.Bytes(), []byte(m1.ID().String())} {
		f.Add(seed)
	}
	signature := m1.Sign("record", message)
	f.Fuzz(func(t *testing.T, data []byte) {
		if public, err := ParsePublic(data); err == nil {
			if !bytes.Equal(public.Bytes(), data) || public.Verify("record", message, signature) != (public.ID() == m1.ID()) {
				t.Fatal("public keys changed, or took another's signature")
			}
		}
		if key, err := ParseReplyKey(data); err == nil && !bytes.Equal(key.Bytes(), data) {
			t.Fatal("a reply key has two encodings")
		}
		if id, err := ParseID(string(data)); err == nil && !strings.EqualFold(id.String(), string(data)) {
			t.Fatal("a key id changed")
		}
		if sealed, err := SealReply(data, info, message); err == nil && len(sealed) != len(message)+SealOverhead {
			t.Fatal("sealed data has the wrong size")
		}
		if _, err := m1.Open(info, data); err == nil {
			t.Fatal("arbitrary bytes opened")
		}
	})
}

func BenchmarkIdentity(b *testing.B) {
	seed := fixedSeed(0)
	for b.Loop() {
		seed.Identity()
	}
}
