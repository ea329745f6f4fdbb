package parasine

import (
	"math"

	"github.com/parasine/parasine/internal/machine/fault"
)

// masslessWarnings says if the run's start does not fit the unknowns without mass. It fits if it suits the data on either side of
// a jump, or as a periodic state does, those at the end of a period. It is collective.
func (r *run) masslessWarnings() []fault.Message {
	s := r.solver
	if r.carriesOn && s.starts.begin != nil {
		return nil
	}
	start, end := r.times[0], r.times[len(r.times)-1]
	if s.problem.Period != 0 {
		end = min(end, start+s.problem.Period)
	}
	return r.eq.MasslessWarnings(r.begin.u, r.load, s.promisedError(), start, math.Nextafter(start, end), end)
}
