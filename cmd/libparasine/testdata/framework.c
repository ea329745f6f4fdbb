/*
 * Tests a host whose framework takes over signals, and starts and stops MPI unless that is running. With -DPETSC it is PETSc.
 * The argument says whether the framework starts "first", or "later" than the first solves.
 */
#define _GNU_SOURCE
#include <mpi.h>
#include <pthread.h>
#include <signal.h>
#include "model.h"

#ifdef PETSC
#include <petscsys.h>

static void start_framework(void) { REQUIRE(!PetscInitialize(NULL, NULL, NULL, NULL)); }
static void stop_framework(void) { REQUIRE(!PetscFinalize()); }
#else
static int found_mpi;

static void give_up(int number) { _Exit(number); }

static void start_framework(void) {
	signal(SIGURG, give_up);
	signal(SIGSEGV, give_up);
	MPI_Initialized(&found_mpi);
	if (!found_mpi) MPI_Init(NULL, NULL);
}

static void stop_framework(void) {
	if (!found_mpi) MPI_Finalize();
}
#endif

static model m;

static void solve(parasine_solver *solver) {
	OK(parasine_solve(solver, &m.run, &m.result));
	REQUIRE(right_steps(&m) == STEPS + 1);
}

static parasine_solver *create(int method, int spatial) {
	parasine_solver *solver;
	make(&m, 0, ROWS, 0);
	m.settings.method = method;
	m.settings.spatial = spatial;
	m.settings.threads = 4;
	OK(parasine_create(&solver, &m.problem, &m.settings));
	return solver;
}

/* Takes one long step of a sine on a square, with no room for a factorisation. Returns the spatial solver that the library chose. */
static int step_on_square(void) {
	enum { SIDE = 200, POINTS = SIDE * SIDE };
	static int start[POINTS + 1], columns[5 * POINTS];
	static double values[5 * POINTS], u[2][POINTS];
	const double step = 1e4, eigenvalue = 8 * pow(sin(PI / 2 / (SIDE + 1)), 2);
	int k = 0;
	for (int i = 0; i < POINTS; i++) {
		int x = i % SIDE, y = i / SIDE;
		int near[] = {i, x > 0 ? i - 1 : -1, x < SIDE - 1 ? i + 1 : -1, i - SIDE, i + SIDE};
		for (int j = 0; j < 5; j++) {
			if (near[j] < 0 || near[j] >= POINTS) continue;
			columns[k] = near[j];
			values[k++] = j == 0 ? 4 : -1;
		}
		start[i + 1] = k;
		u[0][i] = sin(PI * (x + 1) / (SIDE + 1)) * sin(PI * (y + 1) / (SIDE + 1));
	}
	parasine_matrix a = {start, columns, values, POINTS, POINTS, 0};
	parasine_problem problem = {.size = sizeof problem, .stiffness = &a, .steps = 1, .times = (double[]){0, step}};
	parasine_settings settings = {.size = sizeof settings, .method = PARASINE_SEQUENTIAL, .memory_limit = 20e6};
	parasine_run run = {.size = sizeof run, .initial = u[0], .solution = u[0]};
	parasine_result result = {.size = sizeof result};
	parasine_solver *solver;
	OK(parasine_create(&solver, &problem, &settings));
	OK(parasine_solve(solver, &run, &result));
	OK(parasine_destroy(solver));
	for (int i = 0; i < POINTS; i++) REQUIRE(fabs(u[1][i] - u[0][i] / (1 + step * eigenvalue)) < 1e-6);
	return result.spatial;
}

static void *step_on_thread(void *unused) {
	REQUIRE(step_on_square() == PARASINE_AMG);
	return unused;
}

/* framework.py calls this too. */
void solve_with_and_without_hypre(void) {
	parasine_solver *solver = create(PARASINE_CG, PARASINE_AMG);
	solve(solver);
	OK(parasine_destroy(solver));
	solver = create(PARASINE_SEQUENTIAL, PARASINE_BOOMERAMG);
	solve(solver);
	OK(parasine_destroy(solver));
}

int main(int argc, char **argv) {
	int is_first = !strcmp(argv[argc - 1], "first");
	if (!is_first) solve_with_and_without_hypre();
	start_framework();
	solve_with_and_without_hypre();
	REQUIRE(MPI_Barrier(MPI_COMM_WORLD) == MPI_SUCCESS);
	parasine_solver *survivor = create(PARASINE_SEQUENTIAL, PARASINE_BOOMERAMG);
	solve(survivor);
	if (is_first) { /* the framework's MPI is for the main thread only */
		pthread_t thread;
		REQUIRE(step_on_square() == PARASINE_BOOMERAMG);
		REQUIRE(!pthread_create(&thread, NULL, step_on_thread, NULL) && !pthread_join(thread, NULL));
	}
	stop_framework();

	if (is_first) {
		REQUIRE(step_on_square() == PARASINE_AMG);
		FAILS(parasine_solve(survivor, &m.run, &m.result), PARASINE_FAILED, "MPI has been finalised");
	}
	OK(parasine_destroy(survivor));
	puts("ok");
	return 0;
}
