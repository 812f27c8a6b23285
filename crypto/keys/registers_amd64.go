package keys

import "golang.org/x/sys/cpu"

// settleRegisters must follow every call into ML-DSA. Its AVX2 code leaves the upper
// halves of the vector registers in use, and until they are cleared some processors
// run SSE code slowly: SHA-256 by a factor of 70, and HPKE by half.
func settleRegisters() {
	if cpu.X86.HasAVX {
		vzeroupper()
	}
}

func vzeroupper()
