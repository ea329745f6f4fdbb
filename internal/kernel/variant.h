// One variant of the kernels: the vocabulary they are written in, and their table.
//
// The lanes of a row are PARTS registers of WIDTH values. A single 16-lane vector type would read better,
// but GCC keeps a vector that is wider than the processor's in memory.

#define JOIN_(name, isa, real) name##_##isa##_##real
#define JOIN(name, isa, real) JOIN_(name, isa, real)
#define NAME(name) JOIN(name, ISA, REAL)
#define KERNEL static TARGET void
#define INLINE static inline __attribute__((always_inline)) TARGET

#define PARTS (LANES / WIDTH)
#define UNROLLED _Pragma("GCC unroll 16")
#define EACH_PART UNROLLED for (int h = 0; h < PARTS; h++)

#define vec NAME(vec)
#define wide NAME(wide)
typedef REAL vec __attribute__((vector_size(VECTOR_BYTES), aligned(4), may_alias));
typedef double wide __attribute__((vector_size(WIDTH * 8), aligned(4), may_alias));
typedef INTEGER NAME(mask) __attribute__((vector_size(VECTOR_BYTES)));
#define ROW(panel, i) ((vec *)(panel) + (ptrdiff_t)(i) * PARTS)
#define SPLAT(x) ((REAL)(x) - (vec){0})

// The processor's own prefetching loses track of so many streams. FETCH asks for some bytes, and never faults.
#define FETCH(address, bytes) UNROLLED for (int at = 0; at < (int)(bytes); at += 64) __builtin_prefetch((const char *)(address) + at)
#define FETCH_ROW(panel, i) FETCH(ROW(panel, i), LANES * sizeof(REAL))
#define ENTRIES_AHEAD 160
#define ROWS_AHEAD 24

// WINDOW(a, b, n) is the WIDTH values from position n of a followed by b. SWAP(a) exchanges the lanes of each slot.
#if WIDTH == 2
#define FROM(n) n, n + 1
#define PARTNERS 1, 0
#elif WIDTH == 4
#define FROM(n) n, n + 1, n + 2, n + 3
#define PARTNERS 1, 0, 3, 2
#elif WIDTH == 8
#define FROM(n) n, n + 1, n + 2, n + 3, n + 4, n + 5, n + 6, n + 7
#define PARTNERS 1, 0, 3, 2, 5, 4, 7, 6
#else
#define FROM(n) \
	n, n + 1, n + 2, n + 3, n + 4, n + 5, n + 6, n + 7, n + 8, n + 9, n + 10, n + 11, n + 12, n + 13, n + 14, n + 15
#define PARTNERS 1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14
#endif
#ifdef __clang__
#define WINDOW(a, b, n) __builtin_shufflevector(a, b, FROM(n))
#define SWAP(a) __builtin_shufflevector(a, a, PARTNERS)
#else
#define WINDOW(a, b, n) __builtin_shuffle(a, b, (NAME(mask)){FROM(n)})
#define SWAP(a) __builtin_shuffle(a, (NAME(mask)){PARTNERS})
#endif

#include "dense.h"
#include "sparse.h"

static const kernels NAME(table) = {
	NAME(multiply), NAME(sweep_down), NAME(sweep_up), NAME(restrict_residual), NAME(prolong),  NAME(combine),
	NAME(dot),      NAME(peak),       NAME(mix),      NAME(gram),              NAME(narrow),   NAME(add_wide),
};

#undef FROM
#undef PARTNERS
#undef REAL
#undef INTEGER
#undef WIDTH
