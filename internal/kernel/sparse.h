// The sparse kernels. Variant.h compiles them for each instruction set and precision.

// A row of the pencil times a panel. With two terms both sums are weighted once, at the end;
// with more, the stiffness terms are weighted entry by entry.
#define sums NAME(sums)
typedef struct {
	vec mass[PARTS], stiffness[PARTS];
} sums;

INLINE vec NAME(stiffness_entry)(const REAL *value, int terms, const vec *weights, int h) {
	vec entry = ROW(weights, 1)[h] * value[1];
	for (int t = 2; t < terms; t++) entry += ROW(weights, t)[h] * value[t];
	return entry;
}

INLINE void NAME(add_entry)(sums *s, const REAL *value, int terms, const vec *weights, const vec *x) {
	EACH_PART {
		s->mass[h] += value[0] * x[h];
		if (terms == 2) s->stiffness[h] += value[1] * x[h];
		else s->stiffness[h] += NAME(stiffness_entry)(value, terms, weights, h) * x[h];
	}
}

INLINE void NAME(add_row)(sums *s, rows part, ptrdiff_t i, int terms, const vec *weights, const void *x) {
	for (ptrdiff_t k = part.start[i], end = part.start[i + 1]; k < end; k++)
		NAME(add_entry)(s, (const REAL *)part.value + k * terms, terms, weights, ROW(x, part.index[k]));
}

// Going backward, the value that the sweep has only just computed is again the last one needed.
INLINE void NAME(add_row_backward)(sums *s, rows part, ptrdiff_t i, int terms, const vec *weights, const void *x) {
	for (ptrdiff_t k = part.start[i + 1] - 1, first = part.start[i]; k >= first; k--)
		NAME(add_entry)(s, (const REAL *)part.value + k * terms, terms, weights, ROW(x, part.index[k]));
}

INLINE vec NAME(weighted)(const sums *s, int terms, const vec *weights, int h) {
	if (terms == 2) return weights[h] * s->mass[h] + ROW(weights, 1)[h] * s->stiffness[h];
	return weights[h] * s->mass[h] + s->stiffness[h];
}

INLINE void NAME(relax)(const sums *s, pencil a, ptrdiff_t i, int terms, const vec *weights, void *x, const void *b) {
	const REAL *diagonal = (const REAL *)a.diagonal + i * terms;
	EACH_PART {
		// The division does not wait for the previous row; only the product does.
		vec inverse = 1 / (weights[h] * diagonal[0] + NAME(stiffness_entry)(diagonal, terms, weights, h));
		ROW(x, i)[h] = (ROW(b, i)[h] - NAME(weighted)(s, terms, weights, h)) * inverse;
	}
}

// Runs a loop with the number of terms as a constant, for the common numbers.
#define BY_TERMS(loop, ...)                           \
	if (a->terms == 2) NAME(loop)(2, *a, __VA_ARGS__);      \
	else if (a->terms == 3) NAME(loop)(3, *a, __VA_ARGS__); \
	else NAME(loop)(a->terms, *a, __VA_ARGS__)

INLINE void NAME(multiply_rows)(int terms, pencil a, product p, ptrdiff_t first, ptrdiff_t end) {
	const vec *weights = p.weights, *coupling = p.coupling;
	const REAL *excess = a.excess;
	REAL *carry = p.carry;
	for (ptrdiff_t i = first; i < end; i++) {
		sums s = {0};
		NAME(add_row)(&s, a.lower, i, terms, weights, p.x);
		NAME(add_entry)(&s, (const REAL *)a.diagonal + i * terms, terms, weights, ROW(p.x, i));
		NAME(add_row)(&s, a.upper, i, terms, weights, p.x);
		vec sum[PARTS];
		EACH_PART sum[h] = NAME(weighted)(&s, terms, weights, h);
		if (excess) EACH_PART sum[h] += ROW(weights, 1)[h] * excess[i] * ROW(p.x, i)[h];
		if (p.neighbour < 0) {
			vec before = SPLAT(carry[i]);
			EACH_PART {
				sum[h] += coupling[h] * WINDOW(before, s.mass[h], WIDTH - 1);
				before = s.mass[h];
			}
			carry[i] = s.mass[PARTS - 1][WIDTH - 1];
		} else if (p.neighbour > 0) {
			vec after = SPLAT(carry[i]);
			UNROLLED for (int h = PARTS - 1; h >= 0; h--) {
				sum[h] += coupling[h] * WINDOW(s.mass[h], after, 1);
				after = s.mass[h];
			}
			carry[i] = s.mass[0][0];
		}
		if (p.add) EACH_PART sum[h] += ROW(p.add, i)[h];
		EACH_PART ROW(p.dst, i)[h] = sum[h];
	}
}

KERNEL NAME(multiply)(const pencil *a, const product *p, ptrdiff_t first, ptrdiff_t end) {
	BY_TERMS(multiply_rows, *p, first, end);
}

INLINE void NAME(sweep_down_rows)(int terms, pencil a, const vec *weights, void *x, const void *b) {
	for (ptrdiff_t i = 0; i < a.size; i++) {
		sums s = {0};
		NAME(add_row)(&s, a.lower, i, terms, weights, x);
		NAME(relax)(&s, a, i, terms, weights, x, b);
	}
}

KERNEL NAME(sweep_down)(const pencil *a, const void *weights, void *x, const void *b) {
	BY_TERMS(sweep_down_rows, weights, x, b);
}

INLINE void NAME(sweep_up_rows)(int terms, pencil a, const vec *weights, void *x, const void *b) {
	for (ptrdiff_t i = a.size - 1; i >= 0; i--) {
		sums s = {0};
		NAME(add_row_backward)(&s, a.lower, i, terms, weights, x);
		NAME(add_row_backward)(&s, a.upper, i, terms, weights, x);
		NAME(relax)(&s, a, i, terms, weights, x, b);
	}
}

KERNEL NAME(sweep_up)(const pencil *a, const void *weights, void *x, const void *b) {
	BY_TERMS(sweep_up_rows, weights, x, b);
}

INLINE void NAME(restrict_rows)(int terms, pencil a, const vec *weights, rows p, void *coarse, const void *x) {
	for (ptrdiff_t i = 0; i < a.size; i++) {
		sums s = {0};
		NAME(add_row)(&s, a.upper, i, terms, weights, x);
		vec sum[PARTS];
		EACH_PART sum[h] = NAME(weighted)(&s, terms, weights, h);
		for (ptrdiff_t k = p.start[i], end = p.start[i + 1]; k < end; k++) {
			vec *target = ROW(coarse, p.index[k]);
			REAL share = ((const REAL *)p.value)[k];
			EACH_PART target[h] -= share * sum[h];
		}
	}
}

KERNEL NAME(restrict_residual)(const pencil *a, const void *weights, const rows *p, void *coarse, const void *x) {
	BY_TERMS(restrict_rows, weights, *p, coarse, x);
}

KERNEL NAME(prolong)(ptrdiff_t size, const rows *interpolation, void *x, const void *coarse) {
	rows p = *interpolation;
	for (ptrdiff_t i = 0; i < size; i++) {
		vec sum[PARTS];
		EACH_PART sum[h] = ROW(x, i)[h];
		for (ptrdiff_t k = p.start[i], end = p.start[i + 1]; k < end; k++)
			EACH_PART sum[h] += ((const REAL *)p.value)[k] * ROW(coarse, p.index[k])[h];
		EACH_PART ROW(x, i)[h] = sum[h];
	}
}

#undef sums
