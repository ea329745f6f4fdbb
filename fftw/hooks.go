//go:build cgo && !purego

package fftw

/*
// FFTW has one planner for the whole process, which other code may use on other threads. So FFTW itself must take a lock
// around each plan that it makes or destroys. fftw_make_planner_thread_safe arranges that, but lies in libfftw3_threads,
// which may be missing, and libfftw3_omp has one of the same name that does nothing. So we set the hooks that it would
// set. They are in FFTW proper from 3.3.5, and weak here because older versions and imitations lack them.
#ifdef __ELF__
#include <pthread.h>
#include <stdbool.h>

__attribute__((weak)) void fftw_set_planner_hooks(void (*before)(void), void (*after)(void));
__attribute__((weak)) void fftwf_set_planner_hooks(void (*before)(void), void (*after)(void));

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static __thread bool is_held; // false at the end of a plan that began before the hooks were set

static void lock(void) {
	pthread_mutex_lock(&mutex);
	is_held = true;
}

static void unlock(void) {
	if (is_held) pthread_mutex_unlock(&mutex);
	is_held = false;
}

static void set_hooks(void) {
	if (fftw_set_planner_hooks) fftw_set_planner_hooks(lock, unlock);
	if (fftwf_set_planner_hooks) fftwf_set_planner_hooks(lock, unlock);
}
#else
static void set_hooks(void) {}
#endif
*/
import "C"

// This is done at the start, when it is least likely that another thread is planning.
func init() { C.set_hooks() }
