/* Tests flows, growth and both kinds of nonlinear term. */
#include "flow.h"

static parasine_solver *solver;

static int create(void) { return parasine_create(&solver, &m.problem, NULL); }
static int solve(void) { return parasine_solve(solver, &m.run, &m.result); }
static int check(void) { return parasine_check_jacobian(&m.problem, 2, m.sine); }

static void solves_rightly(void) {
	OK(create());
	memset(&places, 0xff, sizeof places); /* the solver has its own copies */
	memset(listed, 0xff, sizeof listed);
	OK(solve());
	REQUIRE(steps_like_a_loop() == STEPS + 1 && (kind ? m.result.evaluations >= STEPS : m.result.evaluations == 0));
	OK(parasine_destroy(solver));
}

static void linear(void) {
	make_flow(0, ROWS, NONE, -2, 4, -2);
	solves_rightly();
	REQUIRE(m.result.method == PARASINE_CG);
	make_flow(0, ROWS, NONE, -5, 6, -1);
	solves_rightly();
	REQUIRE(m.result.method == PARASINE_PARADIAG);
	make_flow(0, ROWS, NONE, -2, 3, -2); /* it grows */
	solves_rightly();
	make_flow(0, ROWS, NONE, -5, 5, 0);
	FAILS(create(), PARASINE_INVALID, "parasine_problem.general");
	m.problem.general = 1;
	solves_rightly();
}

static void nonlinear(int of_kind) {
	make_flow(0, ROWS, of_kind, -5, 6, -1);
	OK(check());
	solves_rightly();

	make_flow(0, ROWS, of_kind, -2, 4, -2);
	slope_factor = 1.5;
	FAILS(check(), PARASINE_INVALID, "but differences of the value give");
	solves_rightly();

	make_flow(0, ROWS, of_kind, -2, 4, -2);
	stop_code = 7;
	FAILS(check(), PARASINE_STOPPED, "callback returned 7");
	OK(create());
	FAILS(solve(), PARASINE_STOPPED, "callback returned 7");
	stop_code = 0, ceiling = 0.9; /* the solution passes it */
	FAILS(solve(), PARASINE_NOT_CONVERGED, "");
	REQUIRE(m.result.finished > 0);
	ceiling = of_kind == SOME_ROWS ? 2 : 1; /* it stays below */
	OK(solve());
	REQUIRE(steps_like_a_loop() == STEPS + 1);
	OK(parasine_destroy(solver));
}

static void without_stiffness(void) {
	make_flow(0, ROWS, COUPLED, 0, 0, 0);
	m.problem.stiffness = NULL;
	solves_rightly();
	make_flow(0, ROWS, SOME_ROWS, 0, 0, 0);
	m.problem.stiffness = NULL;
	FAILS(create(), PARASINE_INVALID, "to give its size");
	m.problem.mass = &m.stiffness[1];
	solves_rightly();
}

#define REFUSED(of_kind, change, text) \
	make_flow(0, ROWS, of_kind, -2, 4, -2); \
	change; \
	FAILS(create(), PARASINE_INVALID, text); \
	FAILS(check(), PARASINE_INVALID, text)

static void bad_problems(void) {
	REFUSED(COUPLED, m.problem.jacobian = NULL, "set either");
	REFUSED(COUPLED, m.problem.jacobian_pattern = NULL, "set either");
	REFUSED(COUPLED, m.problem.nonlinear_entry = entry, "set either");
	REFUSED(COUPLED, m.problem.nonlinear_rows = listed, "only nonlinear_entry");
	REFUSED(COUPLED, pattern.rows--, "must be 120");
	REFUSED(COUPLED, places.columns[0] = -1, "jacobian_pattern: entry");
	REFUSED(SOME_ROWS, m.problem.nonlinear_rows = NULL, "nonlinear_rows is NULL");
	REFUSED(SOME_ROWS, listed[0] = -1, "nonlinear_rows lists -1");
	make_flow(0, ROWS, NONE, -2, 4, -2);
	FAILS(check(), PARASINE_INVALID, "no nonlinear term");
	make_flow(0, ROWS, EVERY_ROW, -2, 4, -2);
	FAILS(parasine_check_jacobian(&m.problem, 0, NULL), PARASINE_INVALID, "u is NULL");
	FAILS(parasine_check_jacobian(NULL, 0, m.sine), PARASINE_INVALID, "is NULL");
	m.settings.method = PARASINE_MINRES;
	FAILS(parasine_create(&solver, &m.problem, &m.settings), PARASINE_INVALID, "paradiag");
}

int main(void) {
	for (base = 0; base <= 1; base++) {
		linear();
		for (int of_kind = EVERY_ROW; of_kind <= COUPLED; of_kind++) nonlinear(of_kind);
		without_stiffness();
		bad_problems();
	}
	OK(parasine_finalize());
	puts("ok");
	return 0;
}
