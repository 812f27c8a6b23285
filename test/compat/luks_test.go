package compat

import (
	"compress/gzip"
	"io"
	"reflect"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/internal/luks"
	"msssd/test/e2e/rig"
)

// The image has no passphrase. Slot 1 has its sealed key in the token, and slot 2 in the laptop's home.
func TestDiskOfV2(t *testing.T) {
	cryptsetup := harness.Need(t, "cryptsetup")
	g, file := unpack(t, "v2/luks")
	compressed, err := gzip.NewReader(strings.NewReader(rig.Read(t, file("disk.img.gz"))))
	rig.Check(t, err)
	image, err := io.ReadAll(compressed)
	rig.Check(t, err)
	disk, laptop := rig.File(t, "disk.img", string(image)), g.Node("laptop")
	g.Testnet("start m1 m3")

	listed := harness.JSON[[]luks.Binding](laptop.Run("luks list --json", disk))
	if want := harness.JSON[[]luks.Binding](harness.Run(t, "", "cat", file("list.json"))); !reflect.DeepEqual(listed, want) {
		t.Errorf("listed %+v, want %+v", listed, want)
	}
	for _, slot := range []string{"1", "2"} {
		laptop.Run("luks key --slot "+slot, disk).Prints(rig.Read(t, file("slot"+slot+".key")))
	}

	laptop.Do("luks rebind --slot 1", disk)
	laptop.Do("luks unbind --slot 2", disk)
	for _, old := range []string{"slot1.key", "slot2.key"} {
		harness.Run(t, "", cryptsetup, "open", "--test-passphrase", "--key-file", file(old), disk).Exits(2)
	}
	laptop.Do("luks key", disk)
}
