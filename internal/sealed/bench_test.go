package sealed

import (
	"io"
	"strings"
	"testing"

	"filippo.io/age"
	"filippo.io/age/armor"
)

// BenchmarkStream sets this package beside age's library alone, on 32 MiB in memory.
func BenchmarkStream(b *testing.B) {
	plaintext, recipient := noise(32<<20), prod().recipient()
	for form, armored := range map[string]bool{"binary": false, "armored": true} {
		file := write(plaintext, armored, recipient)
		key := must(prod().fileKey(must(Read(strings.NewReader(file))).Stanzas[0]))
		run := func(name string, once func()) {
			b.Run(form+"/"+name, func(b *testing.B) {
				b.SetBytes(int64(len(plaintext)))
				for b.Loop() {
					once()
				}
			})
		}
		run("write", func() {
			must(0, Write(io.Discard, io.LimitReader(strings.NewReader(plaintext), 1<<30), armored, recipient))
		})
		run("read", func() { must(io.Copy(io.Discard, must(must(Read(strings.NewReader(file))).Decrypt(key)))) })
		run("read by age", func() {
			var r io.Reader = strings.NewReader(file)
			if armored {
				r = armor.NewReader(r)
			}
			must(io.Copy(io.Discard, must(age.Decrypt(r, age.NewInjectedFileKeyIdentity(key)))))
		})
	}
}
