package work

// never keeps GrowStack's frame from being touched, and from being optimised away.
var never bool

// GrowStack gives the goroutine, in one step, the stack that ML-DSA needs. Go would get
// there by five doublings deep inside the calls, and adjust every frame each time.
//
//go:noinline
func GrowStack() {
	if never {
		var frame [96 << 10]byte
		touch(frame[:])
	}
}

//go:noinline
func touch(frame []byte) { clear(frame) }
