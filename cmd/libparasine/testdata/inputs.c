/*
 * Tests inputs, sensors and projection, on 2 u' + A u = s g_1(t) with u(0) = s, a sine. Then u stays a multiple of s.
 * The second input is the value of fixed unknowns.
 */
#include <pthread.h>

#include "model.h"

enum { INPUTS = 2, SENSORS = 2, EVERY = 16 };

static model m;
static parasine_solver *solver;
static storage stored_load, stored_sensors, stored_fixed;
static parasine_matrix b, c, g;
static double ramp[2][1 + INPUTS], y[STEPS + 1][SENSORS];
static int base, stop_code, sensor_calls;
static pthread_t caller;

static int create(void) { return parasine_create(&solver, &m.problem, &m.settings); }
static int solve(void) { return parasine_solve(solver, &m.run, &m.result); }

/* Returns the multiple of s, for g_1 = slope t. */
static double height(double t, double slope) {
	double rate = 2 * STIFF * pow(sin(PI / 2 / (ROWS + 1)), 2);
	return exp(-rate * t) + slope / 2 * (t + expm1(-rate * t) / rate) / rate;
}

static int rise(double t, double *values, void *data) {
	REQUIRE(data == &m && pthread_equal(caller, pthread_self()));
	values[0] = 3 * t;
	return stop_code;
}

static int watch(int step, double t, const double *values, void *data) {
	REQUIRE(data == &m && pthread_equal(caller, pthread_self()));
	REQUIRE(step == sensor_calls++ && t == m.times[step] && values[1] == y[step][1]);
	return stop_code;
}

/* Returns a matrix with one entry in each row. */
static parasine_matrix one_in_each_row(storage *s, int rows, int cols) {
	for (int i = 0; i <= rows; i++) s->row_start[i] = i + base;
	return (parasine_matrix){s->row_start, s->columns, s->values, rows, cols, base};
}

static void make_inputs(void) {
	make(&m, 0, ROWS, base);
	b = one_in_each_row(&stored_load, ROWS, INPUTS);
	for (int i = 0; i < ROWS; i++) stored_load.columns[i] = base, stored_load.values[i] = m.sine[i];
	c = one_in_each_row(&stored_sensors, SENSORS, ROWS);
	stored_sensors.columns[0] = base, stored_sensors.values[0] = 1;
	stored_sensors.columns[1] = ROWS / 2 + base, stored_sensors.values[1] = 2;
	g = one_in_each_row(&stored_fixed, 2, INPUTS);
	for (int k = 0; k < 2; k++) stored_fixed.columns[k] = 1 + base, stored_fixed.values[k] = 1;
	memset(ramp, 0, sizeof ramp);
	ramp[1][0] = ramp[1][1] = m.times[STEPS];
	m.problem = (parasine_problem){.size = sizeof m.problem, .mass = &m.mass, .stiffness = m.stiffness, .steps = STEPS, .times = m.times,
	                               .data = &m, .input_load = &b, .schedule = ramp[0], .schedule_rows = 2, .sensors = &c};
	m.settings = (parasine_settings){.size = sizeof m.settings, .accuracy = 1e-8, .method = PARASINE_REDUCED};
	m.run.load = NULL;
	m.run.sensor_values = y[0];
	stop_code = sensor_calls = 0;
}

static void check_sensors(double slope) {
	for (int n = 0; n <= STEPS; n++) {
		REQUIRE(fabs(y[n][0] - height(m.times[n], slope) * m.sine[0]) < 1e-6);
		REQUIRE(fabs(y[n][1] - height(m.times[n], slope) * m.sine[ROWS / 2] * 2) < 1e-6);
	}
	memset(y, 0, sizeof y);
}

