// The assembly kernels of one precision: the vocabulary they are written in, and their table.
//
// The lanes of a row are two or four registers, its parts. EACH(op) runs the macro op(at, m, s, e) on each part, where
// at is the part's offset in bytes, and m, s and e are three registers of its own. Y12 to Y15 are shared.
//
// The result is the last operand, as always in Go's assembly:
//
//	SUB b, a, c          c = a − b, and DIV alike
//	MUL_ADD a, b, c      c += a b, and MUL_SUB alike
//	SELECT mask, a, b, c c = a where the mask is set, and b elsewhere
//	SUB_BITS b, a, c     c = a − b, as integers
//	MORE_BITS b, a, c    c = a > b, as integers
//	SPLAT a, c           copies one value to all lanes
//	SWAP(a, c)           exchanges the lanes of each slot
//	WIDEN(a, c)          loads four values in double precision, and STORE_NARROW(c) stores those of Y12
//
// A routine finds its args in DI, has at least one row to do, and may overwrite every register but DI and BP.
// It has no way to grow the stack, so routines keep their frames small.

#include "go_asm.h"
#include "textflag.h"

#define ROW (const_Lanes*SIZE)

#define CLEAR(at, m, s, e) VXORPS m, m, m; VXORPS s, s, s; VXORPS e, e, e

// These take the address of a row from AX.
#define LOAD_S(at, m, s, e)  VMOVUPS at(AX), s
#define STORE_S(at, m, s, e) VMOVUPS s, at(AX)

DATA allButSign<>(SB)/SIZE, $ALL_BUT_SIGN
GLOBL allButSign<>(SB), RODATA, $SIZE

DATA one<>(SB)/SIZE, $BITS_OF_ONE
GLOBL one<>(SB), RODATA, $SIZE

DATA twiceBitsOfOne<>(SB)/SIZE, $(2*BITS_OF_ONE)
GLOBL twiceBitsOfOne<>(SB), RODATA, $SIZE

#include "asm_dense.h"
#include "asm_sparse.h"

DATA ROUTINES+routines_multiply(SB)/8, $multiply<>(SB)
DATA ROUTINES+routines_sweepDown(SB)/8, $sweepDown<>(SB)
DATA ROUTINES+routines_sweepUp(SB)/8, $sweepUp<>(SB)
DATA ROUTINES+routines_restrict(SB)/8, $restrict<>(SB)
DATA ROUTINES+routines_prolong(SB)/8, $prolong<>(SB)
DATA ROUTINES+routines_combine(SB)/8, $combine<>(SB)
DATA ROUTINES+routines_dot(SB)/8, $dot<>(SB)
DATA ROUTINES+routines_peak(SB)/8, $peak<>(SB)
DATA ROUTINES+routines_mix(SB)/8, $mix<>(SB)
DATA ROUTINES+routines_narrow(SB)/8, $narrow<>(SB)
DATA ROUTINES+routines_addWide(SB)/8, $addWide<>(SB)
GLOBL ROUTINES(SB), NOPTR, $routines__size
