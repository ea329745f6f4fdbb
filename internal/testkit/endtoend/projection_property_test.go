package endtoend_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/matrix/model"
	"github.com/parasine/parasine/internal/testkit/fixture"
)

// follow returns a mode's amplitude after some time, in which its force goes in a straight line from start to end.
func (m mode) follow(amplitude, time, start, end float64) float64 {
	if m.mass == 0 {
		return end / m.stiffness
	}
	z := time * m.stiffness / m.mass
	ofStart, ofRise := 1-z/2+z*z/6-z*z*z/24, 0.5-z/6+z*z/24-z*z*z/120
	if z > 1e-3 {
		ofStart, ofRise = -math.Expm1(-z)/z, (z+math.Expm1(-z))/z/z
	}
	return amplitude*math.Exp(-z) + time/m.mass*(ofStart*start+ofRise*(end-start))
}

// exactForSchedule solves M u' + A u = B g(t) in all modes, from row to row. The schedule begins and ends with the run.
func exactForSchedule(mass, stiffness *core.Matrix, p core.Problem) [][]float64 {
	n, rows := order(mass), p.Inputs.Schedule
	modes, energy := modesOf(mass, stiffness, p.Times[len(p.Times)-1]-p.Times[0])
	var weighted mat.VecDense
	weighted.MulVec(energy, mat.NewVecDense(n, p.Initial))
	solution := [][]float64{p.Initial}
	for range p.Times[1:] {
		solution = append(solution, make([]float64, n))
	}
	load := mat.DenseCopyOf(p.Inputs.Load)
	for _, m := range modes {
		var gains mat.VecDense
		gains.MulVec(load.T(), m.shape)
		amplitude, output := mat.Dot(m.shape, &weighted), 1
		for i := 1; i < len(rows); i++ {
			from, to := rows[i-1][0], rows[i][0]
			start, end := floats.Dot(gains.RawVector().Data, rows[i-1][1:]), floats.Dot(gains.RawVector().Data, rows[i][1:])
			for ; output < len(p.Times) && p.Times[output] <= to; output++ {
				time := p.Times[output] - from
				floats.AddScaled(solution[output], m.follow(amplitude, time, start, start+(end-start)*time/(to-from)), m.shape.RawVector().Data)
			}
			if to > from {
				amplitude = m.follow(amplitude, to-from, start, end)
			}
		}
	}
	return solution
}

// drawLargerMatrices has models with far more modes than a basis needs, beside the small ones.
func (d *exactDraw) drawLargerMatrices() {
	switch d.pick("small", "long rod", "plate", "contrast", "body", "holes", "islands") {
	case "small":
		d.drawMatrices()
	case "long rod":
		m := must(model.New(1, 100+d.IntN(60)))
		d.mass, d.stiffness = m.Mass(), m.Stiffness()
	case "plate":
		d.mass, d.stiffness = fixture.Anisotropic(13, d.between(0.1, 10), d.Float64())
	case "contrast":
		d.mass, d.stiffness = fixture.Jumps(12, d.between(10, 1e3))
	case "body":
		d.mass, d.stiffness = fixture.Insulated(11)
	case "holes":
		d.mass, d.stiffness = fixture.Jumps(13, 1)
		d.mass = fixture.Edit(d.mass, func(i, j int, v float64) float64 { return v * float64(min(i%5, j%5, 1)) })
	case "islands":
		mass, stiffness := fixture.Jumps(9, 1)
		d.mass, d.stiffness = fixture.Beside(mass, mass), fixture.Beside(stiffness, fixture.Scaled(d.between(0.1, 10), stiffness))
	}
}

