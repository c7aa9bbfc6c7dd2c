//go:build !purego

#include "textflag.h"

// SPREAD fills X with the byte in AX.
#define SPREAD(X) \
	IMULL  $0x01010101, AX \
	MOVL   AX, X           \
	PSHUFD $0, X, X

// MATCH sets bit i of R where position AX+OFFSET+i has the pair.
#define MATCH(OFFSET, R) \
	MOVOU    OFFSET(SI)(AX*1), X3 \
	MOVOU    OFFSET(DI)(AX*1), X4 \
	POR      X2, X3               \
	POR      X2, X4               \
	PCMPEQB  X0, X3               \
	PCMPEQB  X1, X4               \
	PAND     X4, X3               \
	PMOVMSKB X3, R

// func indexPairBlocks(a, b *byte, n int, x, y byte) int
TEXT ·indexPairBlocks(SB), NOSPLIT, $0-40
	MOVQ    a+0(FP), SI
	MOVQ    b+8(FP), DI
	MOVQ    n+16(FP), CX
	MOVBLZX x+24(FP), AX
	SPREAD(X0)
	MOVBLZX y+25(FP), AX
	SPREAD(X1)
	MOVL    $0x20, AX
	SPREAD(X2)
	XORL    AX, AX

loop:
	MATCH(0, BX)
	MATCH(16, DX)
	SHLL $16, DX
	ORL  DX, BX
	JNZ  found
	ADDQ $32, AX
	CMPQ AX, CX
	JB   loop
	MOVQ AX, ret+32(FP)
	RET

found:
	BSFL BX, BX
	ADDQ BX, AX
	MOVQ AX, ret+32(FP)
	RET
