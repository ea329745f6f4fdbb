// The kernels for a complex factor, whose real and imaginary parts are two arrays of one layout; see native_set.h.

// (R + iJ)(S + iK)ᵀ = R Sᵀ − J Kᵀ + i (R Kᵀ + J Sᵀ)
TARGET static void NAMED(update_complex)(double *re, double *im, const double *mirror_re, const double *mirror_im,
                                         const int32_t *rows, cholesky_panel target, cholesky_panel source,
                                         int32_t from, int32_t to, const int32_t *slot) {
	NAMED(subtract_terms)(re, 2, (term[]){{1, re, mirror_re}, {-1, im, mirror_im}}, rows, target, source, from, to, slot);
	NAMED(subtract_terms)(im, 2, (term[]){{1, re, mirror_im}, {1, im, mirror_re}}, rows, target, source, from, to, slot);
}

// These read entry (i, j) of the panel or strip at re and im as a double, or as a vector that starts there.
#define RE(type, i, j) (*(type *)(re + column_at(height, j) + (i)))
#define IM(type, i, j) (*(type *)(im + column_at(height, j) + (i)))

// Adds (a + ib)(c + id) to sum_re + i sum_im.
#define ADD_PRODUCT(sum_re, sum_im, a, b, c, d) \
	(sum_re += (a) * (c), sum_re -= (b) * (d), sum_im += (a) * (d), sum_im += (b) * (c))

// Subtracts from entry (i, j) the products of columns [left, j), and multiplies it by the scale.
#define FINISH(type, i, scale_re, scale_im) do { \
	type a = RE(type, i, j), b = IM(type, i, j); \
	for (int32_t k = left; k < j; k++) \
		ADD_PRODUCT(a, b, RE(type, i, k), IM(type, i, k), -RE(double, j, k), -IM(double, j, k)); \
	RE(type, i, j) = a * (scale_re) - b * (scale_im), IM(type, i, j) = a * (scale_im) + b * (scale_re); \
} while (0)

TARGET static int32_t NAMED(factor_complex_panel)(double *all_re, double *all_im, const int32_t *rows,
                                                  cholesky_panel panel, const int32_t *slot) {
	double *re = all_re + panel.values_at, *im = all_im + panel.values_at;
	int32_t height = panel.height;
	for (int32_t left = 0; left < panel.width; left += STRIP) {
		int32_t right = smaller(left + STRIP, panel.width);
		cholesky_panel finished = panel;
		finished.width = left;
		if (left > 0) NAMED(update_complex)(all_re, all_im, all_re, all_im, rows, panel, finished, left, right, slot);

		for (int32_t j = left; j < right; j++) {
			FINISH(double, j, 1, 0);
			double size = hypot(RE(double, j, j), IM(double, j, j));
			if (!(size > 0 && size <= DBL_MAX)) return j;
			double complex root = csqrt(RE(double, j, j) + I * IM(double, j, j));
			double scale_re = RE(double, j, j) = creal(root) / size, scale_im = IM(double, j, j) = -cimag(root) / size;

			int32_t i = j + 1;
			for (; i + VECTOR <= height; i += VECTOR) FINISH(vector, i, scale_re, scale_im);
			for (; i < height; i++) FINISH(double, i, scale_re, scale_im);
		}
	}
	return -1;
}

// The solves take a strip at a time, as those of native_solve.h do. Here x holds one complex number for each row.
#define X_RE(i) x[2 * (int64_t)rows[i]]
#define X_IM(i) x[2 * (int64_t)rows[i] + 1]

// Adds entry (i, j) times c + id to the sum.
#define ADD_ENTRY(type, sum_re, sum_im, i, j, c, d) \
	ADD_PRODUCT(sum_re, sum_im, RE(const type, i, j), IM(const type, i, j), c, d)

