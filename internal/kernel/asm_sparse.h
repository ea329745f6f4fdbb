// The sparse kernels in Go assembly. Asm.h includes them for each precision.
//
// A row of the pencil times a panel is summed in three parts: the mass term in m and the first stiffness term in s,
// both before their weights, and all other terms in e, after theirs.

// These registers keep their meaning. AX, BX, CX, DX, R14 and R15 are free.
#define X          SI  // the panel that the matrix multiplies
#define WEIGHTS    R8
#define I          R9  // the row
#define K          R10 // its place in a sweep
#define INDEX_STEP R11 // the bytes from one entry's index to that of the next to be visited
#define VALUE_STEP R12 // the same for its values
#define AHEAD      R13 // how many bytes ahead to prefetch, as the processor loses track of so many streams

// BEGIN sets them, for visits in the direction 1 or −1.
#define BEGIN(direction)                                  \
	MOVQ   args_x(DI), X;                                 \
	MOVQ   args_weights(DI), WEIGHTS;                     \
	MOVQ   $(direction*4), INDEX_STEP;                    \
	IMUL3Q $(direction*SIZE), args_terms(DI), VALUE_STEP; \
	IMUL3Q $160, VALUE_STEP, AHEAD

// ROW_OF points AX at row I of a panel.
#define ROW_OF(panel) MOVQ I, AX; SHLQ $ROW_SHIFT, AX; ADDQ panel, AX

// DIAGONAL points DX at the values of the diagonal entry.
#define DIAGONAL MOVQ I, DX; IMULQ args_terms(DI), DX; MOVQ args_diagonal(DI), AX; LEAQ (AX)(DX*SIZE), DX

// ENTRIES sets BX and CX to the first entry and the end of row I of a matrix.
#define ENTRIES(matrix) MOVQ (matrix+rows_start)(DI), AX; MOVLQSX (AX)(I*4), BX; MOVLQSX 4(AX)(I*4), CX

// FORWARD and BACKWARD add row I of a triangle to the sums.
#define FORWARD(part)  ENTRIES(part); VISIT(part)
#define BACKWARD(part) ENTRIES(part); LEAQ -1(BX), AX; LEAQ -1(CX), BX; MOVQ AX, CX; VISIT(part)
#define VISIT(part)                  \
	MOVQ  BX, DX;                    \
	IMULQ args_terms(DI), DX;        \
	MOVQ  (part+rows_value)(DI), AX; \
	LEAQ  (AX)(DX*SIZE), DX;         \
	MOVQ  (part+rows_index)(DI), AX; \
	LEAQ  (AX)(BX*4), BX;            \
	LEAQ  (AX)(CX*4), CX;            \
	CALL  addEntries<>(SB)

// TWO_TERMS adds the first two terms of an entry to the sums. Its values are at DX, and its row of x at AX.
#define TWO_TERMS SPLAT (DX), Y14; SPLAT SIZE(DX), Y15; EACH(TWO_TERMS_PART)
#define TWO_TERMS_PART(at, m, s, e) VMOVUPS at(AX), Y12; MUL_ADD Y12, Y14, m; MUL_ADD Y12, Y15, s

// EACH_TERM runs op for each term from first on, which must exist, with its value in Y15 and its weights at R15.
#define EACH_TERM(first, op, loop)   \
	MOVQ  $first, R14;               \
	LEAQ  (first*ROW)(WEIGHTS), R15; \
loop:                                \
	SPLAT (DX)(R14*SIZE), Y15;       \
	EACH(op);                        \
	ADDQ  $ROW, R15;                 \
	INCQ  R14;                       \
	CMPQ  R14, args_terms(DI);       \
	JLT   loop
#define OTHER_TERM(at, m, s, e) MUL at(R15), Y15, Y12; MUL_ADD at(AX), Y12, e

// Adds the entries whose indices go from BX towards CX, which is left out, and whose values begin at DX.
TEXT addEntries<>(SB), NOSPLIT, $0
	// Fetches as many cache lines as a row has parts, which is enough for 16 entries of two terms.
	PREFETCHT0 (BX)(AHEAD*1)
#define FETCH(at, m, s, e) PREFETCHT0 (2*at)(DX)(AHEAD*1)
	EACH(FETCH)
	CMPQ BX, CX
	JEQ  done
	CMPQ args_terms(DI), $2
	JGT  many
#define COLUMN     MOVLQSX (BX), AX; SHLQ $ROW_SHIFT, AX; ADDQ X, AX
#define NEXT(loop) ADDQ VALUE_STEP, DX; ADDQ INDEX_STEP, BX; CMPQ BX, CX; JNE loop
	PCALIGN $32
