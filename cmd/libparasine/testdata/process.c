/*
 * Tests that the library and its host leave each other's share of the process alone. The argument names the case.
 * Each prints the default number of threads and a hash of its solutions, which must be those of the case "plain".
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <fenv.h>
#include <omp.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#ifdef DLOPEN /* the header then defines pointers */
#include <dlfcn.h>
#define parasine_create (*create_function)
#define parasine_solve (*solve_function)
#define parasine_destroy (*destroy_function)
#define parasine_message (*message_function)
#endif

#include "model.h"

enum { FILES = 200 };
static model m;
static const char *name;
static cpu_set_t given, own;
static long expected;

static volatile sig_atomic_t caught;
static void catch(int number) { caught = number; }

static int is(const char *text) { return !strcmp(name, text); }

static void set_odd_arithmetic(void) {
	fesetround(FE_UPWARD);
	feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
#ifdef __x86_64__
	_mm_setcsr(_mm_getcsr() | 0x8040); /* flush to zero, and denormals are zero */
#endif
}

static long arithmetic(void) {
	long modes = fegetround() + 64L * 1024 * fegetexcept();
#ifdef __x86_64__
	modes = modes << 16 | (_mm_getcsr() & ~0x3fu);
#endif
	return modes;
}

/* This runs before any library starts, as a host's main does before dlopen. */
static void before_load(int argc, char **argv, char **environment) {
	struct rlimit files;
	(void)environment;
	name = argv[argc - 1];
	REQUIRE(!sched_getaffinity(0, sizeof given, &given) && !getrlimit(RLIMIT_NOFILE, &files));
	files.rlim_cur = FILES;
	REQUIRE(!setrlimit(RLIMIT_NOFILE, &files));
	if (is("urgent")) signal(SIGURG, catch);
	if (is("before-load")) set_odd_arithmetic();
	expected = arithmetic();
}
__attribute__((section(".preinit_array"), used)) static void (*const preinit)(int, char **, char **) = before_load;

__attribute__((constructor)) static void construct(void) {
	if (is("in-constructor")) set_odd_arithmetic(), expected = arithmetic();
}

static void require_own_thread(void) {
	cpu_set_t now;
	REQUIRE(!sched_getaffinity(0, sizeof now, &now) && CPU_EQUAL(&now, &own));
	REQUIRE(arithmetic() == expected);
}

static int monitor(const parasine_progress *progress, void *data) {
	(void)progress, (void)data;
	require_own_thread();
	if (is("in-callback")) set_odd_arithmetic(), expected = arithmetic();
	return 0;
}

static int cube(double t, int i, double u, double *value, double *slope, void *data) {
	(void)t, (void)data;
	REQUIRE(fegetround() == FE_TONEAREST && !fegetexcept());
	*value = u * u * u;
	*slope = 3 * u * u;
	if (is("in-entry")) set_odd_arithmetic();
	if (is("between-calls") && i == 0) REQUIRE(parasine_destroy(NULL) == PARASINE_INVALID); /* a call within a call */
	return 0;
}

/* Solves with callbacks that do no arithmetic in the host's modes, and adds the solution to the hash. */
static void solve(uint64_t *hash) {
	parasine_solver *solver;
	OK(parasine_create(&solver, &m.problem, &m.settings));
	if (is("between-calls")) set_odd_arithmetic(), expected = arithmetic();
	OK(parasine_solve(solver, &m.run, &m.result));
	OK(parasine_destroy(solver));
	require_own_thread();
	for (size_t k = 0; k < sizeof m.solution; k++) *hash = *hash * 1000003 + ((unsigned char *)m.solution)[k];
}

/* The host starts no threads, so the others are the library's. */
static void require_given_cores(void) {
	DIR *tasks = opendir("/proc/self/task");
	int others = 0;
	REQUIRE(tasks != NULL);
	for (struct dirent *task; (task = readdir(tasks));) {
		cpu_set_t cores;
		int id = atoi(task->d_name);
		if (id == 0 || id == getpid()) continue;
		REQUIRE(!sched_getaffinity(id, sizeof cores, &cores) && CPU_EQUAL(&cores, &given));
		others++;
	}
	closedir(tasks);
	REQUIRE(others > 0);
}

static void wait_for_signal(int number) {
	sigset_t set;
	int got;
	sigemptyset(&set);
	sigaddset(&set, number);
	REQUIRE(!sigprocmask(SIG_BLOCK, &set, NULL) && !kill(getpid(), number));
	REQUIRE(!sigwait(&set, &got) && got == number);
}

/* A thread that has been in Go has a signal stack. Off that stack, a handler might overflow a goroutine's. */
static void require_signal_stack(int number) {
	stack_t stack;
	REQUIRE(!sigaltstack(NULL, &stack) && stack.ss_flags & (SS_ONSTACK | SS_DISABLE));
	caught = number;
}

static void start_alarms(void) {
	struct timeval period = {.tv_usec = 500};
	REQUIRE(signal(SIGALRM, require_signal_stack) != SIG_ERR && !setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL));
}

static void handle_signal(int number) {
	struct sigaction action = {.sa_handler = catch, .sa_flags = SA_ONSTACK};
	REQUIRE(!sigaction(number, &action, NULL) && !kill(getpid(), number));
	for (int k = 0; k < 10000 && caught != number; k++) usleep(1000);
	REQUIRE(caught == number);
}

int main(void) {
	uint64_t hash = 0;
	fenv_t modes;
	struct rlimit files;
	sigset_t blocked;
#ifdef DLOPEN
	void *library = dlopen("libparasine.so.1", RTLD_NOW);
	if (!library) return puts(dlerror()), 1;
	*(void **)&create_function = dlsym(library, "parasine_create");
	*(void **)&solve_function = dlsym(library, "parasine_solve");
	*(void **)&destroy_function = dlsym(library, "parasine_destroy");
	*(void **)&message_function = dlsym(library, "parasine_message");
#endif
	REQUIRE(arithmetic() == expected);
	REQUIRE(!sigprocmask(SIG_BLOCK, NULL, &blocked) && !sigismember(&blocked, SIGUSR2));
	REQUIRE(!sched_getaffinity(0, sizeof own, &own));
	REQUIRE(CPU_COUNT(&own) == (omp_get_num_places() ? omp_get_place_num_procs(0) : CPU_COUNT(&given)));

	fegetenv(&modes);
	fesetenv(FE_DFL_ENV);
	make(&m, 0, ROWS, 0);
	fesetenv(&modes);
	m.run.load = NULL;
	m.run.monitor = monitor;
	if (is("alarms")) start_alarms();
	solve(&hash);
	int threads = m.result.threads;
	m.settings.threads = 4;
	m.problem.nonlinear_entry = cube;
	solve(&hash);

	if (is("cores")) require_given_cores();
	if (is("files")) REQUIRE(!getrlimit(RLIMIT_NOFILE, &files) && files.rlim_cur == FILES);
	if (is("sigwait")) wait_for_signal(SIGUSR1);
	if (is("handlers")) handle_signal(SIGCHLD), handle_signal(SIGPROF), handle_signal(SIGUSR1);
	if (is("alarms")) REQUIRE(caught == SIGALRM);
	if (is("urgent")) {
		REQUIRE(!raise(SIGURG) && caught == SIGURG);
		caught = 0;
		for (int k = 0; k < 5; k++) solve(&(uint64_t){0});
		REQUIRE(!caught);
	}
	printf("%d threads, hash %llx\n", threads, (unsigned long long)hash);
	return 0;
}
