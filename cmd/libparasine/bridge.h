// What the Go files need of bridge.c and messages.c.
#include <stdint.h>
#include "parasine.h"

// A struct whose size is beyond this has not had it set.
enum { BRIDGE_LARGEST_STRUCT = 4096 };

void bridge_set_message(const char *text, size_t length);
void bridge_set_warnings(const char *text, size_t length);
void bridge_set_notes(const char *text, size_t length);

// Go cannot call a C function pointer. The host's data is a number here, because it need not be an address.
int bridge_fill(int (*f)(double, double *, void *), double t, double *dst, uintptr_t data);
int bridge_step(int (*f)(int, double, const double *, void *), int step, double t, const double *u, uintptr_t data);
int bridge_monitor(int (*f)(const parasine_progress *, void *), const parasine_progress *progress, uintptr_t data);
int bridge_interrupted(int (*f)(void *), uintptr_t data);
int bridge_vector(int (*f)(double, const double *, double *, void *), double t, const double *u, double *dst, uintptr_t data);
int bridge_share(int (*f)(int, double, const double *, double *, double *, void *), int step, double t, const double *u, double *value,
		double *by_u, uintptr_t data);

// This comes back by value, since a pointer to Go's memory would cost an allocation for each entry.
typedef struct {
	double value, slope;
	int code;
} bridge_entry_result;

bridge_entry_result bridge_entry(int (*f)(double, int, double, double *, double *, void *), double t, int i, double u, uintptr_t data);

int bridge_nodes(int (*f)(double, int, const int *, const double *, double *, double *, void *), double t, int count, const int *nodes,
		const double *u, double *g, double *slopes, uintptr_t data);

int bridge_curve(int (*f)(int, const double *, double *, double *, void *), int count, const double *u, double *values, double *slopes,
		uintptr_t data);
