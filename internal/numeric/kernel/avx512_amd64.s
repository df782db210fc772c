//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "arguments_amd64.h"

// The Go types that these functions take say what they compute.

// A tile keeps row i's sums in Z(3i)..Z(3i+2), and a row of b in Z24..Z26.
// AX walks along a, with rows 1 to 7 at offsets DI and R8..R13, and BX along b.

// OFFSET sets reg to the offset of row i of a. A row beyond the last repeats
// the one before it, so nothing outside a is read.
#define OFFSET(i, before, reg) \
	LEAQ    (before)(DX*8), reg; \
	CMPQ    CX, $i; \
	CMOVQLE before, reg

#define ZERO(s0, s1, s2) \
	VPXORQ s0, s0, s0; \
	VPXORQ s1, s1, s1; \
	VPXORQ s2, s2, s2

#define LOAD1 VMOVUPD (BX), Z24
#define LOAD2 LOAD1; VMOVUPD (BX)(SI*1), Z25
#define LOAD3 LOAD2; VMOVUPD (BX)(SI*2), Z26

#define ROW1(at, s0, s1, s2) VBROADCASTSD at, Z27; VFMADD231PD Z24, Z27, s0
#define ROW2(at, s0, s1, s2) ROW1(at, s0, s1, s2); VFMADD231PD Z25, Z27, s1
#define ROW3(at, s0, s1, s2) ROW2(at, s0, s1, s2); VFMADD231PD Z26, Z27, s2

#define STEP(LOAD, ROW) \
	LOAD; \
	ROW((AX), Z0, Z1, Z2); \
	ROW((AX)(DI*1), Z3, Z4, Z5); \
	ROW((AX)(R8*1), Z6, Z7, Z8); \
	ROW((AX)(R9*1), Z9, Z10, Z11); \
	ROW((AX)(R10*1), Z12, Z13, Z14); \
	ROW((AX)(R11*1), Z15, Z16, Z17); \
	ROW((AX)(R12*1), Z18, Z19, Z20); \
	ROW((AX)(R13*1), Z21, Z22, Z23); \
	ADDQ DX, AX; \
	ADDQ $64, BX; \
	DECQ CX

#define ADDTO(at, mask, sum) \
	VADDPD  at, sum, mask, sum; \
	VMOVUPD sum, mask, at

// STORE adds one row of sums to c under the masks K1..K3. On the diagonal, K4
// loses its lowest lane with each row.
#define STORE(s0, s1, s2) \
	KANDW    K1, K4, K5; \
	ADDTO((AX), K5, s0); \
	ADDTO(64(AX), K2, s1); \
	ADDTO(128(AX), K3, s2); \
	DECQ     CX; \
	JZ       done; \
	ADDQ     DX, AX; \
	KSHIFTLW $1, K4, K4; \
	KORW     K6, K4, K4

// func tileAVX512(t *tile)
TEXT ·tileAVX512(SB), NOSPLIT, $0-8
	MOVQ t+0(FP), R14

	// Fetch c while the sums are formed.
	MOVQ tile_c(R14), AX
	MOVQ tile_cRow(R14), DX
	MOVQ tile_m(R14), CX

fetch:
	PREFETCHT0 (AX)
	PREFETCHT0 64(AX)
	PREFETCHT0 128(AX)
	PREFETCHT0 184(AX)
	LEAQ       (AX)(DX*8), AX
	DECQ       CX
	JNZ        fetch

	MOVQ tile_m(R14), CX
	MOVQ tile_aRow(R14), DX
	XORQ AX, AX
	OFFSET(1, AX, DI)
	OFFSET(2, DI, R8)
	OFFSET(3, R8, R9)
	OFFSET(4, R9, R10)
	OFFSET(5, R10, R11)
	OFFSET(6, R11, R12)
	OFFSET(7, R12, R13)
	ZERO(Z0, Z1, Z2)
	ZERO(Z3, Z4, Z5)
	ZERO(Z6, Z7, Z8)
	ZERO(Z9, Z10, Z11)
	ZERO(Z12, Z13, Z14)
	ZERO(Z15, Z16, Z17)
	ZERO(Z18, Z19, Z20)
	ZERO(Z21, Z22, Z23)
	TILE_ARGUMENTS
	CMPQ tile_n(R14), $8
	JLE  one
	CMPQ tile_n(R14), $16
	JLE  two

	PCALIGN $32

three:
	STEP(LOAD3, ROW3)
	JNZ three
	JMP store

two:
	STEP(LOAD2, ROW2)
	JNZ two
	JMP store

one:
	STEP(LOAD1, ROW1)
	JNZ one