// drawLoad returns a matrix B whose columns heat a point, a patch or everything, or nearly cancel the column before.
func (d *exactDraw) drawLoad() *core.Matrix {
	n, inputs := order(d.mass), 1+d.IntN(3)
	load := mat.NewDense(n, inputs, nil)
	for j := range inputs {
		column := d.field(d.between(0.1, 10))
		switch kind := d.pick("point", "patch", "all", "twin"); {
		case kind == "twin" && j > 0:
			floats.Scale(d.between(1e-4, 1e-1)*mat.Norm(load.ColView(j-1), math.Inf(1)), column)
			floats.Sub(column, mat.Col(nil, j-1, load))
		case kind != "all":
			first, count := d.IntN(n), 12
			if kind == "point" {
				count = 1
			}
			clear(column[:first])
			clear(column[min(first+count, n):])
			fallthrough
		default:
			floats.Scale(d.between(0.1, 100)/float64(n)/d.span, column)
		}
		load.SetCol(j, column)
	}
	return must(core.FromGonum(load))
}

// drawSchedule returns rows with noise, spikes and jumps, which are spaced evenly or not.
func (d *exactDraw) drawSchedule(inputs int) (rows [][]float64) {
	times := core.UniformTimes(0, d.span, int(d.between(1, 600)))
	if d.pick("even", "uneven") == "uneven" {
		for i := 1; i < len(times)-1; i++ {
			times[i] = d.span * d.Float64()
		}
		slices.Sort(times)
	}
	kind, together := d.pick("noise", "spikes", "jumps", "smooth"), d.IntN(2) == 0
	mean, noise := float64(d.IntN(2)), d.between(1e-3, 1)
	draw := func(t float64) []float64 {
		row := []float64{t}
		for j := range inputs {
			value := mean + noise*d.NormFloat64()
			switch {
			case together && j > 0:
				value = row[1]
			case kind == "spikes" && d.IntN(30) == 0:
				value *= d.between(10, 1e4)
			case kind == "spikes":
				value = mean
			case kind == "smooth":
				value = mean + math.Sin(float64(7+j)*t/d.span)
			}
			row = append(row, value)
		}
		return row
	}
	for i, t := range times {
		rows = append(rows, draw(t))
		if kind == "jumps" && 0 < i && i < len(times)-1 && d.IntN(4) == 0 {
			rows = append(rows, draw(t))
		}
	}
	return rows
}

func drawScheduled(seed uint64) *exactDraw {
	d := &exactDraw{Rand: rand.New(rand.NewPCG(seed, 28))}
	d.drawLargerMatrices()
	d.span = d.between(1e-3, 1)
	p, load := &d.problem, d.drawLoad()
	_, inputs := load.Dims()
	p.Mass, p.Stiffness, p.Times, p.Initial = d.mass, d.stiffness, d.drawTimes(), d.field(d.between(1e-3, 3))
	p.Inputs = &core.Inputs{Load: load, Schedule: d.drawSchedule(inputs)}
	switch d.pick("rough", "from zero", "from zero", "at 293 K") {
	case "from zero":
		clear(p.Initial)
	case "at 293 K":
		p.Initial = slices.Repeat([]float64{293}, len(p.Initial))
	}
	d.want = exactForSchedule(d.mass, d.stiffness, *p)
	return d
}

// The first output lies early in a steep ramp, and so needs far higher frequencies than the rows suggest.
func TestProjectionSeesARampThatHasJustBegun(t *testing.T) {
	t.Parallel()
	mass, stiffness := fixture.Jumps(12, 300)
	p := driven(mass, stiffness)
	p.Initial, p.Times = make([]float64, order(mass)), []float64{0, 1e-3, 2.0001e-3}
	p.Inputs.Schedule = [][]float64{{0, 0, 0}, {2e-3, 0, 0}, {4e-3, 1, 1e4}}
	want := exactForSchedule(mass, stiffness, p)
	for _, spatial := range []parasine.Spatial{parasine.AMG, parasine.Direct} {
		for _, accuracy := range []float64{1e-3, 1e-5, 1e-8} {
			result, err := parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: accuracy, Method: parasine.Reduced, Spatial: spatial})
			require.NoError(t, err)
			t.Log(checkAccuracy(t, want, p, accuracy, result), result.Notes)
		}
	}
}

