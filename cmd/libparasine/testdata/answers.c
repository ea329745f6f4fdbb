/* Events, summaries, periods, states and gradients of 2 u' + k u = f, for two bodies with k = 2 and 6, against closed forms. */
#include <poll.h>
#include <pthread.h>
#include <stddef.h>
#include "model.h"

#define NEAR(got, want) REQUIRE(fabs((got) - (want)) <= 1e-6)

static const int START[] = {0, 1, 2}, COLUMNS[] = {0, 1}, FIRST_COLUMN[] = {0, 0};
static const double MASSES[] = {2, 2}, LOSSES[] = {2, 6}, ONES[] = {1, 1}, TIMES[] = {0, 0.5, 1, 1.5, 2};
static const parasine_matrix MASS = {START, COLUMNS, MASSES, 2, 2, 0}, STIFFNESS = {START, COLUMNS, LOSSES, 2, 2, 0},
                             IDENTITY = {START, COLUMNS, ONES, 2, 2, 0}, HEATER = {START, FIRST_COLUMN, LOSSES, 2, 1, 0};

static parasine_problem problem;
static parasine_settings settings;
static parasine_run run;
static parasine_result result;
static parasine_solver *solver;
static double u[5][2];
static pthread_t caller;
static int refusal;

/* The bodies cool from 1, as exp(-t) and exp(-3 t). */
static void reset(double accuracy) {
	problem = (parasine_problem){
		.size = sizeof problem, .mass = &MASS, .stiffness = &STIFFNESS, .steps = 4, .times = TIMES, .sensors = &IDENTITY};
	settings = (parasine_settings){.size = sizeof settings, .accuracy = accuracy};
	run = (parasine_run){.size = sizeof run, .initial = ONES, .solution = u[0]};
	result = (parasine_result){.size = sizeof result};
	refusal = 0;
}

static int product(double t, const double *at, double *value, void *data) {
	(void)t;
	REQUIRE(data == &refusal && pthread_equal(caller, pthread_self()));
	*value = at[0] * at[1];
	return refusal;
}

static void test_events(void) {
	parasine_event events[] = {
		{.sensor = 0, .level = 0.25, .direction = PARASINE_FALLING},
		{.value = product, .data = &refusal, .level = 0.1},
		{.sensor = 1, .level = 0.5, .direction = PARASINE_RISING},
	};
	reset(1e-8);
	problem.events = events;
	problem.event_count = 3;
	OK(parasine_create(&solver, &problem, &settings));
	OK(parasine_solve(solver, &run, &result));
	REQUIRE(result.has_event && result.event == 1 && result.finished == 2);
	NEAR(result.event_time, log(10) / 4);
	NEAR(u[2][0] * u[2][1], 0.1);

	run.initial = NULL;
	OK(parasine_advance(solver, 1, (double[]){result.event_time, 2}, &run, &result));
	REQUIRE(result.has_event && result.event == 0 && result.finished == 1);
	NEAR(result.event_time, log(4));
	OK(parasine_advance(solver, 1, (double[]){result.event_time, 2}, &run, &result));
	REQUIRE(!result.has_event);
	NEAR(u[1][0], exp(-2));

	refusal = 3;
	FAILS(parasine_solve(solver, &run, &result), PARASINE_STOPPED, "the event's value callback returned 3");
	events[0].sensor = 2;
	FAILS(parasine_update(solver, &problem), PARASINE_INVALID, "reads sensor 2, but the sensors go from 0 to 1");
	problem.sensors = NULL;
	FAILS(parasine_update(solver, &problem), PARASINE_INVALID, "no sensors");
	problem.events = NULL;
	FAILS(parasine_update(solver, &problem), PARASINE_INVALID, "events is NULL");
	OK(parasine_destroy(solver));
}

/* A heater that would hold both bodies at 1 is on for the first 0.3 of each unit of time. */
static void add_duty_cycle(void) {
	static const double cycle[] = {0, 1, 0.3, 1, 0.3, 0, 1, 0};
	problem.input_load = &HEATER;
	problem.schedule = cycle;
	problem.schedule_rows = 4;
	problem.period = 1;
	run.initial = NULL;
}