two:
	COLUMN
	TWO_TERMS
	NEXT(two)
done:
	RET
	PCALIGN $32
many:
	COLUMN
	TWO_TERMS
	EACH_TERM(2, OTHER_TERM, term)
	NEXT(many)
	RET

// WEIGH puts the weighted sum of all terms in s, and keeps m. Like EACH_TERM, it takes a name for its label.
#define WEIGH(done)           \
	EACH(WEIGH_PART);         \
	MOVQ  args_cross(DI), AX; \
	TESTQ AX, AX;             \
	JEQ   done;               \
	EACH(CROSS_PART);         \
done:
#define WEIGH_PART(at, m, s, e) MUL_ADD at(WEIGHTS), m, e; MUL (ROW+at)(WEIGHTS), s, s; ADD e, s, s
#define CROSS_PART(at, m, s, e) SWAP(m, Y12); MUL_ADD at(AX), Y12, s

// dst = y + the product, as Product describes it. The scale of massX is a.
TEXT multiply<>(SB), NOSPLIT, $0
	BEGIN(1)
	MOVQ args_first(DI), I
row:
	EACH(CLEAR)
	FORWARD(args_lower)
	DIAGONAL
	ROW_OF(X)
	TWO_TERMS
	CMPQ args_terms(DI), $2
	JEQ  upper
	EACH_TERM(2, OTHER_TERM, term)
upper:
	FORWARD(args_upper)

	MOVQ  args_excess(DI), DX
	TESTQ DX, DX
	JEQ   weigh
	SPLAT (DX)(I*SIZE), Y15
	ROW_OF(X)
#define EXCESS(at, m, s, e) MUL_ADD at(AX), Y15, s
	EACH(EXCESS)
weigh:
	WEIGH(weighed)

	// Each part of m is shifted by a lane, and filled up from Y15: the carry at first, and then the part before.
	CMPQ  args_neighbour(DI), $0
	JEQ   mass
	MOVQ  args_coupling(DI), AX
	MOVQ  args_carry(DI), DX
	SPLAT (DX)(I*SIZE), Y15
	JGT   next
#define COUPLE(at, m, s)      MUL_ADD at(AX), Y12, s; VMOVAPS m, Y15
#define PREVIOUS(at, m, s, e) VPERM2F128 $0x21, m, Y15, Y12; VPALIGNR $(16-SIZE), Y12, m, Y12; COUPLE(at, m, s)
	EACH(PREVIOUS)
	VEXTRACTF128 $1, Y15, X15
	VPSRLDQ      $(16-SIZE), X15, X15
	JMP          carry
next:
#define FOLLOWING(at, m, s, e) VPERM2F128 $0x21, Y15, m, Y12; VPALIGNR $SIZE, m, Y12, Y12; COUPLE(at, m, s)
	EACH_BACKWARD(FOLLOWING)
carry:
	MOVE_ONE X15, (DX)(I*SIZE)

mass:
	CMPQ  args_massX(DI), $0
	JEQ   add
	MOVQ  args_a(DI), AX
	SPLAT (AX), Y15
	ROW_OF(args_massX(DI))
#define STORE_MASS(at, m, s, e) MUL m, Y15, m; VMOVUPS m, at(AX)
	EACH(STORE_MASS)
add:
	CMPQ args_y(DI), $0
	JEQ  store
	ROW_OF(args_y(DI))
#define ADD_TO_S(at, m, s, e) ADD at(AX), s, s
	EACH(ADD_TO_S)
store:
	ROW_OF(args_dst(DI))
	EACH(STORE_S)
	INCQ I
	CMPQ I, args_end(DI)
	JLT  row
	RET

// Sets row I of x to (y − the sums) / the diagonal. The sums wait for the row that the sweep has only just finished,
// so they are multiplied by an inverse, which need not wait.
TEXT relax<>(SB), NOSPLIT, $0
	WEIGH(weighed)
	ROW_OF(args_y(DI))
#define REST(at, m, s, e) VMOVUPS at(AX), Y12; SUB s, Y12, s; VXORPS e, e, e
	EACH(REST)
	DIAGONAL
#define DIAGONAL_TERM(at, m, s, e) MUL_ADD at(R15), Y15, e
	EACH_TERM(0, DIAGONAL_TERM, term)
	ROW_OF(X)
	MOVQ  args_cross(DI), BX
	TESTQ BX, BX
	JNE   complex
	SPLAT one<>(SB), Y15
