package ilr

import (
	"sync"

	"msssd/crypto/field"
)

// integerTables spares every solver its field inversions: all that it ever
// divides by is a difference of two indices or a factorial.
type integerTables struct {
	factorial, inverseFactorial [MaxIndex + 1]field.Element
	inverses                    [2*MaxIndex + 1]field.Element // of −MaxIndex … MaxIndex
}

var integers = sync.OnceValue(func() *integerTables {
	t := new(integerTables)
	t.factorial[0] = field.New(1)
	for i := 1; i <= MaxIndex; i++ {
		t.factorial[i] = t.factorial[i-1].Mul(integer(i))
	}
	t.inverseFactorial[MaxIndex] = t.factorial[MaxIndex].Inv()
	for i := MaxIndex; i > 0; i-- {
		t.inverseFactorial[i-1] = t.inverseFactorial[i].Mul(integer(i))
		t.inverses[MaxIndex+i] = t.inverseFactorial[i].Mul(t.factorial[i-1])
		t.inverses[MaxIndex-i] = t.inverses[MaxIndex+i].Neg()
	}
	return t
})

func (t *integerTables) inverse(i int) field.Element { return t.inverses[MaxIndex+i] }

func integer(i int) field.Element { return field.New(uint64(field.Q + int64(i))) }

func binomial(n, k int) field.Element {
	if k > n {
		return field.Element{}
	}
	t := integers()
	return t.factorial[n].Mul(t.inverseFactorial[k]).Mul(t.inverseFactorial[n-k])
}
