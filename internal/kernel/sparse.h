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

// Adds the entries of one triangle from first towards end, which is left out, in steps of 1 or −1.
INLINE void NAME(add_entries)(sums *s, rows part, ptrdiff_t first, ptrdiff_t end, int step, int terms,
                              const vec *weights, const void *x) {
	FETCH((const REAL *)part.value + (first + step * ENTRIES_AHEAD) * terms, 32 * sizeof(REAL));
	FETCH(part.index + first + step * ENTRIES_AHEAD, 1);
	for (ptrdiff_t k = first; k != end; k += step)
		NAME(add_entry)(s, (const REAL *)part.value + k * terms, terms, weights, ROW(x, part.index[k]));
}

INLINE void NAME(add_row)(sums *s, rows part, ptrdiff_t i, int terms, const vec *weights, const void *x) {
	NAME(add_entries)(s, part, part.start[i], part.start[i + 1], 1, terms, weights, x);
}

INLINE vec NAME(weighted)(const sums *s, int terms, int is_complex, const vec *weights, int h) {
	vec sum;
	if (terms == 2) sum = weights[h] * s->mass[h] + ROW(weights, 1)[h] * s->stiffness[h];
	else sum = weights[h] * s->mass[h] + s->stiffness[h];
	if (is_complex) sum += ROW(weights, terms)[h] * SWAP(s->mass[h]);
	return sum;
}

INLINE vec NAME(entry)(const void *values, ptrdiff_t k, int terms, const vec *weights, int h) {
	const REAL *value = (const REAL *)values + k * terms;
	return weights[h] * value[0] + NAME(stiffness_entry)(value, terms, weights, h);
}

// A 2 × 2 matrix in each slot, which maps x to own · x + cross · SWAP(x). Cross is zero unless the slot is complex,
// and then own is the same in both lanes, and cross differs only in sign.
#define slots NAME(slots)
typedef struct {
	vec own, cross;
} slots;

INLINE slots NAME(complex_entry)(const void *values, ptrdiff_t k, int terms, const vec *weights, int h) {
	return (slots){NAME(entry)(values, k, terms, weights, h), ROW(weights, terms)[h] * ((const REAL *)values)[k * terms]};
}

// Each lane is first scaled to about 1, so that the determinant stays in range. Negating the bits of a number about
// those of 1 gives its reciprocal within an eighth, which will do for that, and spares a second division.
INLINE slots NAME(invert)(slots d) {
	const NAME(mask) sign = (NAME(mask))(-(vec){0}), one = (NAME(mask))SPLAT(1);
	vec size = d.own + (vec)((NAME(mask))d.cross & ~sign);
	vec scale = (vec)(one + one - ((NAME(mask))size & ~sign));
	vec own = scale * d.own, cross = scale * d.cross, partner = SWAP(own);
	vec factor = scale / (own * partner + cross * cross);
	return (slots){partner * factor, -cross * factor};
}

// The end of relax for complex slots. The sums lack the entry last of part, unless there is none.
INLINE void NAME(finish_complex)(const sums *s, pencil a, ptrdiff_t i, rows part, int has_last, ptrdiff_t last, int terms,
                                 const vec *weights, void *x, const void *b) {
	vec result[PARTS];
	EACH_PART {
		slots inverse = NAME(invert)(NAME(complex_entry)(a.diagonal, i, terms, weights, h));
		vec rest = ROW(b, i)[h] - NAME(weighted)(s, terms, 1, weights, h);
		result[h] = inverse.own * rest + inverse.cross * SWAP(rest);
		if (has_last) {
			slots entry = NAME(complex_entry)(part.value, last, terms, weights, h);
			vec latest = ROW(x, part.index[last])[h];
			result[h] -= (inverse.own * entry.own - inverse.cross * entry.cross) * latest;
			result[h] -= (inverse.own * entry.cross + inverse.cross * entry.own) * SWAP(latest);
		}
	}
	EACH_PART ROW(x, i)[h] = result[h];
}

// Sets x_i = (b_i − s − the given entries times x) / d_i. The last entry is likely to meet the row that the sweep has
// only just finished, so all else is done first, and the wait for that row is one multiply-add long, or two if complex.
INLINE void NAME(relax)(sums *s, pencil a, ptrdiff_t i, rows part, ptrdiff_t first, ptrdiff_t end, int step, int terms,
                        int is_complex, const vec *weights, void *x, const void *b) {
	ptrdiff_t last = end - step;
	if (first != end) NAME(add_entries)(s, part, first, last, step, terms, weights, x);
	if (is_complex) {
		NAME(finish_complex)(s, a, i, part, first != end, last, terms, weights, x, b);
		return;
	}
	vec inverse[PARTS], result[PARTS];
	EACH_PART {
		inverse[h] = 1 / NAME(entry)(a.diagonal, i, terms, weights, h);
		result[h] = (ROW(b, i)[h] - NAME(weighted)(s, terms, 0, weights, h)) * inverse[h];
	}
	if (first != end)
		EACH_PART result[h] -= NAME(entry)(part.value, last, terms, weights, h) * inverse[h] * ROW(x, part.index[last])[h];
	EACH_PART ROW(x, i)[h] = result[h];
}

