package main

import "fmt"

func sizeRows(l *lab) error {
	g, err := l.group(50)
	if err != nil {
		return err
	}
	dealt, err := whole(func() error { return g.deal("key", 26, "m1") })()
	if err != nil {
		return err
	}
	t, err := medians(11, g.recoverAt("m1"))
	if err != nil {
		return err
	}
	row("50 daemons, 26 of 50", fmt.Sprintf("`deal` %s, `recover` %s", ms(dealt), ms(t[0])), "", "works", "works")
	return nil
}
