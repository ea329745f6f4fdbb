//go:build cgo

#include <fenv.h>
#include <stdbool.h>
#include <string.h>
#include "_cgo_export.h"
#include "host.h"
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
	host_enter();
	to_library();
	return outer;
}

static void leave(fenv_t outer) {
	to_host();
	host = outer;
	host_leave();
}

// Go would wait for ever for threads that the child does not have, so no call may enter it there.
static int refuse_child(void) {
	static const char text[] = "this process was forked after it had loaded parasine, whose threads a fork does not copy; "
	                           "load the library only after forking, or start workers as new programs, "
	                           "as Python does with multiprocessing.get_context(\"spawn\")";
	bridge_set_message(text, strlen(text));
	return PARASINE_FAILED;
}

// A run that is refused leaves nothing of an earlier one.
static int refuse_run_in_child(parasine_result *result) {
	bool has_size = result && result->size > sizeof result->size && result->size <= BRIDGE_LARGEST_STRUCT;
	if (has_size) memset((char *)result + sizeof result->size, 0, result->size - sizeof result->size);
	bridge_set_warnings("", 0);
	bridge_set_notes("", 0);
	return refuse_child();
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

static void end_callback(void) {
	host_end_if_forked();
	to_library();
}

static void end_concurrent_callback(void) {
	host_end_if_forked();
	if (!has_default_modes()) fesetenv(FE_DFL_ENV);
}

// A solver's address is really a number that is never reused, so that a stale one is told from a live one.
int parasine_create(parasine_solver **solver, const parasine_problem *problem, const parasine_settings *settings) {
	if (solver) *solver = NULL;
	if (host_is_forked()) return refuse_child();
	uintptr_t handle = 0;
	fenv_t outer = enter();
	int status = parasineGoCreate(solver ? &handle : NULL, (parasine_problem *)problem, (parasine_settings *)settings);
	leave(outer);
	if (solver) *solver = (parasine_solver *)handle;
	return status;
}

int parasine_solve(parasine_solver *solver, const parasine_run *run, parasine_result *result) {
	if (host_is_forked()) return refuse_run_in_child(result);
	fenv_t outer = enter();
	int status = parasineGoSolve((uintptr_t)solver, (parasine_run *)run, result);
	leave(outer);
	return status;
}

int parasine_advance(parasine_solver *solver, int steps, const double *times, const parasine_run *run, parasine_result *result) {
	if (host_is_forked()) return refuse_run_in_child(result);
	fenv_t outer = enter();
	int status = parasineGoAdvance((uintptr_t)solver, steps, (double *)times, (parasine_run *)run, result);
	leave(outer);
	return status;
}

int parasine_gradient(parasine_solver *solver, const parasine_run *run, const parasine_objective *objective, double *value,
		parasine_result *result) {
	if (host_is_forked()) return refuse_run_in_child(result);
	fenv_t outer = enter();
	int status = parasineGoGradient((uintptr_t)solver, (parasine_run *)run, (parasine_objective *)objective, value, result);
	leave(outer);
	return status;
}

int parasine_update(parasine_solver *solver, const parasine_problem *problem) {
	if (host_is_forked()) return refuse_child();
	fenv_t outer = enter();
	int status = parasineGoUpdate((uintptr_t)solver, (parasine_problem *)problem);
	leave(outer);
	return status;
}

int parasine_set_schedule(parasine_solver *solver, int rows, const double *schedule) {
	if (host_is_forked()) return refuse_child();
	fenv_t outer = enter();
	int status = parasineGoSetSchedule((uintptr_t)solver, rows, (double *)schedule);
	leave(outer);
	return status;
}

int parasine_destroy(parasine_solver *solver) {
	if (host_is_forked()) return refuse_child();
	fenv_t outer = enter();
	int status = parasineGoDestroy((uintptr_t)solver);
	leave(outer);
	return status;
}

int parasine_steady_state(const parasine_problem *problem, const parasine_settings *settings, const parasine_run *run, double *state) {
	if (host_is_forked()) return refuse_child();
	fenv_t outer = enter();
	int status = parasineGoSteadyState((parasine_problem *)problem, (parasine_settings *)settings, (parasine_run *)run, state);
	leave(outer);
	return status;
}

int parasine_periodic_state(const parasine_problem *problem, const parasine_settings *settings, const parasine_run *run, double *state) {
	if (host_is_forked()) return refuse_child();
	fenv_t outer = enter();
	int status = parasineGoPeriodicState((parasine_problem *)problem, (parasine_settings *)settings, (parasine_run *)run, state);
	leave(outer);
	return status;
}

int parasine_check_jacobian(const parasine_problem *problem, double t, const double *u) {
	if (host_is_forked()) return refuse_child();
	fenv_t outer = enter();
	int status = parasineGoCheckJacobian((parasine_problem *)problem, t, (double *)u);
	leave(outer);
	return status;
}

int parasine_finalize(void) {
	if (host_is_forked()) return refuse_child();
	fenv_t outer = enter();
	int status = parasineGoFinalize();
	leave(outer);
	return status;
}

int parasine_is_native(void) { return IS_NATIVE; }

int bridge_fill(int (*f)(double, double *, void *), double t, double *dst, uintptr_t data) {
	to_host();
	int code = f(t, dst, (void *)data);
	end_callback();
	return code;
}

int bridge_step(int (*f)(int, double, const double *, void *), int step, double t, const double *u, uintptr_t data) {
	to_host();
	int code = f(step, t, u, (void *)data);
	end_callback();
	return code;
}

int bridge_monitor(int (*f)(const parasine_progress *, void *), const parasine_progress *progress, uintptr_t data) {
	to_host();
	int code = f(progress, (void *)data);
	end_callback();
	return code;
}

int bridge_vector(int (*f)(double, const double *, double *, void *), double t, const double *u, double *dst, uintptr_t data) {
	to_host();
	int code = f(t, u, dst, (void *)data);
	end_callback();
	return code;
}

int bridge_share(int (*f)(int, double, const double *, double *, double *, void *), int step, double t, const double *u, double *value,
		double *by_u, uintptr_t data) {
	to_host();
	int code = f(step, t, u, value, by_u, (void *)data);
	end_callback();
	return code;
}

// This keeps the library's floating-point environment: most threads have no host's, and a switch costs more than an entry.
bridge_entry_result bridge_entry(int (*f)(double, int, double, double *, double *, void *), double t, int i, double u, uintptr_t data) {
	bridge_entry_result r = {0};
	r.code = f(t, i, u, &r.value, &r.slope, (void *)data);
	end_concurrent_callback();
	return r;
}

// Like bridge_entry, this keeps the library's floating-point environment.
int bridge_nodes(int (*f)(double, int, const int *, const double *, double *, double *, void *), double t, int count, const int *nodes,
		const double *u, double *g, double *slopes, uintptr_t data) {
	int code = f(t, count, nodes, u, g, slopes, (void *)data);
	end_concurrent_callback();
	return code;
}

// So does this.
int bridge_curve(int (*f)(int, const double *, double *, double *, void *), int count, const double *u, double *values, double *slopes,
		uintptr_t data) {
	int code = f(count, u, values, slopes, (void *)data);
	end_concurrent_callback();
	return code;
}

// And this.
int bridge_interrupted(int (*f)(void *), uintptr_t data) {
	int code = f((void *)data);
	end_concurrent_callback();
	return code;
}
