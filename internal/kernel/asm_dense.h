// The dense kernels in Go assembly. Asm.h includes them for each precision.

// STREAM sets AX, SI and DX to dst, x and y, and BX and CX to first and end, times 2 to the given power.
#define STREAM(shift)        \
	MOVQ args_dst(DI), AX;   \
	MOVQ args_x(DI), SI;     \
	MOVQ args_y(DI), DX;     \
	MOVQ args_first(DI), BX; \
	MOVQ args_end(DI), CX;   \
	SHLQ $shift, BX;         \
	SHLQ $shift, CX

// dst = a x + b y
TEXT combine<>(SB), NOSPLIT, $0
	STREAM(ROW_SHIFT)
	MOVQ  args_a(DI), R8
	MOVQ  args_b(DI), R9
	SPLAT (R8), Y14
	SPLAT (R9), Y15
row:
#define COMBINE(at, m, s, e) MUL at(SI)(BX*1), Y14, s; MUL_ADD at(DX)(BX*1), Y15, s; VMOVUPS s, at(AX)(BX*1)
	EACH(COMBINE)
	ADDQ $ROW, BX
	CMPQ BX, CX
	JLT  row
	RET

// dst += Σ x y, in each lane. Runs of 32 rows are summed in the working precision, and those sums in double.
TEXT dot<>(SB), NOSPLIT, $128
	STREAM(ROW_SHIFT)
	MOVQ AX, R8
	LEAQ sums-128(SP), AX
run:
	EACH(CLEAR)
	LEAQ    (32*ROW)(BX), R9
	CMPQ    R9, CX
	CMOVQGT CX, R9
row:
#define DOT(at, m, s, e) VMOVUPS at(SI)(BX*1), e; MUL_ADD at(DX)(BX*1), e, s
	EACH(DOT)
	ADDQ $ROW, BX
	CMPQ BX, R9
	JLT  row
	EACH(STORE_S)
#define ADD_FOUR(l) WIDEN((l*SIZE)(AX), Y12); VADDPD (l*8)(R8), Y12, Y12; VMOVUPD Y12, (l*8)(R8)
	ADD_FOUR(0); ADD_FOUR(4); ADD_FOUR(8); ADD_FOUR(12)
	CMPQ BX, CX
	JLT  run
	RET

// dst = max(|dst|, |x|), in each lane. Without the sign, the bits of a number order like its magnitude, with NaN on top.
TEXT peak<>(SB), NOSPLIT, $0
	STREAM(ROW_SHIFT)
	SPLAT allButSign<>(SB), Y15
#define LOAD_MAGNITUDE(at, m, s, e) VANDPS at(AX), Y15, s
	EACH(LOAD_MAGNITUDE)
row:
#define PEAK(at, m, s, e) VANDPS at(SI)(BX*1), Y15, e; MORE_BITS s, e, m; SELECT m, e, s, s
	EACH(PEAK)
	ADDQ $ROW, BX
	CMPQ BX, CX
	JLT  row
	EACH(STORE_S)
	RET

// dst = a x, where x is in double precision
TEXT narrow<>(SB), NOSPLIT, $0
	STREAM(4) // counts values
	MOVQ         args_a(DI), R8
	VBROADCASTSD (R8), Y15
four:
	VMULPD (SI)(BX*8), Y15, Y12
	STORE_NARROW((AX)(BX*SIZE))
	ADDQ   $4, BX
	CMPQ   BX, CX
	JLT    four
	RET

// dst += a x, where dst is in double precision
TEXT addWide<>(SB), NOSPLIT, $0
	STREAM(4) // counts values
	MOVQ         args_a(DI), R8
	VBROADCASTSD (R8), Y15
four:
	WIDEN((SI)(BX*SIZE), Y12)
	VFMADD213PD (AX)(BX*8), Y15, Y12
	VMOVUPD     Y12, (AX)(BX*8)
	ADDQ        $4, BX
	CMPQ        BX, CX
	JLT         four
	RET

// Row i of dst becomes, or gains, Σ_k x(i, k) · row k of y. Three rows at a time, in m, s and e, hide the latency of
// the additions. Where fewer are left, the last one stands in for those that are missing.
TEXT mix<>(SB), NOSPLIT, $0
	MOVQ args_first(DI), R8
	MOVQ args_stepStride(DI), R14
block:
	// R8, R9 and R10 are the three rows. In x, the first is at SI, and the others R11 and R12 bytes on.
	LEAQ    1(R8), R9
	CMPQ    R9, args_end(DI)
	CMOVQGE R8, R9
	LEAQ    2(R8), R10
	CMPQ    R10, args_end(DI)
	CMOVQGE R9, R10
#define ROW_OF_X(i, to) MOVQ i, to; IMULQ args_rowStride(DI), to
	ROW_OF_X(R8, SI); ROW_OF_X(R9, R11); ROW_OF_X(R10, R12)
	SUBQ SI, R11
	SUBQ SI, R12
	ADDQ args_x(DI), SI

	EACH(CLEAR)
	MOVQ args_y(DI), DX
	MOVQ args_steps(DI), R13
	JMP  more
panel:
	MOVQ    SI, AX
	MOVQ    $const_Lanes, CX
	CMPQ    R13, CX
	CMOVQLT R13, CX
step:
	SPLAT (AX), Y13
	SPLAT (AX)(R11*1), Y14
	SPLAT (AX)(R12*1), Y15
#define MIX(at, m, s, e) VMOVUPS at(DX), Y12; MUL_ADD Y12, Y13, m; MUL_ADD Y12, Y14, s; MUL_ADD Y12, Y15, e
	EACH(MIX)
	ADDQ R14, AX
	ADDQ $ROW, DX
	DECQ CX
	JNE  step
	ADDQ args_panelStride(DI), SI
	SUBQ $const_Lanes, R13
more:
	TESTQ R13, R13
	JGT   panel

#define ROW_OF_DST(i, to) MOVQ i, to; SHLQ $ROW_SHIFT, to; ADDQ args_dst(DI), to
	ROW_OF_DST(R8, AX); ROW_OF_DST(R9, BX); ROW_OF_DST(R10, CX)
	CMPB args_adds(DI), $0
	JEQ  store
#define ADD_THREE(at, m, s, e) ADD at(AX), m, m; ADD at(BX), s, s; ADD at(CX), e, e
	EACH(ADD_THREE)
store:
#define STORE_THREE(at, m, s, e) VMOVUPS m, at(AX); VMOVUPS s, at(BX); VMOVUPS e, at(CX)
	EACH(STORE_THREE)
	ADDQ $3, R8
	CMPQ R8, args_end(DI)
	JLT  block
	RET