// Runs a loop with the number of terms as a constant, for the common numbers.
#define BY_TERMS(loop, is_complex, ...)                                      \
	if (a->terms == 2) NAME(loop)(2, is_complex, *a, run, __VA_ARGS__);      \
	else if (a->terms == 3) NAME(loop)(3, is_complex, *a, run, __VA_ARGS__); \
	else NAME(loop)(a->terms, is_complex, *a, run, __VA_ARGS__)

// Makes is_complex a constant too, so that real loops pay nothing for complex ones.
#define SPECIALISED(loop, ...)                             \
	if (a->is_complex) { BY_TERMS(loop, 1, __VA_ARGS__); } \
	else BY_TERMS(loop, 0, __VA_ARGS__)

INLINE void NAME(multiply_rows)(int terms, int is_complex, pencil a, span run, product p) {
	const vec *weights = p.weights, *coupling = p.coupling;
	const REAL *excess = a.excess;
	REAL *carry = p.carry;
	for (ptrdiff_t i = run.first; i < run.end; i++) {
		sums s = {0};
		NAME(add_row)(&s, a.lower, i, terms, weights, p.x);
		NAME(add_entry)(&s, (const REAL *)a.diagonal + i * terms, terms, weights, ROW(p.x, i));
		NAME(add_row)(&s, a.upper, i, terms, weights, p.x);
		vec sum[PARTS];
		EACH_PART sum[h] = NAME(weighted)(&s, terms, is_complex, weights, h);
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
		if (p.mass_x) EACH_PART ROW(p.mass_x, i)[h] = (REAL)p.mass_scale * s.mass[h];
		if (p.add) EACH_PART sum[h] += ROW(p.add, i)[h];
		EACH_PART ROW(p.dst, i)[h] = sum[h];
	}
}

KERNEL NAME(multiply)(const pencil *a, span run, const product *p) {
	SPECIALISED(multiply_rows, *p);
}

INLINE void NAME(sweep_down_rows)(int terms, int is_complex, pencil a, span run, const vec *weights, void *x, const void *b) {
	for (ptrdiff_t k = run.first; k < run.end; k++) {
		ptrdiff_t i = a.order ? a.order[k] : k;
		sums s = {0};
		NAME(relax)(&s, a, i, a.lower, a.lower.start[i], a.lower.start[i + 1], 1, terms, is_complex, weights, x, b);
	}
}

KERNEL NAME(sweep_down)(const pencil *a, span run, const void *weights, void *x, const void *b) {
	SPECIALISED(sweep_down_rows, weights, x, b);
}

INLINE void NAME(sweep_up_rows)(int terms, int is_complex, pencil a, span run, const vec *weights, void *x, const void *b) {
	for (ptrdiff_t k = run.end - 1; k >= run.first; k--) {
		ptrdiff_t i = a.order ? a.order[k] : k;
		sums s = {0};
		NAME(add_entries)(&s, a.lower, a.lower.start[i + 1] - 1, a.lower.start[i] - 1, -1, terms, weights, x);
		NAME(relax)(&s, a, i, a.upper, a.upper.start[i + 1] - 1, a.upper.start[i] - 1, -1, terms, is_complex, weights, x, b);
	}
}

KERNEL NAME(sweep_up)(const pencil *a, span run, const void *weights, void *x, const void *b) {
	SPECIALISED(sweep_up_rows, weights, x, b);
}

INLINE void NAME(restrict_rows)(int terms, int is_complex, pencil a, span run, const vec *weights, rows p, void *coarse,
                                const void *x) {
	for (ptrdiff_t i = run.first; i < run.end; i++) {
		sums s = {0};
		NAME(add_row)(&s, a.upper, i, terms, weights, x);
		vec sum[PARTS];
		EACH_PART sum[h] = NAME(weighted)(&s, terms, is_complex, weights, h);
		for (ptrdiff_t k = p.start[i], end = p.start[i + 1]; k < end; k++) {
			vec *target = ROW(coarse, p.index[k]);
			REAL share = ((const REAL *)p.value)[k];
			EACH_PART target[h] -= share * sum[h];
		}
	}
}

KERNEL NAME(restrict_residual)(const pencil *a, span run, const void *weights, const rows *p, void *coarse, const void *x) {
	SPECIALISED(restrict_rows, weights, *p, coarse, x);
}

KERNEL NAME(prolong)(span run, const rows *interpolation, void *x, const void *coarse) {
	rows p = *interpolation;
	for (ptrdiff_t i = run.first; i < run.end; i++) {
		vec sum[PARTS];
		EACH_PART sum[h] = ROW(x, i)[h];
		for (ptrdiff_t k = p.start[i], end = p.start[i + 1]; k < end; k++)
			EACH_PART sum[h] += ((const REAL *)p.value)[k] * ROW(coarse, p.index[k])[h];
		EACH_PART ROW(x, i)[h] = sum[h];
	}
}

#undef slots
#undef sums