static void test_summaries_of_two_periods(void) {
	parasine_summary summaries[2];
	reset(1e-8);
	add_duty_cycle();
	run.summaries = summaries;
	OK(parasine_create(&solver, &problem, &settings));
	FAILS(parasine_solve(solver, &run, &result), PARASINE_INVALID, "parasine_settings.summarize");
	OK(parasine_destroy(solver));

	settings.summarize = 1;
	OK(parasine_create(&solver, &problem, &settings));
	OK(parasine_solve(solver, &run, &result));
	for (int k = 0; k < 2; k++) {
		double rate = LOSSES[k] / MASSES[k], peak = (1 - exp(-0.3 * rate)) * (1 + exp(-rate));
		NEAR(summaries[k].max, peak);
		NEAR(summaries[k].time_of_max, 1.3);
		NEAR(summaries[k].min, 0);
		NEAR(summaries[k].time_of_min, 0);
		NEAR(summaries[k].mean, (0.6 - peak * exp(-0.7 * rate) / rate) / 2);
	}
	OK(parasine_destroy(solver));
}

static int heat(double t, double *f, void *data) {
	(void)t;
	REQUIRE(data == &refusal && pthread_equal(caller, pthread_self()));
	f[0] = f[1] = 3;
	return refusal;
}

static void test_states(void) {
	double state[2];
	reset(1e-8);
	add_duty_cycle();
	OK(parasine_periodic_state(&problem, &settings, NULL, state));
	for (int k = 0; k < 2; k++) {
		double rate = LOSSES[k] / MASSES[k];
		NEAR(state[k], (exp(0.3 * rate) - 1) / (exp(rate) - 1));
	}

	reset(0);
	run.load = heat;
	run.data = &refusal;
	OK(parasine_steady_state(&problem, NULL, &run, state));
	NEAR(state[0], 1.5);
	NEAR(state[1], 0.5);
	OK(parasine_periodic_state(&problem, &settings, &run, state));
	NEAR(state[0], 1.5);
	FAILS(parasine_steady_state(&problem, NULL, &run, NULL), PARASINE_INVALID, "the place for the state is NULL");
	refusal = 6;
	FAILS(parasine_steady_state(&problem, NULL, &run, state), PARASINE_STOPPED, "the load callback returned 6");
	FAILS(parasine_periodic_state(&problem, NULL, &run, state), PARASINE_STOPPED, "the load callback returned 6");
	refusal = 0;
	problem.stiffness = &(parasine_matrix){START, COLUMNS, (double[]){2, 0}, 2, 2, 0};
	FAILS(parasine_steady_state(&problem, NULL, &run, state), PARASINE_INVALID, "steady");
}

/* What lies beyond the structs of the header before these members, or in their padding, is neither read nor written. */
static void test_earlier_header(void) {
	reset(0);
	problem.size = offsetof(parasine_problem, period);
	problem.period = problem.event_count = -1;
	settings.size = offsetof(parasine_settings, summarize);
	memset(&settings.field_every + 1, 0xff, sizeof settings - offsetof(parasine_settings, field_every) - sizeof(int));
	run.size = offsetof(parasine_run, summaries);
	run.summaries = (parasine_summary *)8;
	result.size = offsetof(parasine_result, has_event);
	result.has_event = 7;
	OK(parasine_create(&solver, &problem, &settings));
	OK(parasine_solve(solver, &run, &result));
	NEAR(u[4][0], pow(1.5, -4));
	REQUIRE(result.has_event == 7);
	run.size = sizeof run;
	FAILS(parasine_solve(solver, &run, &result), PARASINE_INVALID, "parasine_settings.summarize");
	OK(parasine_destroy(solver));
}

/* J is the sum of both bodies at the last step. */
static int last_sum(int step, double t, const double *at, double *value, double *by_u, void *data) {
	(void)data;
	REQUIRE(t == TIMES[step] && *value == 0 && pthread_equal(caller, pthread_self()));
	if (step < 4) return 0;
	*value = at[0] + at[1];
	by_u[0] = by_u[1] = 1;
	return 0;
}

static int add_by_load(double t, const double *gradient, void *sums) {
	(void)t;
	REQUIRE(pthread_equal(caller, pthread_self()));
	((double *)sums)[0] += gradient[0];
	return refusal;
}

static int add_by_weight(double t, const double *gradient, void *sums) {
	(void)t;
	REQUIRE(pthread_equal(caller, pthread_self()));
	((double *)sums)[1] += gradient[0];
	return 0;
}

