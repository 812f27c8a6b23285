//go:build !amd64

package keys

func settleRegisters() {}