#define DIVIDE(at, m, s, e) DIV e, Y15, e; MUL e, s, s
	EACH(DIVIDE)
	EACH(STORE_S)
	RET

	// The diagonal maps x to e x + m SWAP(x). Both are first scaled to about 1, so that the determinant stays in range.
	// Negating the bits of a number about those of 1 gives its reciprocal within an eighth, which will do for that.
complex:
	SPLAT (DX), Y15
#define SCALE(at, m, e)                 \
	MUL      at(BX), Y15, m;            \
	SPLAT    allButSign<>(SB), Y13;     \
	VANDPS   Y13, m, Y12;               \
	VANDPS   Y13, e, Y13;               \
	ADD      Y13, Y12, Y12;             \
	SPLAT    twiceBitsOfOne<>(SB), Y13; \
	SUB_BITS Y12, Y13, Y12;             \
	MUL      Y12, m, m;                 \
	MUL      Y12, e, e

	// s = (SWAP(e) s − m SWAP(s)) · scale / (e SWAP(e) + m²)
#define DIVIDE_SLOTS(at, m, s, e) \
	SCALE(at, m, e);              \
	SWAP(e, Y13);                 \
	MUL     Y13, e, e;            \
	MUL_ADD m, m, e;              \
	DIV     e, Y12, Y12;          \
	MUL     Y12, Y13, e;          \
	MUL     Y12, m, m;            \
	SWAP(s, Y12);                 \
	MUL     e, s, s;              \
	MUL_SUB m, Y12, s
	EACH(DIVIDE_SLOTS)
	EACH(STORE_S)
	RET

// FIND_ROW sets I to the K-th row of a forward sweep.
#define FIND_ROW(found) MOVQ K, I; MOVQ args_order(DI), AX; TESTQ AX, AX; JEQ found; MOVLQSX (AX)(K*4), I; found:

TEXT sweepDown<>(SB), NOSPLIT, $0
	BEGIN(1)
	MOVQ args_first(DI), K
row:
	FIND_ROW(found)
	EACH(CLEAR)
	FORWARD(args_lower)
	CALL relax<>(SB)
	INCQ K
	CMPQ K, args_end(DI)
	JLT  row
	RET

// The entries go backward too, so that the row that has only just been finished is likely to come last.
TEXT sweepUp<>(SB), NOSPLIT, $0
	BEGIN(-1)
	MOVQ args_end(DI), K
row:
	DECQ K
	FIND_ROW(found)
	EACH(CLEAR)
	BACKWARD(args_lower)
	BACKWARD(args_upper)
	CALL relax<>(SB)
	CMPQ K, args_first(DI)
	JGT  row
	RET

// EACH_SHARE runs op for each entry in row I of the interpolation, with its value in Y15 and its coarse row at AX.
#define EACH_SHARE(coarse, op)                        \
	ENTRIES(args_interpolation);                      \
	MOVQ    (args_interpolation+rows_index)(DI), R14; \
	MOVQ    (args_interpolation+rows_value)(DI), R15; \
	JMP     more;                                     \
share:                                                \
	MOVLQSX (R14)(BX*4), AX;                          \
	SHLQ    $ROW_SHIFT, AX;                           \
	ADDQ    coarse, AX;                               \
	SPLAT   (R15)(BX*SIZE), Y15;                      \
	EACH(op);                                         \
	INCQ    BX;                                       \
more:                                                 \
	CMPQ    BX, CX;                                   \
	JLT     share

// dst −= Pᵀ U x
TEXT restrict<>(SB), NOSPLIT, $0
	BEGIN(1)
	MOVQ args_first(DI), I
row:
	EACH(CLEAR)
	FORWARD(args_upper)
	WEIGH(weighed)
#define SCATTER(at, m, s, e) VMOVUPS at(AX), e; MUL_SUB s, Y15, e; VMOVUPS e, at(AX)
	EACH_SHARE(args_dst(DI), SCATTER)
	INCQ I
	CMPQ I, args_end(DI)
	JLT  row
	RET

// dst += P x
TEXT prolong<>(SB), NOSPLIT, $0
	MOVQ args_x(DI), X
	MOVQ args_first(DI), I
row:
	ROW_OF(args_dst(DI))
	EACH(LOAD_S)
#define GATHER(at, m, s, e) MUL_ADD at(AX), Y15, s
	EACH_SHARE(X, GATHER)
	ROW_OF(args_dst(DI))
	EACH(STORE_S)
	INCQ I
	CMPQ I, args_end(DI)
	JLT  row
	RET
