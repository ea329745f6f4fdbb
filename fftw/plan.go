//go:build cgo && !purego

package fftw

/*
#cgo !nopkgconfig pkg-config: fftw3 fftw3f
#cgo nopkgconfig LDFLAGS: -lfftw3 -lfftw3f -lm
#include <stdbool.h>
#include <fftw3.h>

// A plan remembers the array it was made on, so that is FFTW's own memory, and each run names its real array.
// ESTIMATE picks the same algorithm every time, which MEASURE does not. UNALIGNED admits any Go slice.
static void *make_plan(bool single, int n, int count, fftw_r2r_kind kind) {
	const unsigned flags = FFTW_ESTIMATE | FFTW_UNALIGNED;
	void *x = fftw_malloc(sizeof(double) * n * count);
	if (!x) return NULL;
	void *plan = single ? (void *)fftwf_plan_many_r2r(1, &n, count, x, NULL, 1, n, x, NULL, 1, n, &kind, flags)
	                    : (void *)fftw_plan_many_r2r(1, &n, count, x, NULL, 1, n, x, NULL, 1, n, &kind, flags);
	fftw_free(x);
	return plan;
}

static void run_plan(bool single, void *plan, void *x, size_t length, size_t stride) {
	for (size_t at = 0; at < length; at += stride) {
		if (single) fftwf_execute_r2r(plan, (float *)x + at, (float *)x + at);
		else fftw_execute_r2r(plan, (double *)x + at, (double *)x + at);
	}
}

static void destroy_plan(bool single, void *plan) {
	if (single) fftwf_destroy_plan(plan);
	else fftw_destroy_plan(plan);
}

static const char *version(void) { return fftw_version; }
*/
import "C"

import (
	"fmt"
	"strings"
	"sync"
	"unsafe"

	"github.com/parasine/parasine/core"
)

// Version returns the name and version of the linked library, such as "FFTW 3.3.10-sse2-avx".
func Version() string {
	return "FFTW " + strings.TrimPrefix(C.GoString(C.version()), "fftw-")
}

type kind C.fftw_r2r_kind

const (
	dst2 kind = C.FFTW_RODFT10
	dst3 kind = C.FFTW_RODFT01
)

// planner guards making and destroying plans: only running one is thread-safe. It serves where the lock in hooks.go
// cannot be installed.
var planner sync.Mutex

// plan transforms a fixed number of contiguous series in place.
type plan[T core.Float] struct {
	native unsafe.Pointer
	values int // in all its series together
}

func isSingle[T core.Float]() C.bool { return unsafe.Sizeof(T(0)) == 4 }

func (p *plan[T]) prepare(k kind, n, count int) error {
	planner.Lock()
	defer planner.Unlock()
	p.native, p.values = C.make_plan(isSingle[T](), C.int(n), C.int(count), C.fftw_r2r_kind(k)), n*count
	if p.native == nil {
		return fmt.Errorf("fftw: cannot plan a sine transform of length %d", n)
	}
	return nil
}

// run applies the plan as often as it fits into series, and returns what is left over.
func (p *plan[T]) run(series []T) []T {
	covered := len(series) - len(series)%p.values
	if covered > 0 {
		C.run_plan(isSingle[T](), p.native, unsafe.Pointer(&series[0]), C.size_t(covered), C.size_t(p.values))
	}
	return series[covered:]
}

func (p *plan[T]) destroy() {
	planner.Lock()
	defer planner.Unlock()
	if p.native != nil {
		C.destroy_plan(isSingle[T](), p.native)
		p.native = nil
	}
}
