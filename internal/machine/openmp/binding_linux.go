package openmp

/*
#cgo LDFLAGS: -ldl
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>
#include <stdbool.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_CORES = 8192 };
typedef cpu_set_t core_set[MOST_CORES / CPU_SETSIZE];

// The thread that was unbound, or 0, and the cores that it had.
static pid_t loader;
static core_set bound;

// find_places gathers the cores of all places, and reports whether the thread is bound to one of them.
// If it is not, someone other than OpenMP has chosen its cores.
static bool find_places(void *gomp, core_set all) {
	int (*places)(void) = dlsym(gomp, "omp_get_num_places");
	int (*size)(int) = dlsym(gomp, "omp_get_place_num_procs");
	void (*list)(int, int *) = dlsym(gomp, "omp_get_place_proc_ids");
	// LLVM's runtime may go by libgomp's name. Asking it would start it, and bind the thread.
	if (!places || !size || !list || dlsym(gomp, "__kmpc_fork_call")) return false;
	bool is_bound = false;
	for (int p = 0; p < places(); p++) {
		int ids[size(p) + 1];
		core_set place = {0};
		list(p, ids);
		for (int k = 0; k < size(p); k++) CPU_SET_S(ids[k], sizeof place, place);
		CPU_OR_S(sizeof place, all, all, place);
		is_bound |= CPU_EQUAL_S(sizeof place, place, bound);
	}
	return is_bound;
}

// The priority puts this before the start of Go's runtime. Shared libraries, and so libgomp, come earlier still.
__attribute__((constructor(101))) static void unbind(void) {
	void *gomp = dlopen("libgomp.so.1", RTLD_LAZY | RTLD_NOLOAD);
	core_set all = {0};
	if (gomp && !sched_getaffinity(0, sizeof bound, bound) && find_places(gomp, all) && !sched_setaffinity(0, sizeof all, all))
		loader = syscall(SYS_gettid);
	if (gomp) dlclose(gomp);
	dlerror(); // the host must not find our errors there
}

// In a Go program, packages start on the thread that was unbound, which is Go's own. In a library they start on a new
// one, and the host's thread gets its binding back.
static void rebind_host(void) {
	if (loader && loader != syscall(SYS_gettid)) sched_setaffinity(loader, sizeof bound, bound);
}
*/
import "C"

func init() { C.rebind_host() }
