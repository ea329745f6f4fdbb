// The interface between native.go and the C kernels. Kernel.go documents each function.
// Arrays are void because one table type serves both precisions.
#ifndef PARASINE_KERNEL_H
#define PARASINE_KERNEL_H

#include <stddef.h>
#include <stdint.h>

enum { LANES = 16 };
enum isa { ISA_AVX512, ISA_AVX2, ISA_BASELINE };

typedef struct {
	const int32_t *start, *index;
	const void *value;
} rows;

typedef struct {
	ptrdiff_t first, end;
} span;

typedef struct {
	int terms;
	int is_complex; // whether the weights end with a row of cross weights
	rows lower, upper;
	const void *diagonal, *excess;
	const int32_t *order;
} pencil;

typedef struct {
	void *dst, *carry, *mass_x;
	const void *x, *add, *weights, *coupling;
	double mass_scale;
	int neighbour;
} product;

typedef struct kernels kernels;

// parasine_kernels returns null if this processor lacks the instruction set.
const kernels *parasine_kernels(enum isa isa, int is_double);

void parasine_multiply(const kernels *k, pencil a, span s, product p);
void parasine_sweep_down(const kernels *k, pencil a, span s, const void *weights, void *x, const void *b);
void parasine_sweep_up(const kernels *k, pencil a, span s, const void *weights, void *x, const void *b);
void parasine_restrict(const kernels *k, pencil a, span s, const void *weights, rows p, void *coarse, const void *x);
void parasine_prolong(const kernels *k, span s, rows p, void *x, const void *coarse);
void parasine_combine(const kernels *k, ptrdiff_t size, void *dst, double a, const void *x, double b, const void *y);
void parasine_dot(const kernels *k, ptrdiff_t size, double *sums, const void *x, const void *y);
double parasine_peak(const kernels *k, ptrdiff_t size, const void *x);
// cgo checks what a void pointer points to, which would cost as much as a mix of a few rows.
void parasine_mix(const kernels *k, ptrdiff_t size, char *dst, const char *x, ptrdiff_t stride, const char *matrix,
                  int steps, int adds);
void parasine_gram(const kernels *k, ptrdiff_t size, void *sums, const void *x, const void *y);
void parasine_narrow(const kernels *k, ptrdiff_t size, void *dst, double a, const double *x);
void parasine_add_wide(const kernels *k, ptrdiff_t size, double *dst, double a, const void *x);

#endif
