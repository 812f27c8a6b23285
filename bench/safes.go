package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"filippo.io/age"

	"msssd/api"
	"msssd/client"
	"msssd/client/safe"
)

// safeGroup has five members, and two safes at 3 of 5 that m1 opens unattended.
func (l *lab) safeGroup() (*group, error) {
	g, err := l.group(5)
	for _, name := range []string{"a", "b"} {
		if err == nil {
			err = g.createSafe(name, "m1")
		}
	}
	return g, err
}

func (g *group) createSafe(name, unattended string) error {
	_, err := g.at("dealer", "", "dealer", "safe", "create", name, "--quorum", "3 of (m1, m2, m3, m4, m5)", "--unattended", unattended)
	return err
}

func (g *group) unsealAt(name, path string) job {
	return whole(func() error { return yieldsSecret(g.at(name, "", "unseal", path)) })
}

// safeRows times whole commands on small files.
func safeRows(l *lab) error {
	g, err := l.safeGroup()
	if err != nil {
		return err
	}
	paths, err := g.sealMany(1000)
	if err != nil {
		return err
	}
	unseal := g.unsealAt("m1", paths[0])
	clevis, err := l.clevisEncrypt()
	if err != nil {
		return err
	}
	seal := whole(func() error {
		_, err := g.at("m1", secret, "seal", "--to", "a")
		return err
	})
	t, err := medians(21, seal, clevis)
	if err != nil {
		return err
	}
	row("`seal` of the same", ms(t[0]), ms(t[1])+" (`clevis encrypt sss`)", ratio(t[1], t[0])+" faster", "10×")

	if t, err = medians(41, unseal); err != nil {
		return err
	}
	from, to := "a", "b"
	reseal, err := medians(3, whole(func() error {
		report, err := g.at("m1", "", append([]string{"reseal", "--to", to}, paths...)...)
		if from, to = to, from; err == nil && !strings.HasPrefix(report, "Resealed 1000 files") {
			err = errors.New("reseal said: " + report)
		}
		return err
	}))
	if err != nil {
		return err
	}
	row("`reseal` of 1,000 small files", ms(reseal[0]), ms(t[0])+" (one `unseal`)", ratio(reseal[0], t[0])+" the time", "at most 300×")
	_, err = unseal()
	return err
}

func (g *group) sealMany(count int) (paths []string, err error) {
	node, err := client.New(g.home("m1").Dir)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(g.dir, ".files")
	for i := 0; i < count && err == nil; i++ {
		var file bytes.Buffer
		paths = append(paths, filepath.Join(dir, fmt.Sprint(i, ".age")))
		if _, err = safe.Seal(g.ctx, node, &file, strings.NewReader(secret), api.SealRequest{To: "a", Local: i > 0}); err == nil {
			err = os.WriteFile(paths[i], file.Bytes(), 0o600)
		}
	}
	return paths, err
}

// clevisEncrypt returns an encryption at 3 of 5 that has the advertisements in files, and so calls no server.
func (l *lab) clevisEncrypt() (job, error) {
	var pins []string
	for i := range 5 {
		address, err := l.tang()
		if err != nil {
			return nil, fmt.Errorf("%w (the comparison needs clevis, tang and socat)", err)
		}
		path := filepath.Join(l.dir, fmt.Sprint("adv", i))
		if _, err := l.run("", "curl", "-sSf", "--noproxy", "*", "-o", path, "http://"+address+"/adv"); err != nil {
			return nil, err
		}
		pins = append(pins, fmt.Sprintf(`{"url":"http://%s","adv":%q}`, address, path))
	}
	return whole(func() error {
		_, err := l.run(secret, "clevis", "encrypt", "sss", `{"t":3,"pins":{"tang":[`+strings.Join(pins, ",")+`]}}`)
		return err
	}), nil
}

// largeFileRows times 1 GiB, file to file, beside age with a post-quantum key.
func largeFileRows(l *lab) error {
	g, err := l.safeGroup()
	if err != nil {
		return err
	}
	identity, err := age.GenerateHybridIdentity()
	if err != nil {
		return err
	}
	path := func(name string) string { return filepath.Join(g.dir, name) }
	l.later(func() error {
		return errors.Join(os.RemoveAll(path("plain")), os.RemoveAll(path("ours")), os.RemoveAll(path("theirs")), os.RemoveAll(path("out")))
	})
	if err := errors.Join(writeNoise(path("plain"), 1<<30), os.WriteFile(path("key"), []byte(identity.String()), 0o600)); err != nil {
		return err
	}
	m1 := []string{l.program, "--home", g.home("m1").Dir}
	var ours, theirs int64
	t, err := medians(3,
		l.writing(path("ours"), &ours, append(m1, "seal", "--to", "a", "--in", path("plain"), "--out", path("ours"))...),
		l.writing(path("theirs"), &theirs, "age", "-r", identity.Recipient().String(), "-o", path("theirs"), path("plain")))
	if err != nil {
		return err
	}
	largeFileRow("`seal` of 1 GiB, file to file", t, ours)
	ours = 0
	t, err = medians(3,
		l.writing(path("out"), &theirs, "age", "-d", "-i", path("key"), "-o", path("out"), path("theirs")),
		l.writing(path("out"), &ours, append(m1, "unseal", path("ours"), "--out", path("out"))...))
	if err != nil {
		return err
	}
	largeFileRow("`unseal` of the same", []time.Duration{t[1], t[0]}, ours)
	return sameContent(path("plain"), path("out"))
}

func largeFileRow(work string, t []time.Duration, peak int64) {
	row(work, fmt.Sprintf("%s, %d MiB", ms(t[0]), peak>>20), ms(t[1])+" (`age`)", ratio(t[1], t[0])+" the speed", "at least 0.9×; 64 MiB")
}

// writing times a command that makes the file out, and raises peak to the memory that it took.
func (l *lab) writing(out string, peak *int64, command ...string) job {
	return func() (time.Duration, error) {
		if err := os.RemoveAll(out); err != nil {
			return 0, err
		}
		syscall.Sync() // or this run would pay for what the one before left unwritten
		var said bytes.Buffer
		cmd, start := exec.CommandContext(l.ctx, command[0], command[1:]...), time.Now()
		cmd.Stderr = &said
		if err := cmd.Start(); err != nil {
			return 0, err
		}
		highest := make(chan int64)
		go func() { highest <- highestMemory(cmd.Process.Pid) }()
		err := cmd.Wait()
		took := time.Since(start)
		if *peak = max(*peak, <-highest); err != nil {
			return 0, fmt.Errorf("%s: %w\n%s", command[0], err, said.Bytes())
		}
		return took, nil
	}
}

// highestMemory watches a process until it ends. Its rusage would count the memory of its parent too.
func highestMemory(pid int) (size int64) {
	for ; ; time.Sleep(20 * time.Millisecond) {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		var kib int64
		if _, err := fmt.Sscan(rest, &kib); err != nil {
			return size
		}
		size = kib << 10
	}
}

func writeNoise(path string, size int64) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.CopyN(file, rand.NewChaCha8([32]byte{}), size)
	return errors.Join(err, file.Close())
}

func sameContent(x, y string) error {
	var sums [2]string
	for i, path := range []string{x, y} {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		hash := sha256.New()
		_, err = io.Copy(hash, file)
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
		sums[i] = string(hash.Sum(nil))
	}
	if sums[0] != sums[1] {
		return errors.New("a wrong file came back")
	}
	return nil
}
