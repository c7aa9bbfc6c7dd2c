//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// These are compared with the text, as signed bytes.
DATA marks<>+0(SB)/1, $'"'
DATA marks<>+1(SB)/1, $'\\'
DATA marks<>+2(SB)/1, $' ' // control characters are below it, and so is all that is not ASCII
DATA marks<>+3(SB)/1, $'0'
DATA marks<>+4(SB)/1, $'9'
GLOBL marks<>(SB), RODATA|NOPTR, $5

// MARKS sets a bit of R for each of the 32 bytes from P on that cannot be within a simple string.
#define MARKS(P, R) \
	VMOVDQU   (SI)(P*1), Y5 \
	VPCMPEQB  Y0, Y5, Y6    \
	VPCMPEQB  Y1, Y5, Y7    \
	VPCMPGTB  Y5, Y2, Y8    \
	VPOR      Y6, Y7, Y7    \
	VPOR      Y8, Y7, Y7    \
	VPMOVMSKB Y7, R

// STRING moves CX from within a string to just past its closing quote, or stops if the string is not simple.
// It may be entered at found, with the first mark's distance from CX in DX.
#define STRING(again, found) \
again:                         \
	CMPQ   CX, R10             \
	JGT    stop                \
	MARKS(CX, DX)              \
	TZCNTL DX, DX              \
	JCC    found               \
	ADDQ   $32, CX             \
	JMP    again               \
found:                         \
	LEAQ   1(CX)(DX*1), CX     \
	CMPB   -1(SI)(CX*1), $'"'  \
	JNE    stop

// func simpleMembers(spans *[fieldCount]span, b []byte, i int, known *names) (next int, ended bool)
//
// AX is a member's start, BX its value's, CX its end and R8 its field. R11 has the names of the current object.
// Within a nested one, R13 is the start of the member that has it, and otherwise -1.
//
// No read begins beyond R10, which leaves it 33 bytes of b's capacity. Nothing is stored unless the member and the
// byte after it lie within b's length, R9.
TEXT ·simpleMembers(SB), NOSPLIT, $16-57
	MOVQ         spans+0(FP), DI
	MOVQ         b_base+8(FP), SI
	MOVQ         b_len+16(FP), R9
	MOVQ         b_cap+24(FP), R10
	SUBQ         $33, R10
	MOVQ         i+32(FP), AX
	MOVQ         known+40(FP), R11
	MOVQ         $-1, R13
	VPBROADCASTB marks<>+0(SB), Y0
	VPBROADCASTB marks<>+1(SB), Y1
	VPBROADCASTB marks<>+2(SB), Y2
	VPBROADCASTB marks<>+3(SB), X3
	VPBROADCASTB marks<>+4(SB), X4
	MOVB         $0, ended+56(FP)

member:
	CMPQ    AX, R10
	JGT     stop
	MOVL    1(SI)(AX*1), DX // as in quickSlot
	IMUL3L  $(const_slotFactor-(1<<32)), DX, DX
	SHRL    $25, DX
	IMUL3L  $quickName__size, DX, DX
	MARKS(AX, R12)
	VPAND   (names_quick+quickName_mask)(R11)(DX*1), X5, X5
	VPXOR   (names_quick+quickName_text)(R11)(DX*1), X5, X5
	VPTEST  X5, X5
	JNZ     otherName
	MOVBLZX (names_quick+quickName_field)(R11)(DX*1), R8
	MOVQ    (names_quick+quickName_length)(R11)(DX*1), CX
	LEAQ    (AX)(CX*1), BX
	CMPQ    (names_quick+quickName_inner)(R11)(DX*1), $0
	JNE     nested
	CMPB    (SI)(BX*1), $'"'
	JNE     notString

	// Most strings end within the bytes whose marks were found while the name was being looked up.
	SHRL   $1, R12
	SHRXL  CX, R12, R12
	LEAQ   1(BX), CX
	TZCNTL R12, DX
	JCC    valueEnd
	LEAQ   32(AX), CX
	STRING(inValue, valueEnd)

store:
	CMPQ  CX, R9
	JGE   stop
	MOVL  BX, span_start(DI)(R8*8)
	MOVL  CX, span_end(DI)(R8*8)
	CMPB  (SI)(CX*1), $','
	JNE   last
	LEAQ  1(CX), AX
	JMP   member

nested:
	CMPB (SI)(BX*1), $'{'
	JNE  stop
	CMPL span_end(DI)(R8*8), $0 // a repeated member must first clear the fields of the one before
	JNE  stop
	MOVQ AX, R13
	MOVQ BX, start-8(SP)
	MOVQ R8, field-16(SP)
	MOVQ (names_quick+quickName_inner)(R11)(DX*1), R11
	LEAQ 1(BX), AX
	JMP  member

last:
	TESTQ R13, R13
	JMI   ended
	CMPB  (SI)(CX*1), $'}'
	JNE   stop
	INCQ  CX
	MOVQ  R13, AX
	MOVQ  $-1, R13
	MOVQ  start-8(SP), BX
	MOVQ  field-16(SP), R8
	MOVQ  known+40(FP), R11
	JMP   store

ended:
	MOVQ CX, AX
	MOVB $1, ended+56(FP)

stop:
	TESTQ   R13, R13
	CMOVQPL R13, AX
	MOVQ    AX, next+48(FP)
	VZEROUPPER
	RET

otherName:
	CMPB (names_quick+quickName_shared)(R11)(DX*1), $0
	JNE  stop
	CMPB (SI)(AX*1), $'"'
	JNE  stop
	LEAQ 1(AX), CX
	STRING(inName, nameEnd)
	LEAQ 1(CX), BX
	CMPQ BX, R10
	JGT  stop
	CMPB (SI)(CX*1), $':'
	JNE  stop
	MOVL $const_other, R8
	LEAQ 1(BX), CX
	CMPB (SI)(BX*1), $'"'
	JEQ  inValue

notString:
	CMPQ      BX, R10
	JGT       stop
	LEAQ      4(BX), CX
	CMPL      (SI)(BX*1), $0x65757274 // true
	JEQ       store
	MOVBLZX   (SI)(BX*1), DX
	SUBL      $'1', DX
	CMPL      DX, $9
	JCC       stop
	VMOVDQU   (SI)(BX*1), X5
	VPCMPGTB  X5, X3, X6
	VPCMPGTB  X4, X5, X7
	VPOR      X6, X7, X7
	VPMOVMSKB X7, DX
	ORL       $(1<<16), DX // more digits than these are not simple
	TZCNTL    DX, DX
	LEAQ      (BX)(DX*1), CX
	CMPB      (SI)(CX*1), $','
	JEQ       store
	CMPB      (SI)(CX*1), $'}'
	JEQ       store
	JMP       stop