/* With the weight w, each of Euler's steps divides the bodies by 1 + 0.5 w and 1 + 1.5 w. */
static void test_gradient(void) {
	double value, by_initial[2], sums[2] = {0};
	parasine_objective objective = {sizeof objective, last_sum, add_by_load, add_by_weight, by_initial, sums};
	reset(0);
	OK(parasine_create(&solver, &problem, &settings));
	OK(parasine_gradient(solver, &run, &objective, &value, &result));
	REQUIRE(result.finished == 4);
	NEAR(value, pow(1.5, -4) + pow(2.5, -4));
	NEAR(value, u[4][0] + u[4][1]);
	NEAR(by_initial[0], pow(1.5, -4));
	NEAR(by_initial[1], pow(2.5, -4));
	NEAR(sums[0], (1 - pow(1.5, -4)) / 2);
	NEAR(sums[1], -2 * pow(1.5, -5) - 6 * pow(2.5, -5));

	refusal = 4;
	FAILS(parasine_gradient(solver, &run, &objective, NULL, NULL), PARASINE_STOPPED, "the by_load callback returned 4");
	objective = (parasine_objective){.size = sizeof objective};
	FAILS(parasine_gradient(solver, &run, &objective, NULL, NULL), PARASINE_INVALID, "needs a step callback");
	FAILS(parasine_gradient(solver, &run, NULL, NULL, NULL), PARASINE_INVALID, "parasine_objective is NULL");
	objective.step = last_sum;
	OK(parasine_gradient(solver, &run, &objective, NULL, NULL));
	OK(parasine_destroy(solver));

	reset(1e-6);
	OK(parasine_create(&solver, &problem, &settings));
	FAILS(parasine_gradient(solver, &run, &objective, NULL, NULL), PARASINE_INVALID, "parasine_settings.accuracy is set");
	OK(parasine_destroy(solver));
}

static void test_texts(void) {
	reset(0);
	settings.method = PARASINE_AUTO_METHOD;
	OK(parasine_create(&solver, &problem, &settings));
	OK(parasine_solve(solver, &run, &result));
	REQUIRE(strchr(parasine_notes(), '\n') != NULL);
	run.initial = (double[]){1, NAN};
	FAILS(parasine_solve(solver, &run, &result), PARASINE_INVALID, "in row 1, counting from 0");
	REQUIRE(!*parasine_notes());
	OK(parasine_destroy(solver));
}

static int is_interrupted(void *data) {
	REQUIRE(data == &refusal && !pthread_equal(caller, pthread_self()));
	return __atomic_load_n(&refusal, __ATOMIC_RELAXED);
}

/* The way back, which no monitor sees, asks to be stopped, and would take 8 seconds. */
static int slow_share(int step, double t, const double *at, double *value, double *by_u, void *data) {
	(void)step, (void)t, (void)data;
	*value = at[0];
	by_u[0] = 1;
	__atomic_store_n(&refusal, 7, __ATOMIC_RELAXED);
	poll(NULL, 0, 2);
	return 0;
}

static void test_interruption(void) {
	enum { STEPS = 4000 };
	static double times[STEPS + 1];
	for (int n = 0; n <= STEPS; n++) times[n] = 1e-3 * n;
	parasine_objective objective = {.size = sizeof objective, .step = slow_share};
	reset(0);
	problem.steps = STEPS;
	problem.times = times;
	run.solution = NULL;
	settings.interrupted = is_interrupted;
	settings.data = &refusal;
	OK(parasine_create(&solver, &problem, &settings));
	FAILS(parasine_gradient(solver, &run, &objective, NULL, &result), PARASINE_STOPPED, "the interrupted callback returned 7");
	refusal = 0;
	OK(parasine_solve(solver, &run, &result));
	OK(parasine_destroy(solver));
}

static void test_is_native(void) {
	reset(0);
	settings.spatial = PARASINE_BOOMERAMG;
	REQUIRE(parasine_is_native() == (parasine_create(&solver, &problem, &settings) == PARASINE_OK));
	if (solver) OK(parasine_destroy(solver));
}

int main(void) {
	(void)make;
	caller = pthread_self();
	test_events();
	test_summaries_of_two_periods();
	test_states();
	test_earlier_header();
	test_gradient();
	test_texts();
	test_interruption();
	test_is_native();
	puts("ok");
	return 0;
}