static void follows_schedules(int method) {
	make_inputs();
	m.settings.method = method;
	m.settings.field_every = EVERY;
	m.run.on_sensors = watch;
	OK(create());
	ramp[1][1] *= -2; /* the solver has its own copy */
	OK(solve());
	REQUIRE(m.result.method == method && sensor_calls == STEPS + 1);
	check_sensors(1);
	int kept[] = {0, EVERY, 2 * EVERY, STEPS};
	for (int k = 0; k < 4; k++) REQUIRE(fabs(m.solution[k * ROWS + 7] - height(m.times[kept[k]], 1) * m.sine[7]) < 1e-6);
	REQUIRE(m.solution[4 * ROWS] == 0);

	OK(parasine_set_schedule(solver, 2, ramp[0]));
	ramp[1][1] = NAN;
	FAILS(parasine_set_schedule(solver, 2, ramp[0]), PARASINE_INVALID, "must be finite");
	FAILS(parasine_set_schedule(solver, 0, ramp[0]), PARASINE_INVALID, "0 rows");
	FAILS(parasine_set_schedule(solver, 2, NULL), PARASINE_INVALID, "is NULL");
	sensor_calls = 0;
	OK(solve());
	check_sensors(-2);
	sensor_calls = 0, stop_code = 4;
	FAILS(solve(), PARASINE_STOPPED, "on_sensors callback returned 4");
	OK(parasine_destroy(solver));
	FAILS(parasine_set_schedule(solver, 2, ramp[0]), PARASINE_INVALID, "destroyed");
}

static void follows_a_callback_with_sensors_only(void) {
	make_inputs();
	m.problem.schedule = NULL, m.problem.schedule_rows = 0, m.problem.inputs = rise;
	m.settings.field_every = PARASINE_ONLY_SENSORS;
	OK(create());
	OK(solve());
	check_sensors(3);
	REQUIRE(m.solution[0] == 0);
	stop_code = 9;
	FAILS(solve(), PARASINE_STOPPED, "inputs callback returned 9");
	OK(parasine_destroy(solver));
}

/* With both ends held at 5 from one row on, the whole line gets there. */
static void drives_fixed_values(void) {
	make_inputs();
	int ends[] = {base, ROWS - 1 + base};
	double held[] = {0, 0, 5};
	m.problem.fixed = ends, m.problem.fixed_count = 2, m.problem.input_fixed = &g, m.problem.input_load = NULL;
	m.problem.schedule = held, m.problem.schedule_rows = 1;
	m.times[STEPS] = 100;
	OK(create());
	OK(solve());
	REQUIRE(fabs(y[1][0] - 5) < 1e-12 && fabs(y[STEPS][1] - 10) < 1e-5);
	OK(parasine_destroy(solver));
}

/* What lies beyond an older host's structs must not be read. */
static void older_host(void) {
	make(&m, 0, ROWS, base);
	m.problem.size = offsetof(parasine_problem, input_load), m.problem.schedule_rows = -1;
	m.settings.size = offsetof(parasine_settings, field_every), m.settings.field_every = EVERY;
	OK(create());
	OK(solve());
	REQUIRE(right_steps(&m) == STEPS + 1);
	FAILS(parasine_set_schedule(solver, 2, ramp[0]), PARASINE_INVALID, "set input_load or input_fixed");

	OK(parasine_destroy(solver));
	make_inputs();
	m.run.size = offsetof(parasine_run, sensor_values), m.run.on_sensors = watch;
	y[0][0] = 0;
	OK(create());
	OK(solve());
	REQUIRE(y[0][0] == 0 && sensor_calls == 0);
	OK(parasine_destroy(solver));
}

#define REFUSED(change, text) \
	make_inputs(); \
	change; \
	FAILS(create(), PARASINE_INVALID, text)

static void bad_problems(void) {
	REFUSED(m.problem.input_load = NULL, "set input_load or input_fixed");
	REFUSED(m.problem.schedule = NULL, "the schedule is NULL");
	REFUSED(m.problem.schedule_rows = -1, "-1 rows");
	REFUSED(m.problem.inputs = rise, "both a schedule and a function");
	REFUSED(ramp[1][0] = 1, "must cover the run");
	REFUSED(b.rows--, "has 119 rows");
	REFUSED(b.base = 2, "input_load: the base is 2");
	REFUSED(c.cols = 3, "sensors: entry");
	REFUSED(c.cols++, "sensors");
	REFUSED(m.problem.input_fixed = &g, "has 2 rows");
	REFUSED((m.problem.input_fixed = &g, m.problem.fixed_values = rise), "either fixed_values or input_fixed");
	REFUSED(m.settings.field_every = -2, "field_every is -2");
	REFUSED((m.problem.terms = 2, m.problem.weights = weights, m.settings.accuracy = 0), "reduced cannot take this problem");
}

int main(void) {
	caller = pthread_self();
	for (base = 0; base <= 1; base++) {
		follows_schedules(PARASINE_REDUCED);
		follows_schedules(PARASINE_PARADIAG);
		follows_a_callback_with_sensors_only();
		drives_fixed_values();
		older_host();
		bad_problems();
	}
	OK(parasine_finalize());
	puts("ok");
	return 0;
}
