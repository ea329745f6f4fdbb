//go:build cgo

#include <fenv.h>
#include <stdio.h>
#include "_cgo_export.h"

static __thread char message[1024], warnings[4096];

void bridge_set_message(const char *text, size_t length) {
	snprintf(message, sizeof message, "%.*s", (int)length, length ? text : "");
}

void bridge_set_warnings(const char *text, size_t length) {
	snprintf(warnings, sizeof warnings, "%.*s", (int)length, length ? text : "");
}

const char *parasine_message(void) { return message; }
const char *parasine_warnings(void) { return warnings; }

// A host may trap on NaN or division by zero, round upwards or flush denormals. Go code relies on the defaults.
static __thread fenv_t host;

static void to_library(void) {
	fegetenv(&host);
	fesetenv(FE_DFL_ENV);
}

static void to_host(void) { fesetenv(&host); }

// A solver's address is really a number that is never reused, so that a stale one is told from a live one.
int parasine_create(parasine_solver **solver, const parasine_problem *problem, const parasine_settings *settings) {
	uintptr_t handle = 0;
	to_library();
	int status = parasineGoCreate(solver ? &handle : NULL, (parasine_problem *)problem, (parasine_settings *)settings);
	to_host();
	if (solver) *solver = (parasine_solver *)handle;
	return status;
}

int parasine_solve(parasine_solver *solver, const parasine_run *run, parasine_result *result) {
	to_library();
	int status = parasineGoSolve((uintptr_t)solver, (parasine_run *)run, result);
	to_host();
	return status;
}

int parasine_destroy(parasine_solver *solver) {
	to_library();
	int status = parasineGoDestroy((uintptr_t)solver);
	to_host();
	return status;
}

int parasine_check_jacobian(const parasine_problem *problem, double t, const double *u) {
	to_library();
	int status = parasineGoCheckJacobian((parasine_problem *)problem, t, (double *)u);
	to_host();
	return status;
}

int parasine_finalize(void) {
	to_library();
	int status = parasineGoFinalize();
	to_host();
	return status;
}

int bridge_fill(int (*f)(double, double *, void *), double t, double *dst, uintptr_t data) {
	to_host();
	int code = f(t, dst, (void *)data);
	to_library();
	return code;
}

int bridge_step(int (*f)(int, double, const double *, void *), int step, double t, const double *u, uintptr_t data) {
	to_host();
	int code = f(step, t, u, (void *)data);
	to_library();
	return code;
}

int bridge_monitor(int (*f)(const parasine_progress *, void *), const parasine_progress *progress, uintptr_t data) {
	to_host();
	int code = f(progress, (void *)data);
	to_library();
	return code;
}

int bridge_vector(int (*f)(double, const double *, double *, void *), double t, const double *u, double *dst, uintptr_t data) {
	to_host();
	int code = f(t, u, dst, (void *)data);
	to_library();
	return code;
}

// This keeps the library's floating-point environment: most threads have no host's, and a switch costs more than an entry.
bridge_entry_result bridge_entry(int (*f)(double, int, double, double *, double *, void *), double t, int i, double u, uintptr_t data) {
	bridge_entry_result r = {0};
	r.code = f(t, i, u, &r.value, &r.slope, (void *)data);
	return r;
}
