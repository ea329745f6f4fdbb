// The triangular solves; see native_set.h.
//
// They take a panel in strips of at most STRIP columns. A strip has the layout of a panel, and its part of the
// solution stays in registers, so that one pass over its rows serves all its columns.

#define ENTRY(i, j) (strip + column_at(height, j))[i]

// Asks for the memory that the next strip needs: its many short columns defeat the hardware's own prefetching.
INLINE void NAMED(prefetch)(const int lines, const double *at) {
	UNROLL for (int line = 0; line < lines; line++) __builtin_prefetch(at + 8 * line);
}

INLINE void NAMED(forward)(const int width, const double *strip, int64_t height, const int32_t *rows, double *x) {
	double solved[STRIP], *own = x + rows[0];
	UNROLL for (int j = 0; j < width; j++) {
		double sum = own[j];
		UNROLL for (int k = 0; k < j; k++) sum -= ENTRY(j, k) * solved[k];
		own[j] = solved[j] = sum * ENTRY(j, j);
	}
	int64_t i = width;
	for (; width > 1 && i + VECTOR <= height; i += VECTOR) {
		NAMED(prefetch)((width * VECTOR + 7) / 8, strip + width * (height + i) + AHEAD);
		vector sum = *(const vector *)&ENTRY(i, 0) * solved[0];
		UNROLL for (int j = 1; j < width; j++) sum += *(const vector *)&ENTRY(i, j) * solved[j];
		UNROLL for (int v = 0; v < VECTOR; v++) x[rows[i + v]] -= sum[v];
	}
	for (; i < height; i++) {
		double sum = ENTRY(i, 0) * solved[0];
		UNROLL for (int j = 1; j < width; j++) sum += ENTRY(i, j) * solved[j];
		x[rows[i]] -= sum;
	}
}

INLINE void NAMED(backward)(const int width, const double *strip, int64_t height, const int32_t *rows, double *x) {
	double sum[STRIP], *own = x + rows[0];
	UNROLL for (int j = 0; j < width; j++) sum[j] = own[j];
	// From the bottom up, so that the rows solved most recently are needed last.
	int64_t i = height;
	if (width > 1 && height - width >= VECTOR) {
		vector partial[STRIP];
		UNROLL for (int j = 0; j < width; j++) partial[j] = (vector){0};
		while (i - width >= VECTOR) {
			i -= VECTOR;
			NAMED(prefetch)((width * VECTOR + 7) / 8, strip - width * (height - i) - AHEAD);
			vector known = {0};
			UNROLL for (int v = 0; v < VECTOR; v++) known[v] = x[rows[i + v]];
			UNROLL for (int j = 0; j < width; j++) partial[j] += *(const vector *)&ENTRY(i, j) * known;
		}
		UNROLL for (int j = 0; j < width; j++) {
			double total = partial[j][0];
			UNROLL for (int v = 1; v < VECTOR; v++) total += partial[j][v];
			sum[j] -= total;
		}
	}
	while (i-- > width) {
		UNROLL for (int j = 0; j < width; j++) sum[j] -= ENTRY(i, j) * x[rows[i]];
	}
	UNROLL for (int j = width - 1; j >= 0; j--) {
		double solved = own[j] = sum[j] * ENTRY(j, j);
		UNROLL for (int k = 0; k < j; k++) sum[k] -= ENTRY(j, k) * solved;
	}
}

// The lane kernels work on two vectors of each row, starting at x.
#define ROW(i) ((vector *)(x + (int64_t)CHOLESKY_LANES * rows[i]))

