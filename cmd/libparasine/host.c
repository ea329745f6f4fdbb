//go:build cgo

// Keeps Go's runtime safe from what a host does to the process: its forks, its signal handlers and its exit.

#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include "_cgo_export.h"
#include "host.h"

static bool is_forked;
static atomic_int calls_under_way;

static void note_fork(void) { is_forked = true; }

__attribute__((constructor)) static void watch_forks(void) { pthread_atfork(NULL, NULL, note_fork); }

bool host_is_forked(void) { return is_forked; }

void host_end_if_forked(void) {
	if (!is_forked) return;
	fputs("parasine: the child of a fork has returned from a callback; it must call exec or _exit there\n", stderr);
	_exit(EXIT_FAILURE);
}

// A handler without SA_ONSTACK would run on a goroutine's stack, and overflow it unnoticed. Go adds the flag to the
// handlers that it finds as it starts. This does the same for those that the host has installed since.
static void move_handlers_to_signal_stack(void) {
	for (int number = 1; number < NSIG; number++) {
		struct sigaction action;
		if (sigaction(number, NULL, &action)) continue; // the C library keeps some numbers to itself
		if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN || action.sa_flags & SA_ONSTACK) continue;
		action.sa_flags |= SA_ONSTACK;
		sigaction(number, &action, NULL);
	}
}

#ifdef __GLIBC__
// PETSc and mpi4py leave MPI running if the library has started it, and mpirun fails a job whose ranks exit so.
// But finalising waits for the other ranks, which may never come after a failure or in the middle of a call.
static void leave_job(int status, void *unused) {
	(void)unused;
	if (status == 0 && !is_forked && calls_under_way == 0) parasineGoLeaveJob();
}

// A handler from the time of loading would run too late, after the destructors of MPI's libraries.
static void watch_exit(void) { on_exit(leave_job, NULL); }
#else
static void watch_exit(void) {} // atexit does not tell the status
#endif

void host_enter(void) {
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	pthread_once(&once, watch_exit);
	move_handlers_to_signal_stack();
	calls_under_way++;
}

void host_leave(void) { calls_under_way--; }
