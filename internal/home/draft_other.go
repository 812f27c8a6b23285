//go:build !linux

package home

import (
	"errors"
	"os"
)

func openUnnamed(string) *os.File { return nil }

func giveName(*os.File, string) error { return errors.ErrUnsupported }

func beginFlush(*os.File, int64, int64) {}
