//go:build cgo && !purego

// Compiles the kernels once for each instruction set, and chooses among them at run time.

#include "native.h"

#include <complex.h>
#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>

// Inlining makes sizes constant, and unrolling then puts small arrays in registers.
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 8")

// How many entries beyond the next strip the solves prefetch.
enum { AHEAD = 128 };

static inline int32_t smaller(int32_t a, int32_t b) { return a < b ? a : b; }

// Entry (i, j) of a panel is at column_at(height, j) + i.
static inline int64_t column_at(int64_t height, int64_t j) { return j * height - j * (j + 1) / 2; }

// The product sign · X Yᵀ, where X and Y are one panel of the arrays x and y.
typedef struct {
	double sign;
	const double *x, *y;
} term;

#define NAMED(name) name##_baseline
#define LABEL "baseline"
#define TARGET
#define VECTOR 2
#define STRIP 4
#define SOLVER(name) name##_baseline
#include "native_set.h"

#ifdef __x86_64__
#include <xmmintrin.h>

#define NAMED(name) name##_avx2
#define LABEL "avx2"
#define TARGET __attribute__((target("avx2,fma")))
#define VECTOR 4
#define STRIP 4
#define SOLVER(name) name##_avx2
#include "native_set.h"

#define NAMED(name) name##_avx512
#define LABEL "avx512"
#define TARGET __attribute__((target("avx512f,avx512vl,avx2,fma")))
#define VECTOR 8
#define STRIP 8
#define SOLVER(name) name##_avx2 // Memory sets its pace, and wider vectors only lengthen the scalar remainders.
#include "native_set.h"

// With a short time step, factors and solutions decay into denormal numbers, on which many x86 processors crawl.
static inline unsigned flush_denormals(void) {
	unsigned mode = _mm_getcsr();
	_mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
	return mode;
}
static inline void restore_mode(unsigned mode) { _mm_setcsr(mode); }
#else
static inline unsigned flush_denormals(void) { return 0; }
static inline void restore_mode(unsigned mode) { (void)mode; }
#endif

const cholesky_kernels *cholesky_supported(int rank) {
#ifdef __x86_64__
	bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
	bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl");
	if (avx512 && rank-- == 0) return &kernels_avx512;
	if (avx2 && rank-- == 0) return &kernels_avx2;
#endif
	return rank == 0 ? &kernels_baseline : NULL;
}

void cholesky_update(const cholesky_kernels *set, double *values, const double *mirror, const int32_t *rows,
                     cholesky_panel target, cholesky_panel source, int32_t from, int32_t to, const int32_t *slot) {
	unsigned mode = flush_denormals();
	set->update(values, mirror, rows, target, source, from, to, slot);
	restore_mode(mode);
}

int32_t cholesky_factor_panel(const cholesky_kernels *set, double *values, const int32_t *rows, cholesky_panel panel,
                              const int32_t *slot) {
	unsigned mode = flush_denormals();
	int32_t failed = set->factor_panel(values, rows, panel, slot);
	restore_mode(mode);
	return failed;
}

void cholesky_solve(const cholesky_kernels *set, const double *values, const double *mirror, const int32_t *rows,
                    const cholesky_panel *panels, int32_t count, double *x) {
	unsigned mode = flush_denormals();
	set->solve(values, mirror, rows, panels, count, x);
	restore_mode(mode);
}

void cholesky_solve_lanes(const cholesky_kernels *set, const double *values, const double *mirror, const int32_t *rows,
                          const cholesky_panel *panels, int32_t count, double *x) {
	unsigned mode = flush_denormals();
	set->solve_lanes(values, mirror, rows, panels, count, x);
	restore_mode(mode);
}

void cholesky_update_complex(const cholesky_kernels *set, double *re, double *im, const double *mirror_re,
                             const double *mirror_im, const int32_t *rows, cholesky_panel target, cholesky_panel source,
                             int32_t from, int32_t to, const int32_t *slot) {
	unsigned mode = flush_denormals();
	set->update_complex(re, im, mirror_re, mirror_im, rows, target, source, from, to, slot);
	restore_mode(mode);
}

int32_t cholesky_factor_complex_panel(const cholesky_kernels *set, double *re, double *im, const int32_t *rows,
                                      cholesky_panel panel, const int32_t *slot) {
	unsigned mode = flush_denormals();
	int32_t failed = set->factor_complex_panel(re, im, rows, panel, slot);
	restore_mode(mode);
	return failed;
}

void cholesky_solve_complex(const cholesky_kernels *set, const double *re, const double *im, const double *mirror_re,
                            const double *mirror_im, const int32_t *rows, const cholesky_panel *panels, int32_t count,
                            double *x) {
	unsigned mode = flush_denormals();
	set->solve_complex(re, im, mirror_re, mirror_im, rows, panels, count, x);
	restore_mode(mode);
}
