//go:build !amd64 || purego

package ajtai

import "msssd/crypto/field"

func (m Matrix) apply(x []byte) field.Vector { return m.applyGeneric(x) }