INLINE void NAMED(forward_lanes)(const int width, const double *strip, int64_t height, const int32_t *rows, double *x) {
	vector low[STRIP], high[STRIP];
	UNROLL for (int j = 0; j < width; j++) {
		vector *row = ROW(j), a = row[0], b = row[1];
		UNROLL for (int k = 0; k < j; k++) a -= low[k] * ENTRY(j, k), b -= high[k] * ENTRY(j, k);
		low[j] = a * ENTRY(j, j), high[j] = b * ENTRY(j, j);
		row[0] = low[j], row[1] = high[j];
	}
	for (int64_t i = width; i < height; i++) {
		NAMED(prefetch)(1, strip + width * (height + i) + AHEAD);
		vector *row = ROW(i), a = row[0], b = row[1];
		UNROLL for (int j = 0; j < width; j++) a -= low[j] * ENTRY(i, j), b -= high[j] * ENTRY(i, j);
		row[0] = a, row[1] = b;
	}
}

INLINE void NAMED(backward_lanes)(const int width, const double *strip, int64_t height, const int32_t *rows, double *x) {
	vector low[STRIP], high[STRIP];
	UNROLL for (int j = 0; j < width; j++) low[j] = ROW(j)[0], high[j] = ROW(j)[1];
	for (int64_t i = height - 1; i >= width; i--) {
		NAMED(prefetch)(1, strip - width * (height - i) - AHEAD);
		vector a = ROW(i)[0], b = ROW(i)[1];
		UNROLL for (int j = 0; j < width; j++) low[j] -= a * ENTRY(i, j), high[j] -= b * ENTRY(i, j);
	}
	UNROLL for (int j = width - 1; j >= 0; j--) {
		vector *row = ROW(j), a = low[j] * ENTRY(j, j), b = high[j] * ENTRY(j, j);
		row[0] = a, row[1] = b;
		UNROLL for (int k = 0; k < j; k++) low[k] -= a * ENTRY(j, k), high[k] -= b * ENTRY(j, k);
	}
}

#undef ROW
#undef ENTRY

INLINE void NAMED(solve_strip)(const bool lanes, const bool forward, const int width, const double *strip,
                               int64_t height, const int32_t *rows, double *x) {
	if (!lanes) {
		if (forward) NAMED(forward)(width, strip, height, rows, x);
		else NAMED(backward)(width, strip, height, rows, x);
		return;
	}
	for (int lane = 0; lane < CHOLESKY_LANES; lane += 2 * VECTOR) {
		if (forward) NAMED(forward_lanes)(width, strip, height, rows, x + lane);
		else NAMED(backward_lanes)(width, strip, height, rows, x + lane);
	}
}

// Applies L⁻¹ if forward, and L⁻ᵀ if not.
INLINE void NAMED(sweep)(const bool lanes, const bool forward, const double *values, const int32_t *rows,
                         const cholesky_panel *panels, int32_t count, double *x) {
	for (int32_t p = 0; p < count; p++) {
		cholesky_panel panel = panels[forward ? p : count - 1 - p];
		int32_t strips = (panel.width + STRIP - 1) / STRIP;
		for (int32_t s = 0; s < strips; s++) {
			int32_t left = STRIP * (forward ? s : strips - 1 - s);
			const double *strip = values + panel.values_at + column_at(panel.height, left) + left;
			switch (smaller(STRIP, panel.width - left)) {
#define CASE(width) \
	case width: NAMED(solve_strip)(lanes, forward, width, strip, panel.height - left, rows + panel.rows_at + left, x); break;
				CASE(1) CASE(2) CASE(3) CASE(4)
#if STRIP == 8
				CASE(5) CASE(6) CASE(7) CASE(8)
#endif
#undef CASE
			}
		}
	}
}

TARGET static inline void NAMED(solve)(const double *values, const double *mirror, const int32_t *rows,
                                       const cholesky_panel *panels, int32_t count, double *x) {
	NAMED(sweep)(false, true, values, rows, panels, count, x);
	NAMED(sweep)(false, false, mirror, rows, panels, count, x);
}

TARGET static void NAMED(solve_lanes)(const double *values, const double *mirror, const int32_t *rows,
                                      const cholesky_panel *panels, int32_t count, double *x) {
	NAMED(sweep)(true, true, values, rows, panels, count, x);
	NAMED(sweep)(true, false, mirror, rows, panels, count, x);
}
