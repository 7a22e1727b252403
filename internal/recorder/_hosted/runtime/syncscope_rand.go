package runtime

import (
	"internal/stringslite"
	"unsafe"
)

// Under the controlled scheduler, all that the program draws by chance follows
// from the seed: the order of select cases and of maps, math/rand and, in a test,
// crypto/rand. Each number depends only on the goroutine and its step, so a change
// to one part of a schedule leaves the other goroutines their numbers.

// SyncscopeMix returns a hash of a and b.
//
//go:nosplit
func SyncscopeMix(a, b uint64) uint64 {
	x := (a^a>>29)*0x9e3779b97f4a7c15 + b + 1
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	return x ^ x>>32
}

// syncscopeDraws reports whether the caller's random numbers come from the seed.
//
//go:nosplit
func syncscopeDraws() bool {
	gp := getg()
	return syncscopeSched.on && gp == gp.m.curg && !gp.syncscope.task.system
}

//go:nosplit
func syncscopeDraw() uint64 {
	t := &getg().syncscope.task
	t.draws++
	return SyncscopeMix(t.id+syncscopeSched.Seed*0x9e3779b97f4a7c15, uint64(t.steps)<<32|uint64(t.draws))
}

// syncscopeCheaprand is cheaprand, where the program can see the result.
func syncscopeCheaprand() uint32 {
	if syncscopeDraws() {
		return uint32(syncscopeDraw())
	}
	return cheaprand()
}

func syncscopeCheaprandn(n uint32) uint32 {
	return uint32(uint64(syncscopeCheaprand()) * uint64(n) >> 32)
}

// SyncscopeFillRandom stands in for the system's random bytes, and reports whether
// it did. It does so only in a test that has not reached outside its process.
func SyncscopeFillRandom(b []byte) bool {
	if !syncscopeDraws() || !syncscopeSched.Testing || !syncscopeClock.virtual {
		return false
	}
	for i := range b {
		b[i] = byte(syncscopeDraw())
	}
	return true
}

// syncscopeFixSeed fixes the keys of hashes and the heap's address. They are drawn
// before the environment has been copied, which only Unix lets it be read.
func syncscopeFixSeed(seed *[32]byte) {
	if _, unix := getGodebugEarly(); !unix || isSecureMode() {
		return
	}
	for i := argc + 1; argv_index(argv, i) != nil; i++ {
		p := argv_index(argv, i)
		if value, ok := stringslite.CutPrefix(unsafe.String(p, findnull(p)), syncscopeEnvSteer+"="); ok && value != "" {
			*seed = [32]byte{1}
		}
	}
}

// syncscopeProcs is the GOMAXPROCS that the program is told. There is only ever one P.
var syncscopeProcs int32

func syncscopeSetProcs(n int) int {
	old := int(syncscopeProcs)
	if n > 0 {
		syncscopeProcs = int32(n)
	}
	return old
}
