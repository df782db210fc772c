//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "arguments_amd64.h"

// The Go types that these functions take say what they compute.

// A tile keeps row i's sums in Y(3i)..Y(3i+2), and a row of b in Y12..Y14.
// AX walks along a, with rows 1 to 3 at offsets R8..R10, and BX along b.

// OFFSET sets reg to the offset of row i of a, and fetches that row of c. A row
// beyond the last repeats the one before it, so nothing outside a is read.
#define OFFSET(i, before, reg) \
	LEAQ       (before)(DX*8), reg; \
	CMPQ       CX, $i; \
	CMOVQLE    before, reg; \
	LEAQ       (BX)(SI*8), BX; \
	PREFETCHT0 (BX); \
	PREFETCHT0 88(BX)

#define ZERO(s0, s1, s2) \
	VXORPD s0, s0, s0; \
	VXORPD s1, s1, s1; \
	VXORPD s2, s2, s2

#define LOAD1 VMOVUPD (BX), Y12
#define LOAD2 LOAD1; VMOVUPD (BX)(SI*1), Y13
#define LOAD3 LOAD2; VMOVUPD (BX)(SI*2), Y14

#define ROW1(at, s0, s1, s2) VBROADCASTSD at, Y15; VFMADD231PD Y12, Y15, s0
#define ROW2(at, s0, s1, s2) ROW1(at, s0, s1, s2); VFMADD231PD Y13, Y15, s1
#define ROW3(at, s0, s1, s2) ROW2(at, s0, s1, s2); VFMADD231PD Y14, Y15, s2

#define STEP(LOAD, ROW) \
	LOAD; \
	ROW((AX), Y0, Y1, Y2); \
	ROW((AX)(R8*1), Y3, Y4, Y5); \
	ROW((AX)(R9*1), Y6, Y7, Y8); \
	ROW((AX)(R10*1), Y9, Y10, Y11); \
	ADDQ DX, AX; \
	ADDQ $32, BX; \
	DECQ CX

#define PUT(s0, s1, s2) \
	VMOVUPD s0, (BX); \
	VMOVUPD s1, 32(BX); \
	VMOVUPD s2, 64(BX)

#define STORE(s0, s1, s2) \
	VADDPD (BX), s0, s0; \
	VADDPD 32(BX), s1, s1; \
	VADDPD 64(BX), s2, s2; \
	PUT(s0, s1, s2); \
	DECQ   CX; \
	JZ     done; \
	LEAQ   (BX)(DX*8), BX

#define SPILL(s0, s1, s2) PUT(s0, s1, s2); ADDQ $96, BX

// func tileAVX2(t *tile)
TEXT ·tileAVX2(SB), NOSPLIT, $384-8
	MOVQ       t+0(FP), R14
	MOVQ       tile_m(R14), CX
	MOVQ       tile_aRow(R14), DX
	MOVQ       tile_c(R14), BX
	MOVQ       tile_cRow(R14), SI
	PREFETCHT0 (BX)
	PREFETCHT0 88(BX)
	XORQ       AX, AX
	OFFSET(1, AX, R8)
	OFFSET(2, R8, R9)
	OFFSET(3, R9, R10)
	ZERO(Y0, Y1, Y2)
	ZERO(Y3, Y4, Y5)
	ZERO(Y6, Y7, Y8)
	ZERO(Y9, Y10, Y11)
	TILE_ARGUMENTS
	MOVQ       tile_n(R14), R11
	CMPQ       R11, $4
	JLE        one
	CMPQ       R11, $8
	JLE        two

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
	MOVQ    tile_m(R14), CX
	MOVQ    tile_cRow(R14), DX
	MOVBQZX tile_diagonal(R14), R12
	TESTQ   R12, R12
	JNZ     ragged
	CMPQ    R11, $12
	JNE     ragged
	MOVQ    tile_c(R14), BX
	STORE(Y0, Y1, Y2)
	STORE(Y3, Y4, Y5)
	STORE(Y6, Y7, Y8)
	STORE(Y9, Y10, Y11)

