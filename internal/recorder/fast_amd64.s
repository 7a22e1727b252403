//go:build gc && !purego

#include "textflag.h"

// func counter() uint64
TEXT ·counter(SB), NOSPLIT|NOFRAME, $0-8
	RDTSC
	SHLQ $32, DX
	ORQ  DX, AX
	MOVQ AX, ret+0(FP)
	RET

// func callerFrame() (frame unsafe.Pointer, room uintptr)
// R14 is the caller's goroutine, whose second word is the top of its stack.
TEXT ·callerFrame(SB), NOSPLIT|NOFRAME, $0-16
	MOVQ BP, frame+0(FP)
	MOVQ 8(R14), AX
	SUBQ BP, AX
	MOVQ AX, room+8(FP)
	RET
