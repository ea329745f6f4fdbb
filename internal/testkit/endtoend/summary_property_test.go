package endtoend_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
)

// exactSensors gives the solution of a scheduled problem at any time, from all its modes.
type exactSensors struct {
	problem core.Problem
	modes   []mode
	// readings holds each mode's sensors. For each row of the schedule, forces and amplitudes hold those of the modes.
	readings, forces, amplitudes [][]float64
}

func newExactSensors(mass, stiffness *core.Matrix, p core.Problem) *exactSensors {
	modes, energy := modesOf(mass, stiffness, p.Times[len(p.Times)-1]-p.Times[0])
	e, rows := &exactSensors{problem: p, modes: modes}, p.Inputs.Schedule
	for range rows {
		e.forces, e.amplitudes = append(e.forces, make([]float64, len(modes))), append(e.amplitudes, make([]float64, len(modes)))
	}
	var weighted mat.VecDense
	weighted.MulVec(energy, mat.NewVecDense(order(mass), p.Initial))
	load, sensors := mat.DenseCopyOf(p.Inputs.Load), mat.DenseCopyOf(p.Sensors)
	for k, m := range modes {
		var gains, readings mat.VecDense
		gains.MulVec(load.T(), m.shape)
		readings.MulVec(sensors, m.shape)
		e.readings = append(e.readings, readings.RawVector().Data)
		amplitude := mat.Dot(m.shape, &weighted)
		for i, row := range rows {
			e.forces[i][k] = floats.Dot(gains.RawVector().Data, row[1:])
			if i > 0 && row[0] > rows[i-1][0] {
				amplitude = m.follow(amplitude, row[0]-rows[i-1][0], e.forces[i-1][k], e.forces[i][k])
			}
			e.amplitudes[i][k] = amplitude
		}
	}
	return e
}

// after returns the modes' amplitudes and the sensors some time after a row.
func (e *exactSensors) after(row int, time float64) (amplitudes, y []float64) {
	rows := e.problem.Inputs.Schedule
	y, share := make([]float64, len(e.readings[0])), time/(rows[row+1][0]-rows[row][0])
	for k, m := range e.modes {
		start := e.forces[row][k]
		amplitudes = append(amplitudes, m.follow(e.amplitudes[row][k], time, start, start+share*(e.forces[row+1][k]-start)))
		floats.AddScaled(y, amplitudes[k], e.readings[k])
	}
	return amplitudes, y
}

// around returns a sensor's least and greatest value within the rounding of a time, where it may jump.
func (e *exactSensors) around(t float64, sensor int) (least, greatest float64) {
	rows := e.problem.Inputs.Schedule
	rounding := 1e-14 * rows[len(rows)-1][0]
	var values []float64
	if t <= rounding {
		values = append(values, mat.Dot(mat.DenseCopyOf(e.problem.Sensors).RowView(sensor), mat.NewVecDense(len(e.problem.Initial), e.problem.Initial)))
	}
	for i := range len(rows) - 1 {
		if from, to := rows[i][0], rows[i+1][0]; from < to && from <= t+rounding && t-rounding <= to {
			for _, near := range []float64{t - rounding, t + rounding} {
				_, y := e.after(i, min(max(near, from), to)-from)
				values = append(values, y[sensor])
			}
		}
	}
	return slices.Min(values), slices.Max(values)
}

// sample returns the sensors' summaries up to a time, from Gauss points that crowd after each row, and the greatest change
// of any unknown.
func (e *exactSensors) sample(end float64) (summaries []parasine.Summary, change float64) {
	const panels, points = 12, 8
	summaries = slices.Repeat([]parasine.Summary{{Min: math.Inf(1), Max: math.Inf(-1)}}, len(e.readings[0]))
	rows, times, weights := e.problem.Inputs.Schedule, make([]float64, points), make([]float64, points)
	for i := range len(rows) - 1 {
		length := min(rows[i+1][0], end) - rows[i][0]
		for panel := 0; panel < panels && length > 0; panel++ {
			from, to := length*math.Pow(3, float64(-1-panel)), length*math.Pow(3, float64(-panel))
			if panel == panels-1 {
				from = 0
			}
			quad.Legendre{}.FixedLocations(times, weights, from, to)
			for k, time := range times {
				_, y := e.after(i, time)
				for sensor, value := range y {
					s := &summaries[sensor]
					s.Min, s.Max, s.Mean = min(s.Min, value), max(s.Max, value), s.Mean+weights[k]*value/end
				}
			}
			if panel%4 == 0 {
				amplitudes, _ := e.after(i, to)
				change = max(change, floats.Distance(e.field(amplitudes), e.problem.Initial, math.Inf(1)))
			}
		}
	}
	return summaries, change
}

