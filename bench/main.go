// Command bench times msssd beside its peers in one run, and prints the table
// of docs/performance.md. Run it from the top of the repository, on Linux:
//
//	go run ./bench [PART...]
//
// It needs age, clevis, curl, tang and socat, and 4 GiB of disk.
// Everything runs on loopback, in a temporary
// directory, and is stopped at the end.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
)

type part struct {
	name string
	run  func(*lab) error
}

var parts = []part{
	{"recover", recoverRows},
	{"safes", safeRows},
	{"large", largeFileRows},
	{"delay", delayRow},
	{"arithmetic", arithmeticRows},
	{"stages", stageRows},
	{"board", boardRows},
	{"fleet", fleetRows},
	{"page", pageRows},
	{"record", recordRows},
	{"succession", successionRows},
	{"size", sizeRows},
	{"throughput", throughputRow},
	{"release", releaseRows},
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(chosen []string) (err error) {
	var names []string
	for _, p := range parts {
		names = append(names, p.name)
	}
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no part %q; there are %v", name, names)
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	l, err := newLab(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(l.dir)) }()

	fmt.Println("| work | msssd | beside | result | target |\n|---|---|---|---|---|")
	for _, p := range parts {
		if len(chosen) == 0 || slices.Contains(chosen, p.name) {
			if err := errors.Join(p.run(l), l.tidy()); err != nil {
				return fmt.Errorf("%s: %w", p.name, err)
			}
		}
	}
	return nil
}

func row(work, ours, beside, result, target string) {
	fmt.Printf("| %s | %s | %s | %s | %s |\n", work, ours, beside, result, target)
}
