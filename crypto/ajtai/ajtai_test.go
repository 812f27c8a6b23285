package ajtai

import (
	"bytes"
	"crypto/aes"
	"encoding/binary"
	"fmt"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"msssd/crypto/field"
)

func checkApply(t rapid.TB, m Matrix, x []byte) {
	want := make(field.Vector, m.rows)
	for i := range want {
		sum := new(big.Int)
		for k, e := range m.Row(i) {
			if x[k/8]&(1<<(k%8)) != 0 {
				sum.Add(sum, new(big.Int).SetUint64(e.Uint64()))
			}
		}
		want[i] = field.New(sum.Mod(sum, big.NewInt(field.Q)).Uint64())
	}
	if fast, generic := m.Apply(x), m.applyGeneric(x); !slices.Equal(fast, want) || !slices.Equal(generic, want) {
		t.Fatalf("Apply gives %v, the generic code %v, math/big %v", fast, generic, want)
	}
}

func TestApplyAgreesWithBig(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := Expand([32]byte{rapid.Byte().Draw(t, "key")}, rapid.IntRange(0, 9).Draw(t, "rows"), rapid.IntRange(0, 600).Draw(t, "columns"))
		checkApply(t, m, rapid.SliceOfN(rapid.Byte(), m.InputSize(), m.InputSize()).Draw(t, "x"))
	})
}

func TestApplyOnceAgreesWithApply(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key, rows, size := [32]byte{rapid.Byte().Draw(t, "key")}, rapid.IntRange(0, 9).Draw(t, "rows"), rapid.IntRange(0, 200).Draw(t, "size")
		x := rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "x")
		if got, want := ApplyOnce(key, rows, x), Expand(key, rows, 8*size).Apply(x); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestTheLargestSumDoesNotOverflow(t *testing.T) {
	m := Expand([32]byte{}, 2, 1<<16)
	for i := range m.groups {
		m.groups[i] = group(slices.Repeat(field.Vector{field.New(field.Q - 1)}, 8))
	}
	checkApply(t, m, bytes.Repeat([]byte{0xff}, m.InputSize()))
}

func TestExpandIsTheKeystreamRowByRow(t *testing.T) {
	const rows, columns = 3, 11 // odd, so that rows start in the middle of a block
	key := [32]byte{1, 2, 3}
	block, err := aes.NewCipher(key[:])
	if err != nil {
		t.Fatal(err)
	}
	var stream []byte
	for counter := range uint64(rows * columns) {
		b := binary.BigEndian.AppendUint64(make([]byte, 8), counter)
		block.Encrypt(b, b)
		stream = append(stream, b...)
	}
	m := Expand(key, rows, columns)
	for i := range rows {
		if want := field.Sample(stream)[i*columns:][:columns]; !slices.Equal(m.Row(i), want) {
			t.Errorf("row %d is %v, want %v", i, m.Row(i), want)
		}
	}
}

func Example() {
	a := Expand([32]byte{}, 1, 8)
	row := a.Row(0)
	fmt.Println(a.Apply([]byte{0b101})[0] == row[0].Add(row[2]))
	// Output: true
}
