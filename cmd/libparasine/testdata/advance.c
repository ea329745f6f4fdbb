/* Carries u' + a u = 0 on while a changes, against a plain loop. */
#include <math.h>
#include <stdio.h>
#include "parasine.h"

#define CHECK(x) if (!(x)) return fprintf(stderr, "line %d: %s\n", __LINE__, parasine_message()), 1

int main(void) {
	int start[] = {0, 1}, columns[] = {0};
	double a = 1, times[] = {0, 0.5, 1}, u[3], want = 8;
	parasine_matrix matrix = {.rows = 1, .cols = 1, .row_start = start, .columns = columns, .values = &a};
	parasine_problem problem = {.size = sizeof problem, .stiffness = &matrix, .steps = 1, .times = times};
	parasine_run run = {.size = sizeof run, .initial = &want, .solution = u};
	parasine_solver *solver;
	CHECK(parasine_create(&solver, &problem, NULL) == PARASINE_OK);
	for (int n = 0; n < 4; n++) {
		double next[] = {n, n + 0.5, n + 1};
		CHECK(parasine_advance(solver, 2, next, &run, NULL) == PARASINE_OK);
		want /= (1 + a / 2) * (1 + a / 2);
		CHECK(fabs(u[2] - want) < 1e-6 * want);
		run.initial = NULL;
		a = n + 2;
		CHECK(parasine_update(solver, &problem) == PARASINE_OK);
		CHECK(parasine_update(solver, NULL) == PARASINE_INVALID);
		CHECK(parasine_advance(solver, 0, next, &run, NULL) == PARASINE_INVALID);
		CHECK(parasine_advance(solver, 2, NULL, &run, NULL) == PARASINE_INVALID);
	}
	CHECK(parasine_advance(solver, 2, times, &run, NULL) == PARASINE_INVALID);
	CHECK(parasine_destroy(solver) == PARASINE_OK);
	CHECK(parasine_update(solver, &problem) == PARASINE_INVALID);
	puts("ok");
	return 0;
}
