//go:build cgo && !purego && !gokernels

// Compiles the kernels once for each instruction set and precision, and picks among them at run time.

#include "native.h"

struct kernels {
	void (*multiply)(const pencil *, span, const product *);
	void (*sweep_down)(const pencil *, span, const void *, void *, const void *);
	void (*sweep_up)(const pencil *, span, const void *, void *, const void *);
	void (*restrict_residual)(const pencil *, span, const void *, const rows *, void *, const void *);
	void (*prolong)(span, const rows *, void *, const void *);
	void (*combine)(ptrdiff_t, void *, double, const void *, double, const void *);
	void (*dot)(ptrdiff_t, double *, const void *, const void *);
	void (*peak)(ptrdiff_t, double *, const void *);
	void (*mix)(ptrdiff_t, void *, const void *, ptrdiff_t, const void *, int, int);
	void (*gram)(ptrdiff_t, void *, const void *, const void *);
	void (*narrow)(ptrdiff_t, void *, double, const double *);
	void (*add_wide)(ptrdiff_t, double *, double, const void *);
};

#define ISA baseline
#define TARGET
#define VECTOR_BYTES 16
#include "precisions.h"

#ifdef __x86_64__
#include <xmmintrin.h>

#define ISA avx2
#define TARGET __attribute__((target("avx2,fma")))
#define VECTOR_BYTES 32
#include "precisions.h"

#define ISA avx512
#define TARGET __attribute__((target("avx512f,fma")))
#define VECTOR_BYTES 64
#include "precisions.h"

// Denormals cost a hundred cycles each on many processors, and a sweep leaves a trail of them far from a point
// source. The flags are restored because the thread goes on to run the host's code.
enum { FLUSH_TO_ZERO = 0x8000, DENORMALS_ARE_ZERO = 0x0040 };
#define FLUSHED(call)                                           \
	do {                                                        \
		unsigned saved = _mm_getcsr();                          \
		_mm_setcsr(saved | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO); \
		call;                                                   \
		_mm_setcsr(saved);                                      \
	} while (0)
#else
#define FLUSHED(call) call
#endif

const kernels *parasine_kernels(enum isa isa, int is_double) {
#ifdef __x86_64__
	__builtin_cpu_init();
	if (isa == ISA_AVX512 && __builtin_cpu_supports("avx512f"))
		return is_double ? &table_avx512_double : &table_avx512_float;
	if (isa == ISA_AVX2 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
		return is_double ? &table_avx2_double : &table_avx2_float;
#endif
	if (isa == ISA_BASELINE) return is_double ? &table_baseline_double : &table_baseline_float;
	return NULL;
}

void parasine_multiply(const kernels *k, pencil a, span s, product p) {
	FLUSHED(k->multiply(&a, s, &p));
}

void parasine_sweep_down(const kernels *k, pencil a, span s, const void *weights, void *x, const void *b) {
	FLUSHED(k->sweep_down(&a, s, weights, x, b));
}

void parasine_sweep_up(const kernels *k, pencil a, span s, const void *weights, void *x, const void *b) {
	FLUSHED(k->sweep_up(&a, s, weights, x, b));
}

void parasine_restrict(const kernels *k, pencil a, span s, const void *weights, rows p, void *coarse, const void *x) {
	FLUSHED(k->restrict_residual(&a, s, weights, &p, coarse, x));
}

void parasine_prolong(const kernels *k, span s, rows p, void *x, const void *coarse) {
	FLUSHED(k->prolong(s, &p, x, coarse));
}

void parasine_combine(const kernels *k, ptrdiff_t size, void *dst, double a, const void *x, double b, const void *y) {
	FLUSHED(k->combine(size, dst, a, x, b, y));
}

void parasine_dot(const kernels *k, ptrdiff_t size, double *sums, const void *x, const void *y) {
	FLUSHED(k->dot(size, sums, x, y));
}

double parasine_peak(const kernels *k, ptrdiff_t size, const void *x) {
	double peak;
	k->peak(size, &peak, x);
	return peak;
}

void parasine_mix(const kernels *k, ptrdiff_t size, char *dst, const char *x, ptrdiff_t stride, const char *matrix,
                  int steps, int adds) {
	FLUSHED(k->mix(size, dst, x, stride, matrix, steps, adds));
}

void parasine_gram(const kernels *k, ptrdiff_t size, void *sums, const void *x, const void *y) {
	FLUSHED(k->gram(size, sums, x, y));
}

void parasine_narrow(const kernels *k, ptrdiff_t size, void *dst, double a, const double *x) {
	FLUSHED(k->narrow(size, dst, a, x));
}

void parasine_add_wide(const kernels *k, ptrdiff_t size, double *dst, double a, const void *x) {
	FLUSHED(k->add_wide(size, dst, a, x));
}