done:
	VZEROUPPER
	RET

	// Masked stores are slow on some processors, so a narrow or diagonal tile
	// goes through the stack, one value at a time from column R13 of each row.
ragged:
	MOVQ SP, BX
	SPILL(Y0, Y1, Y2)
	SPILL(Y3, Y4, Y5)
	SPILL(Y6, Y7, Y8)
	SPILL(Y9, Y10, Y11)
	MOVQ SP, SI
	MOVQ tile_c(R14), BX
	XORQ R13, R13

row:
	MOVQ R13, AX

value:
	VMOVSD (SI)(AX*8), X0
	VADDSD (BX)(AX*8), X0, X0
	VMOVSD X0, (BX)(AX*8)
	INCQ   AX
	CMPQ   AX, R11
	JLT    value

	ADDQ R12, R13
	ADDQ $96, SI
	LEAQ (BX)(DX*8), BX
	DECQ CX
	JNZ  row
	JMP  done

// Four values from this table, starting at 4-n, mask the first n lanes.
DATA firstLanes<>+0(SB)/8, $-1
DATA firstLanes<>+8(SB)/8, $-1
DATA firstLanes<>+16(SB)/8, $-1
DATA firstLanes<>+24(SB)/8, $-1
GLOBL firstLanes<>(SB), RODATA|NOPTR, $64

// func packingAVX2(p *packing)
TEXT ·packingAVX2(SB), NOSPLIT, $0-8
	LEAQ    firstLanes<>(SB), BX
	MOVQ    p+0(FP), R14
	MOVQ    packing_columns(R14), AX
	LEAQ    -1(AX), R12
	ANDQ    $-4, R12                 // the last vector's first column
	NEGQ    AX
	ANDQ    $3, AX
	VMOVUPD (BX), Y5
	VMOVUPD (BX)(AX*8), Y4           // the last vector's lanes
	PACKING_ARGUMENTS

row:
	XORQ    AX, AX
	MOVQ    DI, BX
	VXORPD  Y1, Y1, Y1
	VMOVAPD Y5, Y3

vector:
	CMPQ    AX, R12
	JLT     load
	VMOVAPD Y4, Y3

load:
	VMASKMOVPD (SI)(AX*8), Y3, Y0
	TESTQ      R8, R8
	JZ         centred
	VMASKMOVPD (R8)(AX*8), Y3, Y2
	VSUBPD     Y2, Y0, Y0

centred:
	TESTQ      R9, R9
	JZ         scaled
	VMASKMOVPD (R9)(AX*8), Y3, Y2
	VMULPD     Y2, Y0, Y0

scaled:
	VMOVUPD     Y0, (BX)
	VFMADD231PD Y0, Y0, Y1
	LEAQ        (BX)(R11*8), BX
	ADDQ        $4, AX
	CMPQ        AX, R12
	JLE         vector

	TESTQ        R10, R10
	JZ           next
	VEXTRACTF128 $1, Y1, X0
	VADDPD       X0, X1, X1
	VHADDPD      X1, X1, X1
	VMOVSD       X1, (R10)
	ADDQ         $8, R10

next:
	PACKING_NEXT_ROW
	JNZ  row
	VZEROUPPER
	RET

// extentsAVX2 covers whole vectors, and leaves the last p%4 columns.
//
// func extentsAVX2(e *extents)
TEXT ·extentsAVX2(SB), NOSPLIT, $0-8
	MOVQ e+0(FP), R14
	MOVQ extents_p(R14), DX
	LEAQ -4(DX), R12
	EXTENTS_ARGUMENTS
	XORQ AX, AX
	JMP  more

