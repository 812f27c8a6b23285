//go:build !linux

package home

func markUndumpable() error { return nil }
