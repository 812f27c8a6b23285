package seal

import (
	"encoding/hex"

	"msssd/crypto/field"
	"msssd/crypto/internal/suite"
)

// ID names a sealed file. It is the suite's ctx: it binds the tree, the label
// and the capsules, and every shadow, commitment and key derives from it.
type ID [32]byte

// String returns the id as 64 hex digits.
func (ctx ID) String() string { return hex.EncodeToString(ctx[:]) }

// Each key seals one box, since the master is fresh; so the nonce may be fixed.
var zeroNonce [12]byte

func contextOf(tree Tree, label []byte, capsules [][]byte) ID {
	return suite.V2.Hash("context", append([][]byte{tree.encode(), label}, capsules...)...)
}

// shadow returns d_h.
func (ctx ID) shadow(h int, export []byte) field.Vector {
	return suite.V2.HashToVector("shadow", ctx[:], suite.U16(h), export)
}

func (ctx ID) commit(h int, shadow []byte) [32]byte {
	return suite.V2.Hash("commit", ctx[:], suite.U16(h), shadow)
}

// input returns x_j of gate g. A holder may stand in several gates; without the
// hash, their offsets would be linear equations in one unknown shadow.
func (ctx ID) input(g, j int, value field.Vector) field.Vector {
	return suite.V2.HashToVector("input", ctx[:], suite.U16(g), suite.U16(j), value.Encode())
}

// constant returns c of gate g.
func (ctx ID) constant(g int) field.Vector {
	return suite.V2.HashToVector("gate-c", ctx[:], suite.U16(g))
}

func (ctx ID) check(master field.Vector) [32]byte {
	return suite.V2.Hash("check", ctx[:], master.Encode())
}

func (ctx ID) key(master field.Vector) [32]byte {
	return suite.V2.Hash("key", ctx[:], master.Encode())
}
