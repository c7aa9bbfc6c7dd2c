//go:build !purego

#include "textflag.h"

// SPREAD fills Y, whose lower half is X, with the byte in AX.
#define SPREAD(X, Y) \
	VMOVD        AX, X \
	VPBROADCASTB X, Y

// BITS sets BX to the top bits of the 64 bytes in Y3 and Y4.
#define BITS \
	VPMOVMSKB Y3, BX  \
	VPMOVMSKB Y4, DX  \
	SHLQ      $32, DX \
	ORQ       DX, BX

// PAIRS sets byte i of Y where position AX+OFFSET+i has the pair.
#define PAIRS(OFFSET, Y) \
	VPOR     OFFSET(SI)(AX*1), Y2, Y  \
	VPOR     OFFSET(DI)(AX*1), Y2, Y5 \
	VPCMPEQB Y0, Y, Y                 \
	VPCMPEQB Y1, Y5, Y5               \
	VPAND    Y5, Y, Y

// func indexPairBlocks(a, b *byte, n int, x, y byte) int
TEXT ·indexPairBlocks(SB), NOSPLIT, $0-40
	MOVQ    a+0(FP), SI
	MOVQ    b+8(FP), DI
	MOVQ    n+16(FP), CX
	MOVBLZX x+24(FP), AX
	SPREAD(X0, Y0)
	MOVBLZX y+25(FP), AX
	SPREAD(X1, Y1)
	MOVL    $0x20, AX
	SPREAD(X2, Y2)
	XORL    AX, AX

loop:
	PAIRS(0, Y3)
	PAIRS(32, Y4)
	VPOR      Y3, Y4, Y5
	VPMOVMSKB Y5, BX
	TESTL     BX, BX
	JNZ       found
	ADDQ      $64, AX
	CMPQ      AX, CX
	JB        loop
	JMP       done

found:
	BITS
	TZCNTQ BX, BX
	ADDQ   BX, AX

done:
	VZEROUPPER
	MOVQ AX, ret+32(FP)
	RET

// STORE writes the position of BX's lowest bit to PLACE, and clears that bit.
#define STORE(PLACE) \
	TZCNTQ BX, DX    \
	ADDL   AX, DX    \
	MOVW   DX, PLACE \
	BLSRQ  BX, BX

// func newlineBlocks(buf *newlineBuffer, b *byte, n int) (found int)
TEXT ·newlineBlocks(SB), NOSPLIT, $0-32
	MOVQ buf+0(FP), DI
	MOVQ b+8(FP), SI
	MOVQ n+16(FP), CX
	MOVL $0x0a, AX
	SPREAD(X0, Y0)
	XORL AX, AX
	XORL R8, R8 // how many were found

loop:
	VPCMPEQB (SI)(AX*1), Y0, Y3
	VPCMPEQB 32(SI)(AX*1), Y0, Y4
	BITS

	// The first is stored whether or not it exists, and counted only if it does.
	XORL  R9, R9
	TESTQ BX, BX
	SETNE R9
	STORE((DI)(R8*2))
	LEAQ  (R8)(R9*1), R8
	JZ    next

more:
	STORE((DI)(R8*2))
	LEAQ 1(R8), R8
	JNZ  more

next:
	ADDQ $64, AX
	CMPQ AX, CX
	JB   loop
	VZEROUPPER
	MOVQ R8, found+24(FP)
	RET
