//go:build cgo

#include <fenv.h>
#include <stdbool.h>
#include "_cgo_export.h"
#include "startup.h"

#ifdef __linux__
// A host draws this file from an archive first, so this runs after the host's constructors and before Go's.
__attribute__((constructor)) static void before_go(void) { startup_begin(); }
#endif

// A host may trap on NaN or division by zero, round upwards or flush denormals. Go code relies on the defaults.
static __thread fenv_t host;

static void to_library(void) {
	fegetenv(&host);
	fesetenv(FE_DFL_ENV);
}

static void to_host(void) { fesetenv(&host); }

// A callback may call the library in turn, so each call keeps what the call around it has saved.
static fenv_t enter(void) {
	fenv_t outer = host;
	to_library();
	return outer;
}

static void leave(fenv_t outer) {
	to_host();
	host = outer;
}

// This is far cheaper than setting the modes.
static bool has_default_modes(void) {
#if defined(__x86_64__)
	unsigned short x87;
	__asm__ volatile("fnstcw %0" : "=m"(x87));
	return x87 == 0x37f && (__builtin_ia32_stmxcsr() & ~0x3fu) == 0x1f80; // the low bits are flags
#elif defined(__aarch64__)
	uint64_t control;
	__asm__ volatile("mrs %0, fpcr" : "=r"(control));
	return control == 0;
#else
	return false;
#endif
}

// A solver's address is really a number that is never reused, so that a stale one is told from a live one.
int parasine_create(parasine_solver **solver, const parasine_problem *problem, const parasine_settings *settings) {
	uintptr_t handle = 0;
	fenv_t outer = enter();
	int status = parasineGoCreate(solver ? &handle : NULL, (parasine_problem *)problem, (parasine_settings *)settings);
	leave(outer);
	if (solver) *solver = (parasine_solver *)handle;
	return status;
}

int parasine_solve(parasine_solver *solver, const parasine_run *run, parasine_result *result) {
	fenv_t outer = enter();
	int status = parasineGoSolve((uintptr_t)solver, (parasine_run *)run, result);
	leave(outer);
	return status;
}

int parasine_advance(parasine_solver *solver, int steps, const double *times, const parasine_run *run, parasine_result *result) {
	fenv_t outer = enter();
	int status = parasineGoAdvance((uintptr_t)solver, steps, (double *)times, (parasine_run *)run, result);
	leave(outer);
	return status;
}

int parasine_gradient(parasine_solver *solver, const parasine_run *run, const parasine_objective *objective, double *value,
		parasine_result *result) {
	fenv_t outer = enter();
	int status = parasineGoGradient((uintptr_t)solver, (parasine_run *)run, (parasine_objective *)objective, value, result);
	leave(outer);
	return status;
}

int parasine_update(parasine_solver *solver, const parasine_problem *problem) {
	fenv_t outer = enter();
	int status = parasineGoUpdate((uintptr_t)solver, (parasine_problem *)problem);
	leave(outer);
	return status;
}

int parasine_set_schedule(parasine_solver *solver, int rows, const double *schedule) {
	fenv_t outer = enter();
	int status = parasineGoSetSchedule((uintptr_t)solver, rows, (double *)schedule);
	leave(outer);
	return status;
}

int parasine_destroy(parasine_solver *solver) {
	fenv_t outer = enter();
	int status = parasineGoDestroy((uintptr_t)solver);
	leave(outer);
	return status;
}

int parasine_check_jacobian(const parasine_problem *problem, double t, const double *u) {
	fenv_t outer = enter();
	int status = parasineGoCheckJacobian((parasine_problem *)problem, t, (double *)u);
	leave(outer);
	return status;
}

int parasine_finalize(void) {
	fenv_t outer = enter();
	int status = parasineGoFinalize();
	leave(outer);
	return status;
}

int parasine_is_native(void) { return IS_NATIVE; }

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

int bridge_share(int (*f)(int, double, const double *, double *, double *, void *), int step, double t, const double *u, double *value,
		double *by_u, uintptr_t data) {
	to_host();
	int code = f(step, t, u, value, by_u, (void *)data);
	to_library();
	return code;
}

// This keeps the library's floating-point environment: most threads have no host's, and a switch costs more than an entry.
bridge_entry_result bridge_entry(int (*f)(double, int, double, double *, double *, void *), double t, int i, double u, uintptr_t data) {
	bridge_entry_result r = {0};
	r.code = f(t, i, u, &r.value, &r.slope, (void *)data);
	if (!has_default_modes()) fesetenv(FE_DFL_ENV);
	return r;
}

// Like bridge_entry, this keeps the library's floating-point environment.
int bridge_nodes(int (*f)(double, int, const int *, const double *, double *, double *, void *), double t, int count, const int *nodes,
		const double *u, double *g, double *slopes, uintptr_t data) {
	int code = f(t, count, nodes, u, g, slopes, (void *)data);
	if (!has_default_modes()) fesetenv(FE_DFL_ENV);
	return code;
}

// So does this.
int bridge_curve(int (*f)(int, const double *, double *, double *, void *), int count, const double *u, double *values, double *slopes,
		uintptr_t data) {
	int code = f(count, u, values, slopes, (void *)data);
	if (!has_default_modes()) fesetenv(FE_DFL_ENV);
	return code;
}
