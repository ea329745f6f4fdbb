// The C twins of the kernels in kernels.go, which says what each one does.

#ifndef PARASINE_CHOLESKY_NATIVE_H
#define PARASINE_CHOLESKY_NATIVE_H

#include <stdint.h>

enum { CHOLESKY_LANES = 16, CHOLESKY_PADDING = 32 };

// The panel of layout.go.
typedef struct {
	int64_t values_at, rows_at;
	int32_t width, height;
} cholesky_panel;

// The kernels compiled for one instruction set.
typedef struct {
	const char *name;
	void (*update)(double *, const double *, const int32_t *, cholesky_panel, cholesky_panel, int32_t, int32_t,
	               const int32_t *);
	int32_t (*factor_panel)(double *, const int32_t *, cholesky_panel, const int32_t *);
	void (*solve)(const double *, const double *, const int32_t *, const cholesky_panel *, int32_t, double *);
	void (*solve_lanes)(const double *, const double *, const int32_t *, const cholesky_panel *, int32_t, double *);
	void (*update_complex)(double *, double *, const double *, const double *, const int32_t *, cholesky_panel,
	                       cholesky_panel, int32_t, int32_t, const int32_t *);
	int32_t (*factor_complex_panel)(double *, double *, const int32_t *, cholesky_panel, const int32_t *);
	void (*solve_complex)(const double *, const double *, const double *, const double *, const int32_t *,
	                      const cholesky_panel *, int32_t, double *);
} cholesky_kernels;

// Returns the kernels that this processor can run, fastest at rank 0, and NULL after the last.
const cholesky_kernels *cholesky_supported(int rank);

void cholesky_update(const cholesky_kernels *set, double *values, const double *mirror, const int32_t *rows,
                     cholesky_panel target, cholesky_panel source, int32_t from, int32_t to, const int32_t *slot);
int32_t cholesky_factor_panel(const cholesky_kernels *set, double *values, const int32_t *rows, cholesky_panel panel,
                              const int32_t *slot);
void cholesky_solve(const cholesky_kernels *set, const double *values, const double *mirror, const int32_t *rows,
                    const cholesky_panel *panels, int32_t count, double *x);
void cholesky_solve_lanes(const cholesky_kernels *set, const double *values, const double *mirror, const int32_t *rows,
                          const cholesky_panel *panels, int32_t count, double *x);

// The real and imaginary parts of the factor are in re and im. Those of x alternate.
void cholesky_update_complex(const cholesky_kernels *set, double *re, double *im, const double *mirror_re,
                             const double *mirror_im, const int32_t *rows, cholesky_panel target, cholesky_panel source,
                             int32_t from, int32_t to, const int32_t *slot);
int32_t cholesky_factor_complex_panel(const cholesky_kernels *set, double *re, double *im, const int32_t *rows,
                                      cholesky_panel panel, const int32_t *slot);
void cholesky_solve_complex(const cholesky_kernels *set, const double *re, const double *im, const double *mirror_re,
                            const double *mirror_im, const int32_t *rows, const cholesky_panel *panels, int32_t count,
                            double *x);

#endif