store:
	MOVQ    tile_n(R14), CX
	MOVL    $1, AX
	SHLL    CX, AX
	DECL    AX
	KMOVW   AX, K1
	SHRL    $8, AX
	KMOVW   AX, K2
	SHRL    $8, AX
	KMOVW   AX, K3
	KXNORW  K0, K0, K4
	MOVBLZX tile_diagonal(R14), AX
	XORL    $1, AX
	KMOVW   AX, K6
	MOVQ    tile_c(R14), AX
	MOVQ    tile_m(R14), CX
	MOVQ    tile_cRow(R14), DX
	SHLQ    $3, DX
	STORE(Z0, Z1, Z2)
	STORE(Z3, Z4, Z5)
	STORE(Z6, Z7, Z8)
	STORE(Z9, Z10, Z11)
	STORE(Z12, Z13, Z14)
	STORE(Z15, Z16, Z17)
	STORE(Z18, Z19, Z20)
	STORE(Z21, Z22, Z23)

done:
	VZEROUPPER
	RET

// LASTLANES sets K2 to the lanes in use in the last vector of a row of n
// values, and last to that vector's first column. It overwrites AX and CX.
#define LASTLANES(n, last) \
	MOVQ  n, CX; \
	DECQ  CX; \
	MOVQ  CX, last; \
	ANDQ  $-8, last; \
	ANDQ  $7, CX; \
	MOVL  $2, AX; \
	SHLL  CX, AX; \
	DECL  AX; \
	KMOVW AX, K2

// func packingAVX512(p *packing)
TEXT ·packingAVX512(SB), NOSPLIT, $0-8
	MOVQ p+0(FP), R14
	LASTLANES(packing_columns(R14), R12)
	PACKING_ARGUMENTS

row:
	XORQ   AX, AX
	MOVQ   DI, BX
	VPXORQ Z1, Z1, Z1
	KXNORW K0, K0, K1

vector:
	CMPQ  AX, R12
	JLT   load
	KMOVW K2, K1

load:
	VMOVUPD.Z (SI)(AX*8), K1, Z0
	TESTQ     R8, R8
	JZ        centred
	VSUBPD.Z  (R8)(AX*8), Z0, K1, Z0

centred:
	TESTQ    R9, R9
	JZ       scaled
	VMULPD.Z (R9)(AX*8), Z0, K1, Z0

scaled:
	VMOVUPD     Z0, (BX)
	VFMADD231PD Z0, Z0, Z1
	LEAQ        (BX)(R11*8), BX
	ADDQ        $8, AX
	CMPQ        AX, R12
	JLE         vector

	TESTQ         R10, R10
	JZ            next
	VEXTRACTF64X4 $1, Z1, Y0
	VADDPD        Y0, Y1, Y1
	VEXTRACTF128  $1, Y1, X0
	VADDPD        X0, X1, X1
	VHADDPD       X1, X1, X1
	VMOVSD        X1, (R10)
	ADDQ          $8, R10

next:
	PACKING_NEXT_ROW
	JNZ  row
	VZEROUPPER
	RET

// func extentsAVX512(e *extents)
TEXT ·extentsAVX512(SB), NOSPLIT, $0-8
	MOVQ   e+0(FP), R14
	MOVQ   extents_p(R14), DX
	LASTLANES(DX, R12)
	EXTENTS_ARGUMENTS
	MOVQ   DX, R13
	IMULQ  extents_rows(R14), R13
	LEAQ   (SI)(R13*8), R13       // the rows of the next call
	XORQ   AX, AX
	KXNORW K0, K0, K1

vector:
	CMPQ  AX, R12
	JLT   load
	KMOVW K2, K1

load:
	VMOVUPD.Z (R8)(AX*8), K1, Z0
	VMOVUPD.Z (R9)(AX*8), K1, Z1
	VMOVUPD.Z (R10)(AX*8), K1, Z2
	VMOVUPD.Z (R11)(AX*8), K1, Z3
	LEAQ      (SI)(AX*8), BX
	MOVQ      extents_rows(R14), CX

row:
	PREFETCHT1 (R13)
	ADDQ       $64, R13
	VMOVUPD.Z  (BX), K1, Z4
	VMINPD     Z4, Z2, Z2
	VMAXPD     Z4, Z3, Z3
	VSUBPD     Z0, Z4, Z4
	VADDPD     Z4, Z1, Z1
	LEAQ       (BX)(DX*8), BX
	DECQ       CX
	JNZ        row

	VMOVUPD Z1, K1, (R9)(AX*8)
	VMOVUPD Z2, K1, (R10)(AX*8)
	VMOVUPD Z3, K1, (R11)(AX*8)
	ADDQ    $8, AX
	CMPQ    AX, R12
	JLE     vector
	VZEROUPPER
	RET

// A sweep keeps its dots in Z0..Z7, its weights in Z16..Z23, and the current
// part of a pair in Z8 and Z9.

#define WEIGH(at, w0, w1) \
	VMOVUPD     at, Z10; \
	VFMADD231PD Z10, w0, Z8; \
	VFMADD231PD Z10, w1, Z9

#define DOT(at, d0, d1) \
	VMOVUPD     at, Z10; \
	VFMADD231PD Z10, Z8, d0; \
	VFMADD231PD Z10, Z9, d1

