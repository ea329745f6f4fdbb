package equation

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/kernel/sparse"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/machine/parallel"
	"github.com/parasine/parasine/internal/scheme"
)

// Inputs is a checked core.Inputs. Its g may change between runs, but its matrices never do.
type Inputs struct {
	// Count is the number of inputs. Load and Fixed are B and G; without such a matrix, they have no rows.
	Count       int
	Load, Fixed sparse.CSR
	// Rows holds those of the schedule that the present run reads, and is nil if g is a function.
	Rows scheme.Schedule

	schedule scheme.Schedule
	period   float64
	function func(dst []float64, t float64) error
	g, work  []float64
}

// NewInputs checks what needs no other part of the problem than its list of fixed unknowns. It returns nil for a problem
// without inputs, and is not collective.
func NewInputs(p core.Problem) (*Inputs, error) {
	given := p.Inputs
	if given == nil {
		return nil, nil
	}
	in := &Inputs{function: given.At, period: p.Period}
	if given.Load != nil {
		in.Load = sparse.View(given.Load)
	}
	if given.Fixed != nil {
		in.Fixed = sparse.View(given.Fixed)
	}
	in.Count = max(in.Load.Cols, in.Fixed.Cols)
	in.g, in.work = make([]float64, in.Count), make([]float64, in.Load.Rows)
	switch {
	case given.Load == nil && given.Fixed == nil:
		return nil, fault.Invalidf("the inputs act on nothing: set their Load or their Fixed")
	case given.Load != nil && given.Fixed != nil && in.Load.Cols != in.Fixed.Cols:
		return nil, fault.Invalidf("the inputs' Load has %d columns and their Fixed has %d, but both need one for each input", in.Load.Cols, in.Fixed.Cols)
	case given.Fixed != nil && in.Fixed.Rows != len(p.Fixed):
		return nil, fault.Invalidf("the inputs' Fixed has %d rows, but %s lists %d unknowns", in.Fixed.Rows, fault.Fixed, len(p.Fixed))
	case given.Fixed != nil && p.FixedValues != nil:
		return nil, fault.Invalidf("the problem has both FixedValues and the inputs' Fixed, but may have only one")
	case given.Schedule != nil && given.At != nil:
		return nil, fault.Invalidf("the inputs have both a schedule and a function, but may have only one")
	case given.At != nil:
		return in, nil
	case given.Schedule != nil:
		in.schedule = given.Schedule
		return in, in.schedule.Check(in.Count)
	}
	in.schedule = scheme.Schedule{slices.Repeat([]float64{1}, 1+in.Count)}
	return in, nil
}

// CheckSchedule returns an error unless a schedule suits the inputs and their period.
func (in *Inputs) CheckSchedule(s scheme.Schedule) error {
	if err := s.Check(in.Count); err != nil {
		return err
	}
	_, err := s.Repeated(in.period, s[0][0], s[0][0])
	return err
}

// SetSchedule gives later runs a schedule that has passed its check.
func (in *Inputs) SetSchedule(s scheme.Schedule) { in.schedule, in.function = s, nil }

// NoInputs returns those of a problem that has none.
func NoInputs() *Inputs { return &Inputs{Rows: scheme.Schedule{{0}}} }

// BeginRun readies g for a run over some times. Like CheckFits, it does nothing without inputs.
func (in *Inputs) BeginRun(times []float64) error {
	if in == nil || in.function != nil {
		return nil
	}
	if err := scheme.CheckTimes(times); err != nil {
		return err
	}
	rows, err := in.schedule.Repeated(in.period, times[0], times[len(times)-1])
	if err != nil {
		return err
	}
	in.Rows, err = rows.ForRun(times)
	return err
}

// CheckFits returns an error unless B has the operators' rows, and all ranks have the same inputs. It is collective.
func (in *Inputs) CheckFits(r Ranks) error {
	if in == nil {
		return r.SameSchedule(nil)
	}
	if in.Load.Start != nil && in.Load.Rows != r.Rows.Rows() {
		r.Team.Fail(fault.Invalidf("the inputs' Load has %d rows, but the matrices have %d", in.Load.Rows, r.Rows.Rows()))
	}
	if in.function != nil {
		return r.SameSchedule(scheme.Schedule{{float64(in.Count)}})
	}
	return r.SameSchedule(in.schedule)
}

