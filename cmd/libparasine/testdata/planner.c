/* Tests a host that makes and destroys FFTW's plans on a thread of its own, while the library does too. */
#include <fftw3.h>
#include <pthread.h>

#include "model.h"

static model m;
static int is_done;

static void *plan(void *unused) {
	static double x[64];
	static float y[64];
	for (int k = 0; !__atomic_load_n(&is_done, __ATOMIC_RELAXED); k++) {
		fftw_plan p = fftw_plan_r2r_1d(1 + k % 64, x, x, FFTW_RODFT10, FFTW_ESTIMATE);
		fftwf_plan q = fftwf_plan_r2r_1d(1 + k % 64, y, y, FFTW_RODFT10, FFTW_ESTIMATE);
		REQUIRE(p && q);
		fftw_destroy_plan(p);
		fftwf_destroy_plan(q);
	}
	return unused;
}

int main(void) {
	pthread_t thread;
	make(&m, 0, ROWS, 0);
	REQUIRE(!pthread_create(&thread, NULL, plan, NULL));
	for (m.settings.window = 2; m.settings.window <= STEPS; m.settings.window++) {
		parasine_solver *solver;
		OK(parasine_create(&solver, &m.problem, &m.settings));
		OK(parasine_solve(solver, &m.run, NULL));
		REQUIRE(right_steps(&m) == STEPS + 1);
		OK(parasine_destroy(solver));
	}
	__atomic_store_n(&is_done, 1, __ATOMIC_RELAXED);
	REQUIRE(!pthread_join(thread, NULL));
	puts("ok");
	return 0;
}
