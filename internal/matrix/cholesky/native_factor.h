// The dense kernels of the factorisation; see native_set.h.

// Subtracts from the target the products of source rows [top, top + vectors·VECTOR) with source rows [from, to).
// It sums the products over the given terms, each a sign times two arrays that have the source's shape.
// It forms whole tiles in registers, reading past the ends of columns, and stores only what is wanted.
INLINE void NAMED(update_rows)(const int vectors, double *target, int32_t target_height, const int count,
                               const term *terms, cholesky_panel shape, const int32_t *rows, int32_t top, int32_t from,
                               int32_t to, const int32_t *slot) {
	_Static_assert(3 * VECTOR <= CHOLESKY_PADDING, "a tile must not reach past the padding");
	int32_t height = smaller(vectors * VECTOR, shape.height - top), place[3 * VECTOR];
	for (int32_t i = 0; i < height; i++) place[i] = slot[rows[top + i]];
	to = smaller(to, top + height);

	for (int32_t left = from; left < to; left += STRIP) {
		vector sum[STRIP][3];
		UNROLL for (int j = 0; j < STRIP; j++)
			UNROLL for (int v = 0; v < vectors; v++) sum[j][v] = (vector){0};
		UNROLL for (int t = 0; t < count; t++) {
			const double *x = terms[t].x + shape.values_at + top, *y = terms[t].y + shape.values_at + left;
			for (int32_t k = 0; k < shape.width; k++, x += shape.height - k, y += shape.height - k) {
				vector entries[3];
				UNROLL for (int v = 0; v < vectors; v++) entries[v] = terms[t].sign * ((const vector *)x)[v];
				UNROLL for (int j = 0; j < STRIP; j++)
					UNROLL for (int v = 0; v < vectors; v++) sum[j][v] += entries[v] * y[j];
			}
		}
		vector tile[STRIP][3];
		UNROLL for (int j = 0; j < STRIP; j++)
			UNROLL for (int v = 0; v < vectors; v++) tile[j][v] = sum[j][v];

		for (int32_t j = left; j < smaller(left + STRIP, to); j++) {
			double *dst = target + column_at(target_height, slot[rows[j]]);
			for (int32_t i = j > top ? j - top : 0; i < height;) {
				const double *product = (const double *)tile + (j - left) * 3 * VECTOR + i;
				if (i + VECTOR <= height && place[i + VECTOR - 1] - place[i] == VECTOR - 1) {
					*(vector *)(dst + place[i]) -= *(const vector *)product;
					i += VECTOR;
				} else {
					for (int32_t end = smaller(i + VECTOR, height); i < end; i++) dst[place[i]] -= *product++;
				}
			}
		}
	}
}

INLINE void NAMED(subtract_terms)(double *values, const int count, const term *terms, const int32_t *rows,
                                  cholesky_panel target, cholesky_panel source, int32_t from, int32_t to,
                                  const int32_t *slot) {
	double *dst = values + target.values_at;
	rows += source.rows_at;
	int32_t top = from;
	for (; source.height - top > 2 * VECTOR; top += 3 * VECTOR)
		NAMED(update_rows)(3, dst, target.height, count, terms, source, rows, top, from, to, slot);
	for (; top < source.height; top += VECTOR)
		NAMED(update_rows)(1, dst, target.height, count, terms, source, rows, top, from, to, slot);
}

TARGET static void NAMED(update)(double *values, const double *mirror, const int32_t *rows, cholesky_panel target,
                                 cholesky_panel source, int32_t from, int32_t to, const int32_t *slot) {
	NAMED(subtract_terms)(values, 1, (term[]){{1, values, mirror}}, rows, target, source, from, to, slot);
}

TARGET static int32_t NAMED(factor_panel)(double *values, const int32_t *rows, cholesky_panel panel,
                                          const int32_t *slot) {
	double *entries = values + panel.values_at;
	for (int32_t left = 0; left < panel.width; left += STRIP) {
		int32_t right = smaller(left + STRIP, panel.width);
		cholesky_panel finished = panel;
		finished.width = left;
		if (left > 0) NAMED(update)(values, values, rows, panel, finished, left, right, slot);

		for (int32_t j = left; j < right; j++) {
			double *column = entries + column_at(panel.height, j);
			const double *earlier[STRIP];
			int32_t count = j - left;
			for (int32_t k = 0; k < count; k++) {
				earlier[k] = entries + column_at(panel.height, left + k);
				column[j] -= earlier[k][j] * earlier[k][j];
			}
			if (!(column[j] > 0 && column[j] <= DBL_MAX)) return j;
			double scale = column[j] = 1 / sqrt(column[j]);

			int32_t i = j + 1;
			for (; i + VECTOR <= panel.height; i += VECTOR) {
				vector sum = *(vector *)(column + i);
				for (int32_t k = 0; k < count; k++) sum -= *(const vector *)(earlier[k] + i) * earlier[k][j];
				*(vector *)(column + i) = sum * scale;
			}
			for (; i < panel.height; i++) {
				double sum = column[i];
				for (int32_t k = 0; k < count; k++) sum -= earlier[k][i] * earlier[k][j];
				column[i] = sum * scale;
			}
		}
	}
	return -1;
}
