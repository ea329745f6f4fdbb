// The dense kernels. Variant.h compiles them for each instruction set and precision. Sizes count rows.

KERNEL NAME(combine)(ptrdiff_t size, void *dst, double a, const void *x, double b, const void *y) {
	for (ptrdiff_t i = 0; i < size; i++) EACH_PART ROW(dst, i)[h] = (REAL)a * ROW(x, i)[h] + (REAL)b * ROW(y, i)[h];
}

KERNEL NAME(dot)(ptrdiff_t size, double *sums, const void *x, const void *y) {
	// Short runs in the working precision, added up in double.
	enum { RUN = 32 };
	for (ptrdiff_t first = 0; first < size; first += RUN) {
		ptrdiff_t end = first + RUN < size ? first + RUN : size;
		vec sum[PARTS] = {0};
		for (ptrdiff_t i = first; i < end; i++) EACH_PART sum[h] += ROW(x, i)[h] * ROW(y, i)[h];
		EACH_PART((wide *)sums)[h] += __builtin_convertvector(sum[h], wide);
	}
}

// Without the sign, the bits of a number order like its magnitude, with NaN on top.
KERNEL NAME(peak)(ptrdiff_t size, double *peak, const void *x) {
	const NAME(mask) sign = (NAME(mask))(-(vec){0});
	NAME(mask) greatest[PARTS] = {0};
	for (ptrdiff_t i = 0; i < size; i++) EACH_PART {
		NAME(mask) bits = (NAME(mask))ROW(x, i)[h] & ~sign, is_greater = bits > greatest[h];
		greatest[h] = (bits & is_greater) | (greatest[h] & ~is_greater);
	}
	*peak = 0;
	EACH_PART for (int l = 0; l < WIDTH; l++) {
		REAL value = ((vec)greatest[h])[l];
		if (!(value <= *peak)) *peak = value == value ? value : __builtin_inf();
	}
}

// BLOCK rows at a time fill eight registers with sums, which hides the latency of the additions.
#define BLOCK (8 / PARTS)
#define EACH_OF(count) UNROLLED for (int r = 0; r < count; r++)

INLINE void NAME(mix_rows)(int count, vec *dst, const REAL *x, ptrdiff_t stride, const void *matrix, int steps,
                           int adds) {
	vec sum[BLOCK][PARTS];
	EACH_OF(count) {
		FETCH_ROW(x, r + ROWS_AHEAD);
		FETCH_ROW(dst, r + ROWS_AHEAD);
		EACH_PART sum[r][h] = (vec){0};
	}
	for (int k = 0; k < steps; k++) {
		const REAL *step = x + k / LANES * stride + k % LANES;
		EACH_OF(count) EACH_PART sum[r][h] += step[r * LANES] * ROW(matrix, k)[h];
	}
	if (adds) EACH_OF(count) EACH_PART sum[r][h] += ROW(dst, r)[h];
	EACH_OF(count) EACH_PART ROW(dst, r)[h] = sum[r][h];
}

KERNEL NAME(mix)(ptrdiff_t size, void *dst, const void *x, ptrdiff_t stride, const void *matrix, int steps, int adds) {
	ptrdiff_t i = 0;
	for (; i + BLOCK <= size; i += BLOCK)
		NAME(mix_rows)(BLOCK, ROW(dst, i), (REAL *)ROW(x, i), stride, matrix, steps, adds);
	for (; i < size; i++) NAME(mix_rows)(1, ROW(dst, i), (REAL *)ROW(x, i), stride, matrix, steps, adds);
}

KERNEL NAME(gram)(ptrdiff_t size, void *sums, const void *x, const void *y) {
	// Runs of rows that stay in the first-level cache between the passes.
	enum { RUN = 64 };
	for (ptrdiff_t first = 0; first < size; first += RUN) {
		ptrdiff_t end = first + RUN < size ? first + RUN : size;
		for (int k = 0; k < LANES; k += BLOCK) {
			vec sum[BLOCK][PARTS];
			EACH_OF(BLOCK) EACH_PART sum[r][h] = (vec){0};
			for (ptrdiff_t i = first; i < end; i++) {
				FETCH_ROW(k < LANES / 2 ? x : y, i + RUN);
				EACH_OF(BLOCK) EACH_PART sum[r][h] += ((REAL *)ROW(x, i))[k + r] * ROW(y, i)[h];
			}
			EACH_OF(BLOCK) EACH_PART ROW(sums, k + r)[h] += sum[r][h];
		}
	}
}

KERNEL NAME(narrow)(ptrdiff_t size, void *dst, double a, const double *x) {
	for (ptrdiff_t k = 0; k < size * PARTS; k++) ((vec *)dst)[k] = __builtin_convertvector(a * ((wide *)x)[k], vec);
}

KERNEL NAME(add_wide)(ptrdiff_t size, double *dst, double a, const void *x) {
	for (ptrdiff_t k = 0; k < size * PARTS; k++) ((wide *)dst)[k] += a * __builtin_convertvector(((vec *)x)[k], wide);
}
