/* 2 u' + (A + t I) u = t s on a line of points, with u(0) = s, a sine. Then u stays a multiple of s. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <parasine.h>

enum { ROWS = 120, STEPS = 40 };
static const double PI = 3.14159265358979323846, TAU = 0.05, STIFF = 1000;

#define REQUIRE(condition) require(condition, #condition, __LINE__)
#define OK(call) REQUIRE((call) == PARASINE_OK && !*parasine_message())
#define FAILS(call, status, text) REQUIRE((call) == (status) && strstr(parasine_message(), text))

static void require(int holds, const char *what, int line) {
	if (holds) return;
	fprintf(stderr, "line %d: %s\nmessage: %s\n", line, what, parasine_message());
	exit(1);
}

typedef struct {
	int row_start[ROWS + 1], columns[3 * ROWS];
	double values[3 * ROWS];
} storage;

/* A model holds the rows from first on. Its structs point into it. */
typedef struct {
	int first, rows;
	storage stored[3];
	double times[STEPS + 1], sine[ROWS], solution[(STEPS + 1) * ROWS];
	double load_fails_from, weights_fail_from;
	parasine_matrix mass, stiffness[2];
	parasine_problem problem;
	parasine_settings settings;
	parasine_run run;
	parasine_result result;
} model;

static parasine_matrix tridiagonal(const model *m, storage *s, int base, double diagonal, double off) {
	int k = 0;
	s->row_start[0] = base;
	for (int i = m->first; i < m->first + m->rows; i++) {
		for (int j = i + 1; j >= i - 1; j--) {
			if (j < 0 || j == ROWS) continue;
			s->columns[k] = j + base;
			s->values[k++] = i == j ? diagonal : off;
		}
		s->row_start[i - m->first + 1] = k + base;
	}
	return (parasine_matrix){s->row_start, s->columns, s->values, m->rows, ROWS, base};
}

static int weights(double t, double *w, void *data) {
	w[0] = 1;
	w[1] = t;
	return t >= ((model *)data)->weights_fail_from ? 5 : 0;
}

static int load(double t, double *f, void *data) {
	model *m = data;
	for (int i = 0; i < m->rows; i++) f[i] += t * m->sine[i];
	return t >= m->load_fails_from ? 7 : 0;
}

static void make(model *m, int first, int rows, int base) {
	*m = (model){.first = first, .rows = rows, .load_fails_from = INFINITY, .weights_fail_from = INFINITY};
	m->mass = tridiagonal(m, &m->stored[0], base, 2, 0);
	m->stiffness[0] = tridiagonal(m, &m->stored[1], base, 2 * STIFF, -STIFF);
	m->stiffness[1] = tridiagonal(m, &m->stored[2], base, 1, 0);
	for (int n = 0; n <= STEPS; n++) m->times[n] = n * TAU;
	for (int i = 0; i < rows; i++) m->sine[i] = sin(PI * (first + i + 1) / (ROWS + 1));
	m->problem = (parasine_problem){.size = sizeof m->problem, .mass = &m->mass, .stiffness = m->stiffness, .terms = 2,
	                                .steps = STEPS, .times = m->times, .weights = weights, .data = m};
	m->settings = (parasine_settings){.size = sizeof m->settings, .window = 32};
	m->run = (parasine_run){.size = sizeof m->run, .initial = m->sine, .load = load, .solution = m->solution, .data = m};
	m->result.size = sizeof m->result;
}

/* Returns how many steps the solution holds, after checking those, and forgets them. */
static inline int right_steps(model *m) {
	double height = 1, eigenvalue = 4 * STIFF * pow(sin(PI / 2 / (ROWS + 1)), 2);
	int held = 0;
	for (int n = 0; n <= STEPS; n++) {
		double t = n * TAU, *u = m->solution + n * m->rows, error = 0;
		if (n > 0) height = (2 * height + TAU * t) / (2 + TAU * (eigenvalue + t));
		if (u[0] == 0) continue;
		for (int i = 0; i < m->rows; i++) error = hypot(error, u[i] - height * m->sine[i]);
		REQUIRE(error <= 1e-8 * sqrt((ROWS + 1) / 2.0));
		held++;
	}
	memset(m->solution, 0, sizeof m->solution);
	return held;
}
