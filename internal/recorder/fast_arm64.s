//go:build gc && !purego

#include "textflag.h"

// func counter() uint64
TEXT ·counter(SB), NOSPLIT|NOFRAME, $0-8
	MRS  CNTVCT_EL0, R0
	MOVD R0, ret+0(FP)
	RET

// func callerFrame() (frame unsafe.Pointer, room uintptr)
// A goroutine's second word is the top of its stack.
TEXT ·callerFrame(SB), NOSPLIT|NOFRAME, $0-16
	MOVD R29, frame+0(FP)
	MOVD 8(g), R0
	SUB  R29, R0
	MOVD R0, room+8(FP)
	RET

// func storeFence()
TEXT ·storeFence(SB), NOSPLIT|NOFRAME, $0-0
	DMB $0xa // ISHST
	RET

// func loadFence()
TEXT ·loadFence(SB), NOSPLIT|NOFRAME, $0-0
	DMB $0x9 // ISHLD
	RET
