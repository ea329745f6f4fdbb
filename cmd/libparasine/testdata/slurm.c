/* Tests a host without MPI in a Slurm shell, where the library starts MPI for BoomerAMG. */
#include "model.h"

static model m;

int main(void) {
	parasine_solver *solver;
	make(&m, 0, ROWS, 0);
	m.settings.spatial = PARASINE_BOOMERAMG;
	OK(parasine_create(&solver, &m.problem, &m.settings));
	OK(parasine_solve(solver, &m.run, &m.result));
	REQUIRE(right_steps(&m) == STEPS + 1);
	OK(parasine_destroy(solver));
	REQUIRE(getenv("SLURM_STEP_ID") != NULL);
	puts("ok");
	return 0;
}
