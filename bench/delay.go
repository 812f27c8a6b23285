package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"
)

const oneWay = 100 * time.Millisecond

// delayRow times a client's daemon whose every link to a member is slow.
func delayRow(l *lab) error {
	g, err := l.group(5)
	if err != nil {
		return err
	}
	if err := errors.Join(g.addClients("far"), g.deal("key", 3, "far")); err != nil {
		return err
	}
	config, err := os.ReadFile(g.home("far").ConfigPath())
	if err != nil {
		return err
	}
	config = append(config, "\n[peers]\n"...)
	for i := 1; i <= 5; i++ {
		member, err := g.home(fmt.Sprintf("m%d", i)).Config()
		if err != nil {
			return err
		}
		_, port, _ := strings.Cut(member.Network.Listen[0], "/tcp/")
		slow, err := l.slowLink("127.0.0.1:" + port)
		if err != nil {
			return err
		}
		config = fmt.Appendf(config, "%s = [\"/ip4/127.0.0.1/tcp/%d\"]\n", member.Name, slow)
	}
	if err := errors.Join(os.WriteFile(g.home("far").ConfigPath(), config, 0o600), g.testnet("start", "far")); err != nil {
		return err
	}
	t, err := medians(11, g.recoverAt("far"))
	if err != nil {
		return err
	}
	row("`recover` over links with delay, connected", ms(t[0]), ms(2*oneWay)+" (a round trip)", ratio(t[0], 2*oneWay)+" the time", "one round trip")
	return nil
}

// slowLink forwards a new port to target, and holds everything for oneWay.
func (l *lab) slowLink(target string) (port int, err error) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	l.later(listener.Close)
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", target)
			if err != nil {
				near.Close()
				continue
			}
			go delayCopy(far, near)
			go delayCopy(near, far)
		}
	}()
	return listener.Addr().(*net.TCPAddr).Port, nil
}

func delayCopy(to, from net.Conn) {
	type chunk struct {
		data []byte
		due  time.Time
	}
	line := make(chan chunk, 1024)
	defer close(line)
	go func() {
		defer to.Close()
		for c := range line {
			time.Sleep(time.Until(c.due))
			_, _ = to.Write(c.data) // the reader of the other direction sees the failure
		}
	}()
	for {
		data := make([]byte, 32<<10)
		n, err := from.Read(data)
		if err != nil {
			return
		}
		line <- chunk{data[:n], time.Now().Add(oneWay)}
	}
}
