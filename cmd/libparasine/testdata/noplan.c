/* Tests a host whose own fftw_* functions, as MKL's may, give no plan. */
#include "model.h"

static model m;
static int refusals;

void *fftw_plan_many_r2r(void) { return refusals++, NULL; }
void *fftwf_plan_many_r2r(void) { return refusals++, NULL; }

int main(void) {
	parasine_solver *solver;
	make(&m, 0, ROWS, 0);
	OK(parasine_create(&solver, &m.problem, &m.settings));
	OK(parasine_solve(solver, &m.run, NULL));
	REQUIRE(right_steps(&m) == STEPS + 1 && refusals > 0);
	OK(parasine_destroy(solver));
	puts("ok");
	return 0;
}
