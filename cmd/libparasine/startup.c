//go:build cgo && linux

// Go's runtime starts in a constructor, and its threads take their floating-point modes and their signal mask from the
// thread that loads the library. So that thread has Go's settings from just before that constructor until just after.

#define _GNU_SOURCE
#include <errno.h>
#include <fenv.h>
#include <link.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <time.h>
#include "startup.h"

static struct {
	fenv_t modes;
	sigset_t blocked;
	struct rlimit files;
	struct sigaction urgent;
} host;

static enum { NOT_BEGUN, BEGUN, ENDED } stage;
static sem_t ready;

void startup_begin(void) {
	if (stage != NOT_BEGUN) return;
	stage = BEGUN;
	getrlimit(RLIMIT_NOFILE, &host.files);
	sigaction(SIGURG, NULL, &host.urgent);
	fegetenv(&host.modes);
	fesetenv(FE_DFL_ENV);
	// Go unblocks the few signals that it needs. The others go to the host's threads.
	sigset_t all;
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &host.blocked);
}

// In a shared library, only a priority puts a constructor before Go's. Linked into a program, that would put it before
// the host's constructors too, so there bridge.c begins instead.
__attribute__((constructor(101))) static void prepare(void) {
	sem_init(&ready, 0, 0);
	extern const ElfW(Ehdr) __ehdr_start __attribute__((visibility("hidden")));
	bool is_in_program = (uintptr_t)&__ehdr_start + __ehdr_start.e_phoff == getauxval(AT_PHDR);
	if (!is_in_program) startup_begin();
}

void startup_go_is_ready(void) { sem_post(&ready); }

// Go's packages start on a thread of their own, where one raises the limit on open files. Waiting for them takes
// milliseconds, and lets us undo that before the host goes on.
static void wait_for_go(void) {
	struct timespec deadline;
	clock_gettime(CLOCK_REALTIME, &deadline);
	deadline.tv_sec += 10; // in case a C library's loader holds a lock that a new thread needs
	while (sem_timedwait(&ready, &deadline) && errno == EINTR) continue;
	setrlimit(RLIMIT_NOFILE, &host.files);
}

void startup_end(void) {
	// It has not begun in a Go program, such as this package's test, nor where a whole archive is linked in its own order.
	if (stage == BEGUN) {
		fesetenv(&host.modes);
		sigaction(SIGURG, &host.urgent, NULL); // Go takes it, though this build never sends it
		pthread_sigmask(SIG_SETMASK, &host.blocked, NULL);
		wait_for_go();
	}
	stage = ENDED;
}
