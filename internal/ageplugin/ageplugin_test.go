package ageplugin

import (
	"bytes"
	"context"
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/fault"
)

var sample = Pointer{Group: "bafygroup", Stage: "backups", Version: 2, Home: []byte("/srv/dealer")}

func TestPointerEncodingIsPinned(t *testing.T) {
	golden, err := os.ReadFile("testdata/identity.txt")
	if got := plugin.EncodeIdentity(name, sample.encode()) + "\n"; err != nil || got != string(golden) {
		t.Fatalf("got %s(%v)", got, err)
	}
	_, raw, _ := plugin.ParseIdentity(strings.TrimSpace(string(golden)))
	if got, err := parsePointer(raw); err != nil || !reflect.DeepEqual(got, sample) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestUnknownFormatIsRefusedByName(t *testing.T) {
	if _, err := parsePointer(codec.Encode(stored{7, sample})); err == nil || !strings.Contains(err.Error(), "version 7") {
		t.Fatalf("got %v", err)
	}
}

func FuzzParsePointer(f *testing.F) {
	f.Add(sample.encode())
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, raw []byte) {
		if p, err := parsePointer(raw); err == nil && !bytes.Equal(p.encode(), raw) {
			t.Fatalf("%x is a second encoding of %+v", raw, p)
		}
	})
}

// group answers for the live versions of one stage, and notes what it is asked.
type group struct {
	stages  []api.Stage
	secrets map[string]string // by version; a missing one is refused
	slow    string            // a version that gets too few shadows
	asked   []string
}

func (g *group) Stages(context.Context, api.Query) ([]api.Stage, error) {
	return slices.Clone(g.stages), nil
}

func (g *group) Recover(_ context.Context, request api.RecoverRequest) (api.Secret, error) {
	g.asked = append(g.asked, request.Version)
	if secret, ok := g.secrets[request.Version]; ok {
		return api.Secret{Data: []byte(secret)}, nil
	}
	if request.Version == g.slow {
		return api.Secret{}, fault.NoQuorum.Errorf("too few")
	}
	return api.Secret{}, fault.Refused.Errorf("denied")
}

var fileKey = []byte("sixteen byte key")

func newFile(t *testing.T) (identity string, stanzas []*age.Stanza) {
	key, err := age.GenerateHybridIdentity()
	if err == nil {
		stanzas, err = key.Recipient().Wrap(fileKey)
	}
	if err != nil || !anyHybrid(stanzas) {
		t.Fatal("no hybrid stanza:", err)
	}
	return key.String(), stanzas
}

func TestVersionThatFailsDoesNotHideTheOthers(t *testing.T) {
	key, file := newFile(t)
	_, foreignFile := newFile(t)
	g := &group{secrets: map[string]string{"1": key}, slow: "2"}
	for _, number := range []uint64{1, 2, 3} {
		g.stages = append(g.stages, api.Stage{Name: "backups", Version: number})
	}
	k := &keyring{node: g, opened: map[version]outcome{}}
	if got, err := k.unwrap(t.Context(), sample, file); !bytes.Equal(got, fileKey) {
		t.Fatal(err)
	}
	if _, err := k.unwrap(t.Context(), sample, foreignFile); err == nil || err.Error() != "version 2: too few\nversion 3: denied" {
		t.Fatalf("got %v", err)
	}
}

func TestTiedPointerAsksForNoOtherVersion(t *testing.T) {
	key, _ := newFile(t)
	_, foreignFile := newFile(t)
	tied := sample
	tied.Only = true
	g := &group{secrets: map[string]string{"2": key}, stages: []api.Stage{{Name: "backups", Version: 1}, {Name: "backups", Version: 2}}}
	k := &keyring{node: g, opened: map[version]outcome{}}
	_, err := k.unwrap(t.Context(), tied, foreignFile)
	if err == nil || !strings.Contains(err.Error(), "does not open this file") || !slices.Equal(g.asked, []string{"2"}) {
		t.Fatalf("got %v, after asking for %q", err, g.asked)
	}
}

func TestEachVersionIsAskedForOnceAndInOrder(t *testing.T) {
	oldKey, oldFile := newFile(t)
	ownKey, ownFile := newFile(t)
	_, foreignFile := newFile(t)
	g := &group{secrets: map[string]string{"1": oldKey, "2": ownKey, "branch-a": "no identity"}}
	for cid, number := range map[string]uint64{"old": 1, "own": 2, "branch-a": 3} {
		g.stages = append(g.stages, api.Stage{Name: "backups", Version: number, CID: cid})
	}
	g.stages = append(g.stages, api.Stage{Name: "backups", Version: 3, CID: "branch-b"}, api.Stage{Name: "other", Version: 4})
	k := &keyring{node: g, opened: map[version]outcome{}}

	if got, err := k.unwrap(t.Context(), sample, ownFile); !bytes.Equal(got, fileKey) || len(g.asked) != 1 {
		t.Fatalf("own version: %v, after asking for %q", err, g.asked)
	}
	if got, err := k.unwrap(t.Context(), sample, oldFile); !bytes.Equal(got, fileKey) {
		t.Fatalf("old version: %v", err)
	}
	// The refused version might have fitted, so this is no plain mismatch.
	if _, err := k.unwrap(t.Context(), sample, foreignFile); fault.KindOf(err) != fault.Refused || errors.Is(err, age.ErrIncorrectIdentity) {
		t.Fatalf("foreign file: %v", err)
	}
	if want := []string{"2", "branch-a", "branch-b", "1"}; !slices.Equal(g.asked, want) {
		t.Fatalf("asked for %q, want %q", g.asked, want)
	}
}
