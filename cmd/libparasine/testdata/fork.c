/* Tests that every call in the child of a fork is refused, that the child can exit, and that the parent goes on. */
#define _GNU_SOURCE
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>
#include "model.h"

#define REFUSED(call) FAILS(call, PARASINE_FAILED, "load the library only after forking")

enum { PATIENCE = 20 }; /* seconds, after which a child counts as hung */
static model m;
static parasine_solver *solver;

static void call_everything(void) {
	parasine_solver *other = solver;
	double value;
	REFUSED(parasine_create(&other, &m.problem, &m.settings));
	REQUIRE(other == NULL);
	REFUSED(parasine_solve(solver, &m.run, &m.result));
	REQUIRE(m.result.size == sizeof m.result && m.result.finished == 0 && !*parasine_warnings() && !*parasine_notes());
	REFUSED(parasine_advance(solver, STEPS, m.times, &m.run, NULL));
	REFUSED(parasine_gradient(solver, &m.run, NULL, &value, &m.result));
	REFUSED(parasine_update(solver, &m.problem));
	REFUSED(parasine_set_schedule(solver, 1, m.times));
	REFUSED(parasine_steady_state(&m.problem, NULL, NULL, m.solution));
	REFUSED(parasine_periodic_state(&m.problem, NULL, NULL, m.solution));
	REFUSED(parasine_check_jacobian(&m.problem, 0, m.sine));
	REFUSED(parasine_destroy(solver));
	REFUSED(parasine_finalize());
	REQUIRE(parasine_is_native() == 0 || parasine_is_native() == 1);
}

/* Returns 0 in the child, and 1 in the parent once the child has exited with the status. */
static int fork_and_expect(int expected) {
	int status;
	pid_t child = fork();
	if (child == 0) {
		alarm(PATIENCE);
		call_everything();
		return 0;
	}
	REQUIRE(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == expected);
	return 1;
}

static int fork_in_callback(int step, double t, const double *u, void *data) {
	(void)t, (void)u, (void)data;
	if (step == 1 && !fork_and_expect(0)) exit(0);
	if (step == 2) fork_and_expect(EXIT_FAILURE); /* this child returns to the library */
	return 0;
}

/* The child's only thread has been in Go, and ends by returning. */
static void *fork_on_thread(void *unused) {
	OK(parasine_solve(solver, &m.run, &m.result));
	fork_and_expect(0);
	return unused;
}

int main(void) {
	pthread_t thread;
	make(&m, 0, ROWS, 0);
	if (!fork_and_expect(0)) return 0;

	m.settings.method = PARASINE_SEQUENTIAL;
	m.settings.spatial = parasine_is_native() ? PARASINE_BOOMERAMG : PARASINE_AMG; /* so that MPI runs too */
	OK(parasine_create(&solver, &m.problem, &m.settings));
	OK(parasine_solve(solver, &m.run, &m.result));
	if (!fork_and_expect(0)) return 0;
	REQUIRE(!pthread_create(&thread, NULL, fork_on_thread, NULL) && !pthread_join(thread, NULL));

	m.run.on_step = fork_in_callback;
	OK(parasine_solve(solver, &m.run, &m.result));
	REQUIRE(right_steps(&m) == STEPS + 1);
	OK(parasine_destroy(solver));
	puts("ok");
	return 0;
}
