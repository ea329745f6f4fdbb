/* u' + A u + g(u) = 1 on a line of points, by implicit Euler, and a plain loop that solves the same. */
#include "model.h"

static model m;
static double stepped[STEPS + 1][ROWS];
static __thread int is_caller;
static storage places;
static parasine_matrix pattern;
static int base, listed[ROWS], stop_code;
static double lower, diagonal, upper, ceiling, slope_factor;

/* The kinds of g: u^3 in every row or in every third, and (u_i - u_{i-1})^3 + u_i^3. */
static enum { NONE, EVERY_ROW, SOME_ROWS, COUPLED } kind;

static double g_of(int i, double before, double u) {
	if (kind == NONE || (kind == SOME_ROWS && i % 3)) return 0;
	return u * u * u + (kind == COUPLED && i > 0 ? pow(u - before, 3) : 0);
}

static int entry(double t, int i, double u, double *value, double *slope, void *data) {
	REQUIRE(data == &m && (kind == EVERY_ROW || (i - base) % 3 == 0));
	*value = u * u * u;
	*slope = slope_factor * 3 * u * u;
	return u > ceiling ? PARASINE_OUT_OF_RANGE : t > 1 ? stop_code : 0;
}

/* This and the Jacobian need all rows. */
static int whole(double t, const double *u, double *g, void *data) {
	REQUIRE(is_caller && data == &m);
	for (int i = 0; i < ROWS; i++) {
		if (u[i] > ceiling) return PARASINE_OUT_OF_RANGE;
		g[i] += g_of(i, i ? u[i - 1] : 0, u[i]);
	}
	return t > 1 ? stop_code : 0;
}

static int jacobian(double t, const double *u, double *values, void *data) {
	REQUIRE(is_caller && data == &m && t >= 0);
	for (int i = 0, k = 0; i < ROWS; i++) {
		double coupling = i ? 3 * pow(u[i] - u[i - 1], 2) : 0;
		k += i < ROWS - 1; /* the columns descend */
		values[k++] += slope_factor * (3 * u[i] * u[i] + coupling);
		if (i) values[k++] -= coupling;
	}
	return 0;
}

static int ones(double t, double *f, void *data) {
	(void)t, (void)data;
	for (int i = 0; i < m.rows; i++) f[i] = 1;
	return 0;
}

static double start(int i) { return 0.25 + 0.5 * (i % 2); }

static void make_flow(int first, int rows, int of_kind, double below, double middle, double above) {
	make(&m, first, rows, base);
	is_caller = 1, kind = of_kind, lower = below, diagonal = middle, upper = above;
	ceiling = INFINITY, slope_factor = 1, stop_code = 0;
	m.stiffness[0] = tridiagonal(&m, &m.stored[1], base, diagonal, upper);
	for (int i = 0; i < rows; i++) {
		if (first + i > 0) m.stored[1].values[m.stored[1].row_start[i + 1] - base - 1] = lower;
		m.sine[i] = start(first + i);
	}
	m.problem = (parasine_problem){.size = sizeof m.problem, .stiffness = m.stiffness, .steps = STEPS, .times = m.times, .data = &m};
	m.settings.window = 0;
	m.run.load = ones;
	if (kind == EVERY_ROW || kind == SOME_ROWS) m.problem.nonlinear_entry = entry;
	if (kind == SOME_ROWS) m.problem.nonlinear_rows = listed;
	for (int i = first; kind == SOME_ROWS && i < first + rows; i++) {
		if (i % 3 == 0) listed[m.problem.nonlinear_count++] = i + base;
	}
	if (kind == COUPLED) {
		pattern = tridiagonal(&m, &places, base, 0, 0);
		pattern.values = NULL;
		m.problem.nonlinear = whole, m.problem.jacobian = jacobian, m.problem.jacobian_pattern = &pattern;
	}
}

/* Steps by fixed-point iteration, and returns how many steps the solution holds, after checking those. */
static int steps_like_a_loop(void) {
	int held = 0;
	for (int n = 0; n <= STEPS; n++) {
		double *u = stepped[n], *got = m.solution + n * m.rows;
		for (int i = 0; i < ROWS; i++) u[i] = n ? stepped[n - 1][i] : start(i);
		for (int sweep = 0; n && sweep < 100; sweep++) {
			for (int i = 0; i < ROWS; i++) {
				double before = i ? u[i - 1] : 0, after = i < ROWS - 1 ? u[i + 1] : 0;
				u[i] = (stepped[n - 1][i] + TAU * (1 - lower * before - upper * after - g_of(i, before, u[i]))) / (1 + TAU * diagonal);
			}
		}
		if (got[0] == 0) continue;
		for (int i = 0; i < m.rows; i++) REQUIRE(fabs(got[i] - u[m.first + i]) < 1e-6 * fmax(1, u[m.first + i]));
		held++;
	}
	return held;
}