// TOTAL stores the sums over the lanes of one row's two dots.
#define TOTAL(i, d0, d1) \
	VUNPCKLPD     d1, d0, Z8; \
	VUNPCKHPD     d1, d0, Z9; \
	VADDPD        Z9, Z8, Z8; \
	VEXTRACTF64X4 $1, Z8, Y9; \
	VADDPD        Y9, Y8, Y8; \
	VEXTRACTF128  $1, Y8, X9; \
	VADDPD        X9, X8, X8; \
	VMOVUPD       X8, (sweep_dots+16*i)(R14)

#define BEGIN(i, w0, w1, d0, d1) \
	VBROADCASTSD (sweep_weights+16*i)(R14), w0; \
	VBROADCASTSD (sweep_weights+16*i+8)(R14), w1; \
	VPXORQ       d0, d0, d0; \
	VPXORQ       d1, d1, d1

// func sweepAVX512(s *sweep)
TEXT ·sweepAVX512(SB), NOSPLIT, $0-8
	MOVQ s+0(FP), R14
	SWEEP_ARGUMENTS
	BEGIN(0, Z16, Z17, Z0, Z1)
	BEGIN(1, Z18, Z19, Z2, Z3)
	BEGIN(2, Z20, Z21, Z4, Z5)
	BEGIN(3, Z22, Z23, Z6, Z7)

	PCALIGN $32

vector:
	VMOVUPD (DI), Z8
	VMOVUPD (DI)(R10*8), Z9
	WEIGH((BX), Z16, Z17)
	WEIGH((BX)(R8*1), Z18, Z19)
	WEIGH((BX)(R8*2), Z20, Z21)
	WEIGH((BX)(R9*1), Z22, Z23)
	VMOVUPD Z8, (DI)
	VMOVUPD Z9, (DI)(R10*8)
	VMOVUPD (SI), Z8
	VMOVUPD (SI)(R10*8), Z9
	DOT((AX), Z0, Z1)
	DOT((AX)(R8*1), Z2, Z3)
	DOT((AX)(R8*2), Z4, Z5)
	DOT((AX)(R9*1), Z6, Z7)
	LEAQ    (AX)(DX*8), AX
	LEAQ    (BX)(DX*8), BX
	ADDQ    $64, SI
	ADDQ    $64, DI
	SUBQ    $8, CX
	JNZ     vector

	TOTAL(0, Z0, Z1)
	TOTAL(1, Z2, Z3)
	TOTAL(2, Z4, Z5)
	TOTAL(3, Z6, Z7)
	VZEROUPPER
	RET

// The totals are far away in memory, so they are fetched while the rows are summed.
#define SUBSET_BEGIN(at, sum, square) \
	PREFETCHT0 (at+512)(DI);  \
	PREFETCHT0 (at+512)(SI);  \
	VPXORQ     sum, sum, sum; \
	VPXORQ     square, square, square

#define SUBSET_STEP(at, x, sum, square) \
	VMOVUPD     at(AX)(R13*1), x; \
	VFMADD231PD Z8, x, sum;       \
	VFMADD231PD x, x, square

#define SUBSET_STORE(at, sum, square) \
	VADDPD  at(DI), sum, sum;       \
	VADDPD  at(SI), square, square; \
	VMOVUPD sum, at(DI);            \
	VMOVUPD square, at(SI)

// func subsetAVX512(s *subset)
TEXT ·subsetAVX512(SB), NOSPLIT, $0-8
	MOVQ s+0(FP), R8
	MOVQ subset_sums(R8), DI
	MOVQ subset_squares(R8), SI
	MOVQ subset_rows(R8), AX
	MOVQ subset_weights(R8), R9
	MOVQ subset_stride(R8), R10
	MOVQ subset_strips(R8), DX
	SHLQ $3, R10

strip:
	SUBSET_BEGIN(0, Z0, Z4)
	SUBSET_BEGIN(64, Z1, Z5)
	SUBSET_BEGIN(128, Z2, Z6)
	SUBSET_BEGIN(192, Z3, Z7)
	MOVQ subset_picks(R8), BX
	MOVQ (subset_picks+8)(R8), CX

row:
	MOVQ         (BX), R13
	VBROADCASTSD (R9)(R13*8), Z8
	IMULQ        R10, R13
	SUBSET_STEP(0, Z9, Z0, Z4)
	SUBSET_STEP(64, Z10, Z1, Z5)
	SUBSET_STEP(128, Z11, Z2, Z6)
	SUBSET_STEP(192, Z12, Z3, Z7)
	ADDQ         $8, BX
	DECQ         CX
	JNZ          row
	SUBSET_STORE(0, Z0, Z4)
	SUBSET_STORE(64, Z1, Z5)
	SUBSET_STORE(128, Z2, Z6)
	SUBSET_STORE(192, Z3, Z7)
	ADDQ         $256, AX
	ADDQ         $256, DI
	ADDQ         $256, SI
	DECQ         DX
	JNZ          strip
	VZEROUPPER
	RET
