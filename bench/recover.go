package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"msssd/internal/ports"
)

// recoverRows times whole commands at 3 of 5.
func recoverRows(l *lab) error {
	g, err := l.group(5)
	if err != nil {
		return err
	}
	if err := errors.Join(g.addClients("laptop"), g.createSafe("a", "m1,laptop"), g.deal("key", 3, "m1,laptop")); err != nil {
		return err
	}
	sealed, err := g.sealMany(1)
	if err != nil {
		return err
	}
	clevis, err := l.clevis()
	if err != nil {
		return err
	}
	t, err := medians(41, clevis, g.recoverAt("m1"), g.recoverAt("laptop"), g.unsealAt("m1", sealed[0]), g.unsealAt("laptop", sealed[0]))
	if err != nil {
		return err
	}
	for i, command := range []string{"`recover`", "`unseal` of 32 bytes"} {
		peer, healthy, alone := t[0], t[1+2*i], t[2+2*i]
		row(command+", 3 of 5, daemon running", ms(healthy), ms(peer)+" (`clevis decrypt`)", ratio(peer, healthy)+" faster", "25×")
		row("the same with no daemon in the home", ms(alone), ms(peer)+" (`clevis decrypt`)", ratio(peer, alone)+" faster", "10×")
	}
	row("`unseal`, daemon running", ms(t[3]), ms(t[1])+" (`recover`)", ratio(t[3], t[1])+" the time", "at most 1.2×")

	frozen, err := g.whileFrozen(g.recoverAt("m1"), "m4", "m5")
	if err != nil {
		return err
	}
	if t, err = medians(41, g.recoverAt("m1"), frozen); err != nil {
		return err
	}
	row("`recover` with two members frozen", ms(t[1]), ms(t[0])+" (healthy)", ratio(t[1], t[0])+" the time", "at most 1.5×")
	return nil
}

func (l *lab) version() job {
	return whole(func() error {
		_, err := l.run("", l.program, "version")
		return err
	})
}

func (g *group) whileFrozen(work job, names ...string) (job, error) {
	var pids []int
	for _, name := range names {
		status, err := g.status(name)
		if err != nil {
			return nil, err
		}
		pids = append(pids, status.PID)
	}
	signal := func(s syscall.Signal) (err error) {
		for _, pid := range pids {
			err = errors.Join(err, syscall.Kill(pid, s))
		}
		return err
	}
	return func() (time.Duration, error) {
		stopped := signal(syscall.SIGSTOP)
		took, err := work()
		return took, errors.Join(stopped, err, signal(syscall.SIGCONT))
	}, nil
}

// clevis starts five Tang servers, and returns a decryption at 3 of 5.
func (l *lab) clevis() (job, error) {
	var pins []string
	for range 5 {
		address, err := l.tang()
		if err != nil {
			return nil, fmt.Errorf("%w (the comparison needs clevis, tang and socat)", err)
		}
		pins = append(pins, fmt.Sprintf(`{"url":"http://%s"}`, address))
	}
	sealed, err := l.run(secret, "clevis", "encrypt", "sss", `{"t":3,"pins":{"tang":[`+strings.Join(pins, ",")+`]}}`, "-y")
	return whole(func() error { return yieldsSecret(l.run(sealed, "clevis", "decrypt")) }), err
}

func (l *lab) tang() (address string, err error) {
	const libexec = "/usr/libexec"
	keys, err := os.MkdirTemp(l.dir, "tang")
	if err != nil {
		return "", err
	}
	// tangd makes its keys at the first request.
	hold, err := ports.Any("127.0.0.1")
	if err != nil {
		return "", err
	}
	hold.Release()
	server := exec.Command("socat", fmt.Sprintf("TCP-LISTEN:%d,bind=127.0.0.1,reuseaddr,fork", hold.Port), "EXEC:"+filepath.Join(libexec, "tangd")+" "+keys)
	if err := server.Start(); err != nil {
		return "", err
	}
	l.later(func() error {
		err := server.Process.Kill()
		_ = server.Wait() // it reports the kill
		return err
	})
	address = fmt.Sprintf("127.0.0.1:%d", hold.Port)
	return address, l.until(func() (bool, error) {
		conn, refused := net.Dial("tcp", address)
		return refused == nil && conn.Close() == nil, nil
	})
}

func arithmeticRows(l *lab) error {
	rows, err := l.run("", "go", "run", "-C", "bench/arithmetic", ".")
	fmt.Print(rows)
	return err
}
