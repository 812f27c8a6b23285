//go:build !purego

#include "textflag.h"

DATA bitOfLane<>+0(SB)/8, $1
DATA bitOfLane<>+8(SB)/8, $2
DATA bitOfLane<>+16(SB)/8, $4
DATA bitOfLane<>+24(SB)/8, $8
GLOBL bitOfLane<>(SB), RODATA|NOPTR, $32

// The bytes of x enter vector registers only, so no branch or address depends on them.
//
// func accumulateAVX2(sums []lanes, groups []group, x []byte)
TEXT ·accumulateAVX2(SB), NOSPLIT, $0-72
	MOVQ    groups_base+24(FP), SI
	MOVQ    x_base+48(FP), BX
	MOVQ    x_len+56(FP), CX
	VMOVDQU bitOfLane<>(SB), Y0 // bits 0 to 3
	VPSLLQ  $4, Y0, Y1          // bits 4 to 7

nextByte:
	// Y2 and Y3 become the byte's 8 masks.
	VPBROADCASTB (BX), Y3
	VPAND        Y0, Y3, Y2
	VPAND        Y1, Y3, Y3
	VPCMPEQQ     Y0, Y2, Y2
	VPCMPEQQ     Y1, Y3, Y3
	MOVQ         sums_base+0(FP), DI
	MOVQ         sums_len+8(FP), DX

nextRow:
	VPAND   (SI), Y2, Y4
	VPAND   32(SI), Y3, Y5
	VPADDQ  Y5, Y4, Y4
	VPSRLQ  $32, Y4, Y5
	VPADDQ  (DI), Y4, Y4   // wrapped
	VPADDQ  32(DI), Y5, Y5 // upper
	VMOVDQU Y4, (DI)
	VMOVDQU Y5, 32(DI)
	ADDQ    $64, SI
	ADDQ    $64, DI
	DECQ    DX
	JNZ     nextRow

	INCQ BX
	DECQ CX
	JNZ  nextByte

	VZEROUPPER
	RET