func TestRandomSchedulesMeetTheAccuracyByProjection(t *testing.T) {
	t.Parallel()
	var shares []float64
	bySteps := 0
	for k := range *seeds {
		t.Run(fmt.Sprint(*firstSeed+k), func(t *testing.T) {
			d := drawScheduled(*firstSeed + k)
			s := parasine.Settings{Accuracy: d.between(1e-8, 1e-2), Method: parasine.Reduced, Spatial: parasine.Spatial(d.pick("direct", "amg"))}
			t.Logf("%sto %.1e", d.story, s.Accuracy)
			result, err := parasine.Solve(t.Context(), d.problem, &s)
			require.NoError(t, err)
			share := checkAccuracy(t, d.want, d.problem, s.Accuracy, result)
			t.Logf("%.2g of the request, estimated %.2g, %d rounds, %q", share, result.ErrorEstimate/s.Accuracy, result.Iterations, result.Notes)
			if result.Method == parasine.Reduced {
				shares = append(shares, share)
			} else {
				bySteps++
			}
		})
	}
	require.NotEmpty(t, shares)
	slices.Sort(shares)
	t.Logf("true error over the request: median %.2g, worst %.2g; %d went by steps", shares[len(shares)/2], shares[len(shares)-1], bySteps)
	assert.LessOrEqual(t, bySteps, 1+len(shares)/20)
}

// channel returns an upwind flow round a ring of rows, with diffusion along and across it, and a loss from the first column.
func channel(length, breadth int, peclet, loss float64) (mass, stiffness *core.Matrix) {
	var rows, cols []int
	var values []float64
	exchange := func(i, from int, rate float64) {
		rows, cols, values = append(rows, i, i), append(cols, i, from), append(values, rate, -rate)
	}
	for y := range breadth {
		for x := range length {
			i := y*length + x
			exchange(i, y*length+(x+length-1)%length, 1+peclet*float64(1+y)/float64(breadth))
			exchange(i, y*length+(x+1)%length, 1)
			exchange(i, min(y+1, breadth-1)*length+x, 1)
			exchange(i, max(y-1, 0)*length+x, 1)
		}
		rows, cols, values = append(rows, y*length), append(cols, y*length), append(values, loss)
	}
	n := length * breadth
	return fixture.Diagonal(slices.Repeat([]float64{1 / float64(n)}, n)...), must(core.FromTriplets(n, n, rows, cols, values))
}

// exactByExponential solves for a diagonal M, with outputs and rows on one even grid. The inputs and their rise join the state.
func exactByExponential(mass, stiffness *core.Matrix, p core.Problem, rowsPerOutput int) [][]float64 {
	n, rows := order(mass), p.Inputs.Schedule
	inputs, length := len(rows[0])-1, rows[1][0]-rows[0][0]
	generator := mat.NewDense(n+2*inputs, n+2*inputs, nil)
	for i := range n {
		for j := range n {
			generator.Set(i, j, -length*stiffness.At(i, j)/mass.At(i, i))
		}
		for j := range inputs {
			generator.Set(i, n+j, length*p.Inputs.Load.At(i, j)/mass.At(i, i))
			generator.Set(n+j, n+inputs+j, 1)
		}
	}
	var step mat.Dense
	step.Exp(generator)
	solution, u := [][]float64{p.Initial}, p.Initial
	for i := 1; i < len(rows); i++ {
		state := slices.Concat(u, rows[i-1][1:], floats.SubTo(make([]float64, inputs), rows[i][1:], rows[i-1][1:]))
		var next mat.VecDense
		next.MulVec(&step, mat.NewVecDense(len(state), state))
		u = next.RawVector().Data[:n]
		if i%rowsPerOutput == 0 {
			solution = append(solution, u)
		}
	}
	return solution
}

