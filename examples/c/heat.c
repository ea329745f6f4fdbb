/*
 * Solves u_t = u_xx + f on (0, 1) by finite differences, and checks every streamed step against a time-stepping loop.
 *
 *     cc heat.c $(pkg-config --cflags --libs parasine) -lm
 */
#include <math.h>
#include <stdio.h>

#include <parasine.h>

enum { ROWS = 199, STEPS = 100 };
static const double H = 1.0 / (ROWS + 1), TAU = 0.001, TOL = 1e-9;

/* A source that moves to the right. */
static int load(double t, double *f, void *data) {
	(void)data;
	for (int i = 0; i < ROWS; i++) f[i] = 50 * exp(-200 * pow((i + 1) * H - 0.2 - 6 * t, 2));
	return 0;
}

/* Takes u one implicit Euler step on, to time t, by tridiagonal elimination. */
static void step_directly(double *u, double t) {
	double off = -TAU / (H * H), f[ROWS], pivot[ROWS];
	load(t, f, NULL);
	for (int i = 0; i < ROWS; i++) {
		double factor = i > 0 ? off / pivot[i - 1] : 0;
		pivot[i] = 1 - 2 * off - factor * off;
		u[i] += TAU * f[i] - (i > 0 ? factor * u[i - 1] : 0);
	}
	for (int i = ROWS - 1; i >= 0; i--) u[i] = (u[i] - (i < ROWS - 1 ? off * u[i + 1] : 0)) / pivot[i];
}

struct check {
	double u[ROWS], error, size;
	int steps;
};

static int compare(int step, double t, const double *u, void *data) {
	struct check *check = (struct check *)data;
	double error = 0, size = 0;
	if (step == 0) return 0;
	step_directly(check->u, t);
	for (int i = 0; i < ROWS; i++) {
		error = hypot(error, u[i] - check->u[i]);
		size = hypot(size, check->u[i]);
	}
	if (!(error <= check->error)) check->error = error;
	check->size = fmax(check->size, size);
	check->steps++;
	return 0;
}

int main(void) {
	int row_start[ROWS + 1] = {0}, columns[3 * ROWS], entries = 0;
	double values[3 * ROWS], initial[ROWS], times[STEPS + 1];
	struct check check = {.steps = 0};
	for (int i = 0; i < ROWS; i++) {
		for (int j = i - 1; j <= i + 1; j++) {
			if (j < 0 || j == ROWS) continue;
			columns[entries] = j;
			values[entries++] = (i == j ? 2 : -1) / (H * H);
		}
		row_start[i + 1] = entries;
		check.u[i] = initial[i] = i > ROWS / 2;
	}
	for (int n = 0; n <= STEPS; n++) times[n] = n * TAU;

	parasine_matrix a = {.row_start = row_start, .columns = columns, .values = values, .rows = ROWS, .cols = ROWS};
	parasine_problem problem = {.size = sizeof problem, .stiffness = &a, .steps = STEPS, .times = times};
	parasine_settings settings = {.size = sizeof settings, .tol = TOL};
	parasine_run run = {.size = sizeof run, .initial = initial, .load = load, .on_step = compare, .data = &check};
	parasine_result result = {.size = sizeof result};
	parasine_solver *solver;
	if (parasine_create(&solver, &problem, &settings) || parasine_solve(solver, &run, &result) ||
	    parasine_destroy(solver) || parasine_finalize()) {
		fprintf(stderr, "heat: %s\n", parasine_message());
		return 1;
	}

	int agrees = check.steps == STEPS && check.error <= TOL * check.size;
	printf("%d steps in %d windows, relative error %.1e: %s\n", result.finished, result.windows,
	       check.error / check.size, agrees ? "ok" : "WRONG");
	return !agrees;
}