vector:
	VMOVUPD (R8)(AX*8), Y0
	VMOVUPD (R9)(AX*8), Y1
	VMOVUPD (R10)(AX*8), Y2
	VMOVUPD (R11)(AX*8), Y3
	LEAQ    (SI)(AX*8), BX
	MOVQ    extents_rows(R14), CX

row:
	VMOVUPD (BX), Y4
	VMINPD  Y4, Y2, Y2
	VMAXPD  Y4, Y3, Y3
	VSUBPD  Y0, Y4, Y4
	VADDPD  Y4, Y1, Y1
	LEAQ    (BX)(DX*8), BX
	DECQ    CX
	JNZ     row

	VMOVUPD Y1, (R9)(AX*8)
	VMOVUPD Y2, (R10)(AX*8)
	VMOVUPD Y3, (R11)(AX*8)
	ADDQ    $4, AX

more:
	CMPQ AX, R12
	JLE  vector
	VZEROUPPER
	RET

// A sweep keeps its dots in Y0..Y7 and the current part of a pair in Y8 and Y9.
// No registers are left for the weights.

#define WEIGH(i, at) \
	VMOVUPD      at, Y10; \
	VBROADCASTSD (sweep_weights+16*i)(R14), Y11; \
	VBROADCASTSD (sweep_weights+16*i+8)(R14), Y12; \
	VFMADD231PD  Y10, Y11, Y8; \
	VFMADD231PD  Y10, Y12, Y9

#define DOT(at, d0, d1) \
	VMOVUPD     at, Y10; \
	VFMADD231PD Y10, Y8, d0; \
	VFMADD231PD Y10, Y9, d1

// TOTAL stores the sums over the lanes of one row's two dots.
#define TOTAL(i, d0, d1) \
	VHADDPD      d1, d0, Y8; \
	VEXTRACTF128 $1, Y8, X9; \
	VADDPD       X9, X8, X8; \
	VMOVUPD      X8, (sweep_dots+16*i)(R14)

// func sweepAVX2(s *sweep)
TEXT ·sweepAVX2(SB), NOSPLIT, $0-8
	MOVQ s+0(FP), R14
	SWEEP_ARGUMENTS
	ZERO(Y0, Y1, Y2)
	ZERO(Y3, Y4, Y5)
	ZERO(Y6, Y7, Y8)

	PCALIGN $32

vector:
	VMOVUPD (DI), Y8
	VMOVUPD (DI)(R10*8), Y9
	WEIGH(0, (BX))
	WEIGH(1, (BX)(R8*1))
	WEIGH(2, (BX)(R8*2))
	WEIGH(3, (BX)(R9*1))
	VMOVUPD Y8, (DI)
	VMOVUPD Y9, (DI)(R10*8)
	VMOVUPD (SI), Y8
	VMOVUPD (SI)(R10*8), Y9
	DOT((AX), Y0, Y1)
	DOT((AX)(R8*1), Y2, Y3)
	DOT((AX)(R8*2), Y4, Y5)
	DOT((AX)(R9*1), Y6, Y7)
	LEAQ    (AX)(DX*8), AX
	LEAQ    (BX)(DX*8), BX
	ADDQ    $32, SI
	ADDQ    $32, DI
	SUBQ    $4, CX
	JNZ     vector

	TOTAL(0, Y0, Y1)
	TOTAL(1, Y2, Y3)
	TOTAL(2, Y4, Y5)
	TOTAL(3, Y6, Y7)
	VZEROUPPER
	RET

// A strip's sums are in Y0..Y3 for the even entries of x, and in Y4..Y7 for the odd
// ones, so that no product waits for the one before.
#define STRIP_STEP(at, entry, s0, s1, s2, s3) \
	VBROADCASTSD entry(BX), Y8; \
	VFMADD231PD  (at+0)(AX), Y8, s0; \
	VFMADD231PD  (at+32)(AX), Y8, s1; \
	VFMADD231PD  (at+64)(AX), Y8, s2; \
	VFMADD231PD  (at+96)(AX), Y8, s3

