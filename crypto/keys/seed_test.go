package keys

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"msssd/internal/fault"
	"msssd/internal/text/texttest"
)

const placeholder = "[secret]"

// fixedSeed is the bytes first, first+1, and so on.
func fixedSeed(first byte) Seed {
	secret := make([]byte, seedSize)
	for i := range secret {
		secret[i] = first + byte(i)
	}
	return seedOf(secret)
}

func TestNewSeedIsFresh(t *testing.T) {
	if a, b := NewSeed(), NewSeed(); a.Paper() == b.Paper() {
		t.Error("two seeds are equal")
	}
}

func TestParseSeedIgnoresLayout(t *testing.T) {
	paper := fixedSeed(0).Paper()
	for _, typed := range []string{
		paper,
		strings.ToLower(paper) + "\r\n",
		strings.ReplaceAll(paper, "-", ""),
		strings.ReplaceAll(paper, "-", " \n\t"),
		strings.ReplaceAll(paper, "-", "\u00a0–"),
		strings.Join(strings.Split(paper, ""), " "),
	} {
		for encoding, file := range texttest.Encodings(typed) {
			if seed, err := ParseSeed(string(file)); err != nil || seed.Paper() != paper {
				t.Errorf("%q in %s: %v", typed, encoding, err)
			}
		}
	}
}

func TestEveryTypoInASeedIsCaughtAndNotEchoed(t *testing.T) {
	paper := fixedSeed(0).Paper()
	groups := strings.Split(paper, "-")[1:]
	line := strings.ReplaceAll(paper, "-", "")
	try := func(typed string) {
		if typed == line {
			return
		}
		_, err := ParseSeed(typed)
		if fault.KindOf(err) != fault.Input {
			t.Fatalf("%s: got %v", typed, err)
		}
		for _, group := range groups {
			if strings.Contains(err.Error(), group) {
				t.Fatalf("the error repeats the seed: %v", err)
			}
		}
	}
	for i := range len(line) {
		try(line[:i])
		try(line[:i] + line[i+1:])
		for _, c := range paperAlphabet + "01IO?é" {
			try(line[:i] + string(c) + line[i+1:])
			try(line[:i] + string(c) + line[i:])
		}
		for j := range i {
			swapped := []byte(line)
			swapped[i], swapped[j] = swapped[j], swapped[i]
			try(string(swapped))
		}
	}
}

func TestUnknownSeedVersionIsNamed(t *testing.T) {
	_, err := ParseSeed(strings.Replace(fixedSeed(0).Paper(), "MSSSD1", "MSSSD2", 1))
	if err == nil || !strings.Contains(err.Error(), "seed version 2") {
		t.Errorf("got %v", err)
	}
}

// Output that stays the same when the secret changes cannot hold the secret.
func TestSecretsAreOpaque(t *testing.T) {
	var holder struct {
		seed     Seed
		identity Identity
		reply    ReplyKey
	}
	show := func(first byte) (direct, nested string) {
		seed := fixedSeed(first)
		holder.seed, holder.identity, holder.reply = seed, *seed.Identity(), *must(ParseReplyKey(seed.bytes()))
		holder.identity.public = nil
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
			direct += fmt.Sprintf(strings.Repeat(verb, 4), seed, &seed, &holder.identity, &holder.reply)
			nested += fmt.Sprintf(verb, holder)
		}
		return direct, nested
	}
	direct, nested := show(0)
	if _, other := show(100); other != nested {
		t.Errorf("output depends on the secret:\n%s\n%s", nested, other)
	}
	if strings.ReplaceAll(direct, placeholder, "") != "" {
		t.Errorf("fmt gave %s", direct)
	}

	var out bytes.Buffer
	values := []any{holder.seed, &holder.identity, &holder.reply}
	for _, value := range values {
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", value)
		out.Write(must(json.Marshal(value)))
	}
	if strings.Count(out.String(), placeholder) != 3*len(values) {
		t.Errorf("slog and JSON gave %s", &out)
	}
}

func FuzzParseSeed(f *testing.F) {
	f.Add(fixedSeed(0).Paper())
	f.Fuzz(func(t *testing.T, typed string) {
		seed, err := ParseSeed(typed)
		if err != nil {
			return
		}
		if again, err := ParseSeed(seed.Paper()); err != nil || !bytes.Equal(again.bytes(), seed.bytes()) {
			t.Fatalf("round trip: %v", err)
		}
	})
}
