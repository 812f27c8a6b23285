package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"

	"msssd/internal/ports"
)

// pageRow measures daemons that each serve the page, and have drawn it once.
func pageRow(l *lab) error {
	g, err := l.group(5)
	if err != nil {
		return err
	}
	for i := 1; i <= 5; i++ {
		if err := g.visitPage(fmt.Sprintf("m%d", i)); err != nil {
			return err
		}
	}
	if err := g.deal("key", 3, "m1"); err != nil {
		return err
	}
	if _, err := medians(101, g.recoverAt("m1")); err != nil {
		return err
	}
	return g.idleRow("one stage and the page", 50)
}

func (g *group) visitPage(name string) error {
	hold, err := ports.Any("127.0.0.1")
	if err != nil {
		return err
	}
	hold.Release()
	url, path := fmt.Sprintf("http://localhost:%d", hold.Port), g.home(name).ConfigPath()
	settings, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	settings = fmt.Appendf(settings, "\n[web]\nlisten = '127.0.0.1:%d'\nurl = %q\n", hold.Port, url)
	if err := errors.Join(os.WriteFile(path, settings, 0o600), g.testnet("stop", name), g.testnet("start", name)); err != nil {
		return err
	}
	response, err := http.Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusUnauthorized {
		return fmt.Errorf("the page of %s says %s, and should ask to sign in", name, response.Status)
	}
	return nil
}