func TestRandomFlowsMeetTheAccuracyByProjection(t *testing.T) {
	t.Parallel()
	var shares []float64
	for k := range *seeds {
		t.Run(fmt.Sprint(*firstSeed+k), func(t *testing.T) {
			d := &exactDraw{Rand: rand.New(rand.NewPCG(*firstSeed+k, 29))}
			peclet, loss := d.between(0.1, 300), unless(d.IntN(3) == 0, d.between(1e-2, 100))
			d.mass, d.stiffness = channel(10+d.IntN(20), 1+d.IntN(4), peclet, loss)
			d.span = d.between(0.1, 30) / (1 + peclet)
			outputs, rowsPerOutput, p := 1+d.IntN(8), int(d.between(1, 50)), &d.problem
			p.Mass, p.Stiffness, p.Times, p.Initial = d.mass, d.stiffness, core.UniformTimes(0, d.span, outputs), d.field(d.between(1e-3, 3))
			p.Inputs = &core.Inputs{Load: d.drawLoad()}
			_, inputs := p.Inputs.Load.Dims()
			for _, time := range core.UniformTimes(0, d.span, outputs*rowsPerOutput) {
				p.Inputs.Schedule = append(p.Inputs.Schedule, append([]float64{time}, noise(inputs, d.Uint64())...))
			}
			s := parasine.Settings{Accuracy: d.between(1e-8, 1e-2), Method: parasine.Reduced, Spatial: parasine.Spatial(d.pick("direct", "auto"))}
			result, err := parasine.Solve(t.Context(), *p, &s)
			require.NoError(t, err)
			share := checkAccuracy(t, exactByExponential(d.mass, d.stiffness, *p, rowsPerOutput), *p, s.Accuracy, result)
			t.Logf("%.2g of the request, estimated %.2g, Péclet number %.2g, %d unknowns, %q", share, result.ErrorEstimate/s.Accuracy, peclet, len(p.Initial), result.Notes)
			if result.Method == parasine.Reduced {
				shares = append(shares, share)
			}
		})
	}
	require.GreaterOrEqual(t, len(shares), max(1, int(*seeds)*3/4), "most are to go by projection")
	slices.Sort(shares)
	t.Logf("true error over the request: median %.2g, worst %.2g; %d were projected", shares[len(shares)/2], shares[len(shares)-1], len(shares))
}

// The rates span few decades, so most residuals reach rounding while the slowest modes are still unresolved. The oracle is
// the same Euler steps in sine modes.
func TestProjectionResolvesTheEndOfARun(t *testing.T) {
	t.Parallel()
	const side, steps, tau, stretch = 32, 4000, 0.02, 1.01
	const n = side * side
	stiffness := denseOf(n, n, func(i, j int) float64 {
		across, along := max(i/side-j/side, j/side-i/side), max(i%side-j%side, j%side-i%side)
		return []float64{2 + 2*stretch, -1 - float64(along)*(stretch-1), 0}[min(across+along, 2)]
	})
	initial, load, want := noise(n, 1), noise(n, 2), make([]float64, n)
	floats.AddConst(1, load)
	floats.Scale(0.01, initial)
	sine := func(k, i int) float64 {
		return math.Sqrt(2.0/(side+1)) * math.Sin(math.Pi*float64((k+1)*(i+1))/(side+1))
	}
	rate := func(k int) float64 { return 2 - 2*math.Cos(math.Pi*float64(k+1)/(side+1)) }
	for k := range n {
		shape, lambda := make([]float64, n), rate(k/side)+stretch*rate(k%side)
		for i := range shape {
			shape[i] = sine(k/side, i/side) * sine(k%side, i%side)
		}
		steady := floats.Dot(shape, load) / lambda
		floats.AddScaled(want, steady+(floats.Dot(shape, initial)-steady)*math.Pow(1+tau*lambda, -steps), shape)
	}
	p := core.Problem{
		Stiffness: stiffness, Initial: initial, Times: core.UniformTimes(0, tau*steps, steps),
		Inputs: &core.Inputs{Load: denseOf(n, 1, func(i, _ int) float64 { return load[i] })},
	}
	for _, tol := range []float64{1e-8, 1e-9, 1e-10, 1e-11} {
		result, err := parasine.Solve(t.Context(), p, &parasine.Settings{Tol: tol, Method: parasine.Reduced, Spatial: parasine.Direct, FieldEvery: steps})
		require.NoError(t, err)
		assert.Equal(t, parasine.Reduced, result.Method, result.Notes)
		assert.Less(t, floats.Distance(want, result.Solution[steps], 2), tol*floats.Norm(want, 2))
	}
}
