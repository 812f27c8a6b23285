package node

import (
	"bytes"
	"crypto/sha3"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/crypto/field"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/grouptest"
	"msssd/internal/ownfiles"
	"msssd/protocol/board"
)

// spellings returns what must show if value is written raw, in hex, as a list
// of numbers, or in base64 at any alignment.
func spellings(value []byte) [][]byte {
	value = value[:min(len(value), 30)]
	texts := []string{string(value), hex.EncodeToString(value), strings.ToUpper(hex.EncodeToString(value)), strings.Trim(fmt.Sprintf("%d", value), "[]")}
	for skip := range 3 {
		whole := value[skip : skip+(len(value)-skip)/3*3]
		texts = append(texts, base64.StdEncoding.EncodeToString(whole), base64.URLEncoding.EncodeToString(whole))
	}
	var list [][]byte
	for _, text := range texts {
		list = append(list, []byte(text))
	}
	return list
}

// secretValues are values that no file may hold, by what they are.
type secretValues map[string][]byte

func (values secretValues) foundIn(files homeFiles) (found []string) {
	for what, value := range values {
		for path, data := range files {
			if slices.ContainsFunc(spellings(value), func(s []byte) bool { return bytes.Contains(data, s) }) {
				found = append(found, path+" holds "+what)
			}
		}
	}
	return found
}

func TestSearchFindsEverySpelling(t *testing.T) {
	value := msss.NewShareSeed().Bytes()
	files := homeFiles{"raw": value, "hex": fmt.Appendf(nil, "x=%x", value), "HEX": fmt.Appendf(nil, "%X", value), "list": fmt.Append(nil, value)}
	for skip := range 3 {
		files[fmt.Sprint("base64+", skip)] = base64.StdEncoding.AppendEncode(nil, append(make([]byte, skip), value...))
	}
	if found := (secretValues{"it": value}).foundIn(files); len(found) != len(files) {
		t.Fatalf("of %d spellings, only these were found: %v", len(files), found)
	}
}

func (g *testGroup) addShares(values secretValues) {
	epoch, seed := g.dealer.held().Current().Height, g.shareSeedNow()
	values[fmt.Sprintf("the share seed of epoch %d", epoch)] = seed.Bytes()
	for j := 1; j <= len(g.members); j++ {
		values[fmt.Sprintf("share %d of epoch %d", j, epoch)] = seed.Share(j).Bytes()
	}
}

// masterOf works for scheme 1 and t = 2, where u0 = 2·u1 − u2.
func (g *testGroup) masterOf(stage *board.Stage) []byte {
	public := g.dealer.bodyOf(stage.CID).Stage
	u1 := must(field.Decode(g.shadowOf(stage, 1)))
	u2 := must(field.Decode(g.shadowOf(stage, 2))).Add(must(field.Decode(public.Offsets[0][:])))
	master := u1.Add(u1).Sub(u2).Encode()
	var input []byte
	for _, part := range [][]byte{[]byte("msssd/v1/check"), stage.Context[:], master} {
		input = append(binary.LittleEndian.AppendUint64(input, uint64(len(part))), part...)
	}
	if !bytes.Equal(sha3.SumSHAKE256(input, 32), public.Check[:]) {
		g.t.Fatal("this is not the master")
	}
	return master
}

func TestNoFileOrLogHoldsASecret(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.laptop.daemon()
	values := secretValues{}
	learn := func() {
		g.addShares(values)
		for _, stage := range g.dealer.held().Stages() {
			values["the secret "+stage.Name] = secretFor(stage.Name)[12:]
			values["the master of "+stage.CID.String()] = g.masterOf(stage)
			for j := 1; j <= 3; j++ {
				values[fmt.Sprintf("shadow %d of %s", j, stage.CID)] = g.shadowOf(stage, j)
			}
		}
	}
	search := func() {
		t.Helper()
		for _, s := range g.everyone() {
			files := s.snapshot()
			files["the log"] = []byte(s.logged.String())
			for _, leak := range values.foundIn(files) {
				t.Errorf("at %s, %s", s.name, leak)
			}
		}
	}
	g.deal("boot", automatic(2, "laptop", "m1", "dealer"))
	after := manual(2, "laptop")
	after.After = new("boot")
	g.deal("root", after)
	learn()

	g.m(1).asks("boot").succeeds()
	g.m(2).asks("boot").fails(fault.Refused)
	a := g.laptop.asks("root").approvedBy(g.m(1))
	a.until("m1", "answered")
	search() // with a round open, and one shadow in hand
	a.approvedBy(g.m(3)).succeeds()

	request := must(g.laptop.OfflineRequest(bounded(t), api.RecoverRequest{Stage: "root"}))
	var answers []api.File
	for _, m := range g.members[:2] {
		answer := must(m.OfflineAnswer(bounded(t), api.OfflineAnswerRequest{Request: api.File{Data: []byte(request.Text)}, Approve: true}))
		answers = append(answers, api.File{Name: m.name, Data: []byte(answer.Text)})
	}
	if got := must(g.laptop.OfflineFinish(bounded(t), api.OfflineFinishRequest{Answers: answers})); !bytes.Equal(got.Data, secretFor("root")) {
		t.Fatalf("recovered %q offline", got.Data)
	}
	must(g.laptop.Drill(bounded(t), api.DrillRequest{}))

	must(g.dealer.Forget(bounded(t), api.None{}))
	_, err := g.dealer.Refresh(g.approving(), api.RefreshRequest{})
	check(t, err)
	learn()
	g.laptop.asks("boot").succeeds()
	for _, s := range g.everyone() {
		s.stop()
	}
	wantText(t, g.m(1).logged.String(), "released")
	search()
}

