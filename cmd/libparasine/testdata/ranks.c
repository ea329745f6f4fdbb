/* Tests the library on two ranks, in a host that owns MPI and, as most do, calls plain MPI_Init. */
#define _GNU_SOURCE
#include <mpi.h>
#include <sched.h>

#include "flow.h"

static parasine_solver *solver;
static int rank, comm;

static int create(void) { return parasine_create(&solver, &m.problem, &m.settings); }
static int solve(void) { return parasine_solve(solver, &m.run, &m.result); }

static void prepare(int space_ranks) {
	int shared = space_ranks == 2;
	make(&m, shared && rank == 1 ? 50 : 0, !shared ? ROWS : rank == 0 ? 50 : ROWS - 50, 1);
	m.settings.comm = &comm;
	m.settings.space_ranks = space_ranks;
	m.settings.threads = 2;
}

static void solves_together(int space_ranks) {
	prepare(space_ranks);
	OK(create());

	if (rank == 1) m.load_fails_from = 0;
	FAILS(solve(), PARASINE_STOPPED, "the load callback returned 7");
	m.load_fails_from = INFINITY;
	if (rank == 0) m.weights_fail_from = 0;
	FAILS(solve(), PARASINE_STOPPED, "the weights callback returned 5");
	m.weights_fail_from = INFINITY;
	FAILS(parasine_solve(solver, rank == 1 ? NULL : &m.run, NULL), PARASINE_INVALID, "parasine_run is NULL");
	right_steps(&m);

	OK(solve());
	int own = right_steps(&m), all;
	MPI_Allreduce(&own, &all, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
	REQUIRE(own > 0 && all == space_ranks * (STEPS + 1) && m.result.finished == STEPS && m.result.ranks == 2);
	OK(parasine_destroy(solver));
}

static int ramp(double t, double *values, void *data) {
	(void)data;
	if (rank == 1) values[0] = 3 * t;
	return 0;
}

/* The first rank has no fixed unknown. */
static void fixes_an_unknown_of_one_rank(void) {
	const int last = ROWS;
	prepare(2);
	m.problem.fixed = &last;
	m.problem.fixed_count = rank;
	m.problem.fixed_values = ramp;
	OK(create());
	OK(solve());
	if (rank == 1) REQUIRE(m.solution[(STEPS + 1) * m.rows - 1] == 3 * m.times[STEPS]);
	OK(parasine_destroy(solver));
}

static void solves_a_nonlinear_flow(int of_kind, int space_ranks) {
	prepare(space_ranks);
	parasine_settings settings = m.settings;
	make_flow(m.first, m.rows, of_kind, -5, 6, -1);
	m.settings = settings;
	OK(create());
	stop_code = 7 * rank;
	FAILS(solve(), PARASINE_STOPPED, "callback returned 7");
	stop_code = 0;
	memset(m.solution, 0, sizeof m.solution);
	OK(solve());
	int own = steps_like_a_loop(), all;
	MPI_Allreduce(&own, &all, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
	REQUIRE(all == space_ranks * (STEPS + 1));
	OK(parasine_destroy(solver));
}

static int default_threads(void) {
	prepare(1);
	m.settings.threads = 0;
	OK(create());
	OK(solve());
	OK(parasine_destroy(solver));
	return m.result.threads;
}

/* The library's threads still share their cores when each rank has bound its main thread to one of its own. */
static void divides_the_cores(void) {
	cpu_set_t given, own;
	int before = default_threads();
	REQUIRE(!sched_getaffinity(0, sizeof given, &given));
	CPU_ZERO(&own);
	for (int core = 0, seen = 0; core < CPU_SETSIZE; core++)
		if (CPU_ISSET(core, &given) && seen++ == rank % CPU_COUNT(&given)) CPU_SET(core, &own);
	REQUIRE(!sched_setaffinity(0, sizeof own, &own));
	REQUIRE(default_threads() == before);
	REQUIRE(!sched_setaffinity(0, sizeof given, &given));
}

int main(int argc, char **argv) {
	MPI_Init(&argc, &argv);
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);

	prepare(1);
	comm = MPI_Comm_c2f(MPI_COMM_NULL);
	FAILS(create(), PARASINE_INVALID, "MPI_Comm_c2f");
	comm = MPI_Comm_c2f(MPI_COMM_WORLD);
	if (rank == 1) m.stored[1].columns[0] = 0;
	FAILS(create(), PARASINE_INVALID, "lies outside");
	prepare(1);
	FAILS(parasine_create(rank == 0 ? NULL : &solver, &m.problem, &m.settings), PARASINE_INVALID, "place for the solver");

	solves_together(1);
	solves_together(2);
	fixes_an_unknown_of_one_rank();
	divides_the_cores();
	solves_a_nonlinear_flow(SOME_ROWS, 2);
	solves_a_nonlinear_flow(COUPLED, 1);

	OK(parasine_finalize()); /* leaves the host's MPI running */
	MPI_Barrier(MPI_COMM_WORLD);
	if (rank == 0) puts("ok");
	return MPI_Finalize();
}