#define STRIP_STORE(at, even, odd) \
	VADDPD  odd, even, even; \
	VMOVUPD even, at(DI)

// func stripsAVX2(s *strips)
TEXT ·stripsAVX2(SB), NOSPLIT, $0-8
	MOVQ s+0(FP), R8
	MOVQ strips_a(R8), AX
	MOVQ strips_y(R8), DI
	MOVQ strips_count(R8), DX

strip:
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7
	MOVQ   strips_x(R8), BX
	MOVQ   strips_k(R8), CX
	SUBQ   $2, CX
	JL     last

pair:
	STRIP_STEP(0, 0, Y0, Y1, Y2, Y3)
	STRIP_STEP(128, 8, Y4, Y5, Y6, Y7)
	ADDQ $256, AX
	ADDQ $16, BX
	SUBQ $2, CX
	JGE  pair

last:
	TESTQ $1, CX
	JZ    store
	STRIP_STEP(0, 0, Y0, Y1, Y2, Y3)
	ADDQ  $128, AX

store:
	STRIP_STORE(0, Y0, Y4)
	STRIP_STORE(32, Y1, Y5)
	STRIP_STORE(64, Y2, Y6)
	STRIP_STORE(96, Y3, Y7)
	ADDQ $128, DI
	DECQ DX
	JNZ  strip
	VZEROUPPER
	RET

// The totals are far away in memory, so they are fetched while the rows are summed.
#define SUBSET_BEGIN(at, sum, square) \
	PREFETCHT0 (at+512)(DI);  \
	PREFETCHT0 (at+512)(SI);  \
	VXORPD     sum, sum, sum; \
	VXORPD     square, square, square

#define SUBSET_STEP(at, x, sum, square) \
	VMOVUPD     at(AX)(R13*1), x; \
	VFMADD231PD Y8, x, sum;       \
	VFMADD231PD x, x, square

#define SUBSET_STORE(at, sum, square) \
	VADDPD  at(DI), sum, sum;       \
	VADDPD  at(SI), square, square; \
	VMOVUPD sum, at(DI);            \
	VMOVUPD square, at(SI)

// func subsetAVX2(s *subset)
TEXT ·subsetAVX2(SB), NOSPLIT, $0-8
	MOVQ s+0(FP), R8
	MOVQ subset_sums(R8), DI
	MOVQ subset_squares(R8), SI
	MOVQ subset_rows(R8), AX
	MOVQ subset_weights(R8), R9
	MOVQ subset_stride(R8), R10
	MOVQ subset_strips(R8), DX
	SHLQ $3, R10

strip:
	SUBSET_BEGIN(0, Y0, Y4)
	SUBSET_BEGIN(32, Y1, Y5)
	SUBSET_BEGIN(64, Y2, Y6)
	SUBSET_BEGIN(96, Y3, Y7)
	MOVQ subset_picks(R8), BX
	MOVQ (subset_picks+8)(R8), CX

row:
	MOVQ         (BX), R13
	VBROADCASTSD (R9)(R13*8), Y8
	IMULQ        R10, R13
	SUBSET_STEP(0, Y9, Y0, Y4)
	SUBSET_STEP(32, Y10, Y1, Y5)
	SUBSET_STEP(64, Y11, Y2, Y6)
	SUBSET_STEP(96, Y12, Y3, Y7)
	ADDQ         $8, BX
	DECQ         CX
	JNZ          row
	SUBSET_STORE(0, Y0, Y4)
	SUBSET_STORE(32, Y1, Y5)
	SUBSET_STORE(64, Y2, Y6)
	SUBSET_STORE(96, Y3, Y7)
	ADDQ         $128, AX
	ADDQ         $128, DI
	ADDQ         $128, SI
	DECQ         DX
	JNZ          strip
	VZEROUPPER
	RET
