package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"msssd/internal/ports"
)

// pageRows measures daemons that each serve the page, and have drawn it once.
func pageRows(l *lab) error {
	g, err := l.group(5)
	if err != nil {
		return err
	}
	var url string // of m5 in the end
	for i := 1; i <= 5; i++ {
		if url, err = g.visitPage(fmt.Sprintf("m%d", i)); err != nil {
			return err
		}
	}
	// No round can do without the member that is flooded.
	if err := g.deal("key", 5, "m1"); err != nil {
		return err
	}
	if _, err := medians(101, g.recoverAt("m1")); err != nil {
		return err
	}
	if err := g.idleRow("one stage and the page", 50); err != nil {
		return err
	}
	t, err := medians(61, g.whileFlooded(g.recoverAt("m1"), url), g.recoverAt("m1"))
	if err != nil {
		return err
	}
	row("`recover`, 5 of 5, with 1,000 sign-ins a second at one member's page", ms(t[0]), ms(t[1])+" (no flood)", ratio(t[0], t[1])+" the time", "no slower")
	return nil
}

// whileFlooded keeps to a fixed rate, since the flood is sent from the members' own processors.
func (g *group) whileFlooded(work job, url string) job {
	signIn := func() error {
		request, err := http.NewRequest(http.MethodPost, url+"/signin/begin", strings.NewReader("{}"))
		if err != nil {
			return err
		}
		request.Header.Set("Origin", url)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusTooManyRequests {
			return errors.New("a sign-in got " + response.Status)
		}
		_, err = io.Copy(io.Discard, response.Body)
		return err
	}
	return func() (time.Duration, error) {
		ctx, stop := context.WithCancel(g.ctx)
		var flood errgroup.Group
		flood.Go(func() (err error) {
			for pace := rate.NewLimiter(1000, 1); err == nil && pace.Wait(ctx) == nil; {
				err = signIn()
			}
			return err
		})
		took, err := work()
		stop()
		return took, errors.Join(err, flood.Wait())
	}
}

func (g *group) visitPage(name string) (url string, err error) {
	hold, err := ports.Any("127.0.0.1")
	if err != nil {
		return "", err
	}
	hold.Release()
	url, path := fmt.Sprintf("http://localhost:%d", hold.Port), g.home(name).ConfigPath()
	settings, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	settings = fmt.Appendf(settings, "\n[web]\nlisten = '127.0.0.1:%d'\nurl = %q\n", hold.Port, url)
	if err := errors.Join(os.WriteFile(path, settings, 0o600), g.testnet("stop", name), g.testnet("start", name)); err != nil {
		return "", err
	}
	response, err := http.Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusUnauthorized {
		return "", fmt.Errorf("the page of %s says %s, and should ask to sign in", name, response.Status)
	}
	return url, nil
}