func (e *exactSensors) field(amplitudes []float64) []float64 {
	u := make([]float64, len(e.problem.Initial))
	for k, m := range e.modes {
		floats.AddScaled(u, amplitudes[k], m.shape.RawVector().Data)
	}
	return u
}

// check returns the worst error of some summaries, over the accuracy times the change.
func (e *exactSensors) check(t *testing.T, got []parasine.Summary, end, accuracy float64) (share, allowed float64) {
	t.Helper()
	want, change := e.sample(end)
	allowed = accuracy*change + 1e-12*floats.Norm(e.problem.Initial, math.Inf(1))
	require.Len(t, got, len(want))
	for sensor, s := range got {
		least, _ := e.around(s.TimeOfMin, sensor)
		_, greatest := e.around(s.TimeOfMax, sensor)
		misses := []float64{math.Abs(s.Mean - want[sensor].Mean), want[sensor].Max - s.Max, s.Min - want[sensor].Min, s.Max - greatest, least - s.Min}
		assert.LessOrEqual(t, slices.Max(misses), allowed, "sensor %d: %+v, sampled %+v, misses %.2g", sensor, s, want[sensor], misses)
		share = max(share, slices.Max(misses)/allowed)
	}
	return share, allowed
}

// The sensors are the most heated unknown, any unknown, and the mean. Half of the draws have an event.
func TestRandomSensorsAndEventsHoldBetweenTheOutputs(t *testing.T) {
	t.Parallel()
	var shares []float64
	for k := range max(*seeds/5, 1) {
		t.Run(fmt.Sprint(*firstSeed+k), func(t *testing.T) {
			d := drawScheduled(*firstSeed + k)
			p, n := d.problem, order(d.mass)
			sensors := mat.NewDense(3, n, nil)
			sensors.Set(0, floats.MaxIdx(mat.Col(nil, 0, p.Inputs.Load)), 1)
			sensors.Set(1, d.IntN(n), 1)
			sensors.SetRow(2, slices.Repeat([]float64{1 / float64(n)}, n))
			p.Sensors = must(core.FromGonum(sensors))
			exact, end := newExactSensors(d.mass, d.stiffness, p), d.span
			if d.pick("no event", "event") == "event" {
				sensor := d.IntN(3)
				level, _ := exact.around(d.span*d.Float64(), sensor)
				p.Events = []core.Event{{Sensor: sensor, Level: level}}
			}
			s := parasine.Settings{Accuracy: d.between(1e-7, 1e-2), Method: parasine.Method(d.pick("reduced", "paradiag")), Summarize: true}
			t.Logf("%sto %.1e", d.story, s.Accuracy)
			result, err := parasine.Solve(t.Context(), p, &s)
			require.NoError(t, err)

			if result.Stop != nil {
				end = result.Stop.Time
				p.Times = append(slices.Clone(p.Times[:result.Finished]), end)
			}
			if end == math.SmallestNonzeroFloat64 { // nothing with a mass has moved, so the bounds have no scale
				least, greatest := exact.around(end, p.Events[0].Sensor)
				assert.InDelta(t, (least+greatest)/2, p.Events[0].Level, (1+s.Accuracy)*(greatest-least)/2, "no jump across the level")
				return
			}
			checkAccuracy(t, exactForSchedule(d.mass, d.stiffness, p), p, s.Accuracy, result)
			share, allowed := exact.check(t, result.Summaries, end, s.Accuracy)
			for _, event := range p.Events {
				summary := result.Summaries[event.Sensor]
				assert.LessOrEqual(t, min(summary.Max-event.Level, event.Level-summary.Min), max(allowed, jumpAtStop(exact, result, event)), "an earlier crossing")
				if result.Stop != nil {
					least, greatest := exact.around(end, event.Sensor)
					assert.LessOrEqual(t, max(least-event.Level, event.Level-greatest), allowed, "no crossing at %g", end)
				}
			}
			t.Logf("%.2g of the request by %s, %d steps, %q", share, result.Method, len(result.StepTimes), result.Notes)
			shares = append(shares, share)
		})
	}
	require.NotEmpty(t, shares)
	slices.Sort(shares)
	t.Logf("true error over the request: median %.2g, worst %.2g", shares[len(shares)/2], shares[len(shares)-1])
}

// jumpAtStop returns how far an event's sensor jumps where the run has stopped.
func jumpAtStop(exact *exactSensors, result *parasine.Result, event core.Event) float64 {
	if result.Stop == nil {
		return 0
	}
	least, greatest := exact.around(result.Stop.Time, event.Sensor)
	return greatest - least
}
