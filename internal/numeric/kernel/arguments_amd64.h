// Both instruction sets keep the address of their argument in R14, and load
// its fields into the same registers.

#define PACKING_ARGUMENTS \
	MOVQ packing_src(R14), SI; \
	MOVQ packing_dst(R14), DI; \
	MOVQ packing_center(R14), R8; \
	MOVQ packing_scale(R14), R9; \
	MOVQ packing_norms(R14), R10; \
	MOVQ packing_dstPanel(R14), R11; \
	MOVQ packing_rows(R14), CX

#define PACKING_NEXT_ROW \
	MOVQ packing_srcRow(R14), AX; \
	LEAQ (SI)(AX*8), SI; \
	MOVQ packing_dstRow(R14), AX; \
	LEAQ (DI)(AX*8), DI; \
	DECQ CX

#define EXTENTS_ARGUMENTS \
	MOVQ extents_src(R14), SI; \
	MOVQ extents_origin(R14), R8; \
	MOVQ extents_sum(R14), R9; \
	MOVQ extents_lo(R14), R10; \
	MOVQ extents_hi(R14), R11

#define SWEEP_ARGUMENTS \
	MOVQ sweep_dotted(R14), AX; \
	MOVQ sweep_added(R14), BX; \
	MOVQ sweep_x(R14), SI; \
	MOVQ sweep_y(R14), DI; \
	MOVQ sweep_n(R14), CX; \
	MOVQ sweep_step(R14), DX; \
	MOVQ sweep_second(R14), R10; \
	MOVQ sweep_row(R14), R8; \
	SHLQ $3, R8; \
	LEAQ (R8)(R8*2), R9

#define TILE_ARGUMENTS \
	MOVQ tile_a(R14), AX; \
	MOVQ tile_b(R14), BX; \
	MOVQ tile_k(R14), CX; \
	MOVQ tile_aStep(R14), DX; \
	MOVQ tile_bPanel(R14), SI; \
	SHLQ $3, DX; \
	SHLQ $3, SI