INLINE void NAMED(forward_complex)(const int width, const double *re, const double *im, int64_t height,
                                   const int32_t *rows, double *x) {
	double c[STRIP], d[STRIP]; // the strip's part of the solution
	UNROLL for (int j = 0; j < width; j++) {
		double a = X_RE(j), b = X_IM(j);
		UNROLL for (int k = 0; k < j; k++) ADD_ENTRY(double, a, b, j, k, -c[k], -d[k]);
		X_RE(j) = c[j] = a * RE(const double, j, j) - b * IM(const double, j, j);
		X_IM(j) = d[j] = a * IM(const double, j, j) + b * RE(const double, j, j);
	}
	int64_t i = width;
	for (; i + VECTOR <= height; i += VECTOR) {
		NAMED(prefetch)((width * VECTOR + 7) / 8, re + width * (height + i) + AHEAD);
		NAMED(prefetch)((width * VECTOR + 7) / 8, im + width * (height + i) + AHEAD);
		vector a = {0}, b = {0};
		UNROLL for (int j = 0; j < width; j++) ADD_ENTRY(vector, a, b, i, j, c[j], d[j]);
		UNROLL for (int v = 0; v < VECTOR; v++) X_RE(i + v) -= a[v], X_IM(i + v) -= b[v];
	}
	for (; i < height; i++) {
		double a = 0, b = 0;
		UNROLL for (int j = 0; j < width; j++) ADD_ENTRY(double, a, b, i, j, c[j], d[j]);
		X_RE(i) -= a, X_IM(i) -= b;
	}
}

INLINE void NAMED(backward_complex)(const int width, const double *re, const double *im, int64_t height,
                                    const int32_t *rows, double *x) {
	double a[STRIP], b[STRIP]; // what the solved rows contribute to each of the strip's
	UNROLL for (int j = 0; j < width; j++) a[j] = b[j] = 0;
	int64_t i = height;
	if (height - width >= VECTOR) {
		vector partial_a[STRIP], partial_b[STRIP];
		UNROLL for (int j = 0; j < width; j++) partial_a[j] = partial_b[j] = (vector){0};
		while (i - width >= VECTOR) {
			i -= VECTOR;
			NAMED(prefetch)((width * VECTOR + 7) / 8, re - width * (height - i) - AHEAD);
			NAMED(prefetch)((width * VECTOR + 7) / 8, im - width * (height - i) - AHEAD);
			vector c = {0}, d = {0};
			UNROLL for (int v = 0; v < VECTOR; v++) c[v] = X_RE(i + v), d[v] = X_IM(i + v);
			UNROLL for (int j = 0; j < width; j++) ADD_ENTRY(vector, partial_a[j], partial_b[j], i, j, c, d);
		}
		UNROLL for (int j = 0; j < width; j++)
			UNROLL for (int v = 0; v < VECTOR; v++) a[j] += partial_a[j][v], b[j] += partial_b[j][v];
	}
	while (i-- > width) {
		UNROLL for (int j = 0; j < width; j++) ADD_ENTRY(double, a[j], b[j], i, j, X_RE(i), X_IM(i));
	}
	UNROLL for (int j = width - 1; j >= 0; j--) {
		double c = 0, d = 0;
		ADD_ENTRY(double, c, d, j, j, X_RE(j) - a[j], X_IM(j) - b[j]);
		X_RE(j) = c, X_IM(j) = d;
		UNROLL for (int k = 0; k < j; k++) ADD_ENTRY(double, a[k], b[k], j, k, c, d);
	}
}

#undef RE
#undef IM
#undef X_RE
#undef X_IM
#undef ADD_PRODUCT
#undef ADD_ENTRY
#undef FINISH

// Applies L⁻¹ if forward, and L⁻ᵀ if not. Strips of four columns fill the registers.
INLINE void NAMED(sweep_complex)(const bool forward, const double *re, const double *im, const int32_t *rows,
                                 const cholesky_panel *panels, int32_t count, double *x) {
	for (int32_t p = 0; p < count; p++) {
		cholesky_panel panel = panels[forward ? p : count - 1 - p];
		int32_t strips = (panel.width + 3) / 4;
		for (int32_t s = 0; s < strips; s++) {
			int32_t left = 4 * (forward ? s : strips - 1 - s);
			int64_t at = panel.values_at + column_at(panel.height, left) + left;
			const int32_t *own = rows + panel.rows_at + left;
			switch (smaller(4, panel.width - left)) {
#define CASE(width) \
	case width: \
		if (forward) NAMED(forward_complex)(width, re + at, im + at, panel.height - left, own, x); \
		else NAMED(backward_complex)(width, re + at, im + at, panel.height - left, own, x); \
		break;
				CASE(1) CASE(2) CASE(3) CASE(4)
#undef CASE
			}
		}
	}
}

TARGET static inline void NAMED(solve_complex)(const double *re, const double *im, const double *mirror_re,
                                               const double *mirror_im, const int32_t *rows,
                                               const cholesky_panel *panels, int32_t count, double *x) {
	NAMED(sweep_complex)(true, re, im, rows, panels, count, x);
	NAMED(sweep_complex)(false, mirror_re, mirror_im, rows, panels, count, x);
}