// unsealed tries the dealer's key on every run of a home's bytes that could be
// a sealed share seed, and returns the epochs whose seed it finds.
func (g *testGroup) unsealed(files homeFiles) (found []board.CID) {
	var public [][]byte
	var epochs []board.CID
	for _, e := range g.dealer.held().Entries() {
		public = append(public, must(g.dealer.state.Records().Raw(e.CID)), e.Summary())
		if e.Epoch != nil {
			epochs = append(epochs, e.CID)
		}
	}
	const size = 32 + keys.SealOverhead
	gap, tried := make([]byte, 8), map[string]bool{}
	for _, data := range files {
		for _, known := range public {
			data = bytes.ReplaceAll(data, known, gap)
		}
		for run := range bytes.SplitSeq(data, gap) {
			if tried[string(run)] {
				continue
			}
			tried[string(run)] = true
			for ; len(run) >= size; run = run[1:] {
				for _, epoch := range epochs {
					if _, err := g.dealer.self.Open(ownfiles.ShareSeeds(g.dealer.dir, g.dealer.self).Info(epoch.String()), run[:size]); err == nil {
						found = append(found, epoch)
					}
				}
			}
		}
	}
	return found
}

func TestForgetLeavesNoShareSeed(t *testing.T) {
	if grouptest.Scale(10) < 10 {
		t.Skip("the search is too slow under -short and -race")
	}
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", manual(2, "laptop"))
	values := secretValues{}
	g.addShares(values)
	epoch, before := g.dealer.held().Current().CID, g.dealer.snapshot()
	// A second name for the file shows what its blocks hold once it is unlinked.
	blocks := filepath.Join(t.TempDir(), "blocks")
	for path, data := range before {
		if filepath.Base(path) == epoch.String() {
			if !slices.Contains(g.unsealed(homeFiles{path: data}), epoch) {
				t.Fatal("the search misses a share seed that is there")
			}
			values["the sealed share seed"] = data[len(data)-30:]
			check(t, os.Link(filepath.Join(g.dealer.dir.Dir, path), blocks))
		}
	}
	wantText(t, g.dealer.statusWarnings(), "can open every secret")

	if erased := must(g.dealer.Forget(bounded(t), api.None{})); erased.ShareSeeds != 1 {
		t.Fatalf("forget reports %+v", erased)
	}
	after := g.dealer.snapshot()
	after["the erased file"] = must(os.ReadFile(blocks))
	if found, seeds := values.foundIn(after), g.unsealed(after); len(found)+len(seeds) > 0 {
		t.Fatalf("after forget: %v; the seeds of these epochs unseal: %v", found, seeds)
	}
	for j, seat := range g.dealer.bodyOf(epoch).Epoch.Seats {
		info := binary.LittleEndian.AppendUint16(slices.Concat([]byte("msssd/v1/share"), new(g.dealer.held().Group())[:], g.dealer.held().Current().Epoch.Seed[:]), uint16(j+1))
		must(g.m(j+1).self.Open(info, seat.SealedShare))
		if _, err := g.dealer.self.Open(info, seat.SealedShare); err == nil {
			t.Fatalf("the dealer's key opens share %d", j+1)
		}
	}
	if warnings := g.dealer.statusWarnings(); warnings != "" {
		t.Errorf("status still warns: %s", warnings)
	}
	g.laptop.asks("root").approvedBy(g.members...).succeeds()
}

func TestForgetAfterDealStoresNoShareSeed(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	g.dealer.cfg.Dealer.ForgetAfterDeal = true
	g.dealer.command()
	for _, name := range []string{"first", "second"} {
		stage := g.deal(name, automatic(1, "laptop"))
		files := g.dealer.snapshot()
		share := must(g.m(1).held().Share(must(g.m(1).state.Records().Raw(stage.Epoch)), g.m(1).self))
		if found, seeds := (secretValues{"the share": share.Bytes()}).foundIn(files), must(g.dealer.dir.ShareSeeds().Names()); len(found)+len(seeds) > 0 {
			t.Fatalf("after dealing %s the home has %v and the seeds %v", name, found, seeds)
		}
		g.laptop.asks(name).succeeds()
	}
}