// SameSchedule returns an error unless all ranks have the same rows. It is collective.
func (r Ranks) SameSchedule(s scheme.Schedule) error {
	var checksum float64
	if r.Team.Space().Size()*r.Team.Time().Size() > 1 {
		for _, row := range s {
			checksum += checksumOf(kernel.Bytes(row))
		}
	}
	return r.Same("the inputs", float64(len(s)), checksum)
}

// AddSensors adds to y this rank's share of C u, for a matrix C with all columns.
func (r Ranks) AddSensors(y []float64, sensors sparse.CSR, u []float64) {
	first := r.Rows.First()
	for sensor := range sensors.Rows {
		cols, weights := sensors.Row(sensor)
		from, _ := slices.BinarySearch(cols, int32(first))
		for k := from; k < len(cols) && int(cols[k]) < first+len(u); k++ {
			y[sensor] += weights[k] * u[int(cols[k])-first]
		}
	}
}

// At sets dst = g(t).
func (in *Inputs) At(dst []float64, t float64) error {
	if in.function == nil {
		in.Rows.At(dst, t)
		return nil
	}
	clear(dst)
	return fault.Guard("the function for the inputs", func() error {
		if err := in.function(dst, t); err != nil {
			return fmt.Errorf("the inputs at t = %g: %w", t, err)
		}
		if j := firstNotFinite(dst); j >= 0 {
			return fault.Invalidf("input %d, counting from 0, is %v at t = %g", j, dst[j], t)
		}
		return nil
	})
}

// AddedTo returns B g(t) plus another load, which may be nil. Without inputs it returns that load.
// It reads g even without B, since the function for the fixed values cannot report a failure.
func (in *Inputs) AddedTo(other Load, workers int) Load {
	if in == nil || in.Load.Start == nil && in.function == nil {
		return other
	}
	const entriesPerWorker = 16384 // fewer take less time than waking a thread
	workers = min(workers, 1+len(in.Load.Value)/entriesPerWorker)
	return func(dst []float64, t float64) error {
		err := in.At(in.g, t)
		if other != nil {
			err = cmp.Or(err, other(dst, t))
		}
		parallel.Runs(workers, in.Load.Rows, func(_, first, end int) {
			rows := in.Load
			rows.Rows, rows.Start = end-first, rows.Start[first:end+1]
			if other == nil {
				rows.MulVec(dst[first:end], in.g)
				return
			}
			rows.MulVec(in.work[first:end], in.g)
			floats.Add(dst[first:end], in.work[first:end])
		})
		return err
	}
}

// FixedValues writes G g(t) to dst. Where g fails, so does the load of the same time.
func (in *Inputs) FixedValues(dst []float64, t float64) {
	if in.At(in.g, t) == nil {
		in.Fixed.MulVec(dst, in.g)
	}
}

// ListedRows returns, for each entry of Problem.Fixed, its place among this rank's fixed rows.
func (b *Boundary) ListedRows() []int {
	if b == nil {
		return nil
	}
	return b.slots
}

// WithWeights returns inputs that are a function: these inputs, and then the weights of the terms, which act through no matrix.
func (in *Inputs) WithWeights(o *Operators) *Inputs {
	return &Inputs{Count: in.Count + len(o.Terms), Load: in.Load, Fixed: in.Fixed, function: func(dst []float64, t float64) error {
		weights, err := o.Weights(t)
		copy(dst[in.Count:], weights)
		return cmp.Or(err, in.At(dst[:in.Count], t))
	}}
}

// Showing returns the same inputs as a function, which shows each g that it gives.
func (in *Inputs) Showing(show func(g []float64)) *Inputs {
	return &Inputs{Count: in.Count, function: func(dst []float64, t float64) error {
		defer show(dst)
		return in.At(dst, t)
	}}
}
