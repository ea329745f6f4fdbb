package endtoend_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/testkit/fixture"
	"github.com/parasine/parasine/internal/testkit/memcomm"
)

// room is a chain of nodes. The first has a heater, the last loses heat, and the thermostat reads the one between.
type room struct{ radiation float64 }

const roomNodes, roomSensor, roomPower, switchOff, switchOn = 5, 2, 3.0, 2.2, 2.0

func (room) stiffness() *core.Matrix {
	return denseOf(roomNodes, roomNodes, func(i, j int) float64 {
		if i == j {
			return 2 - unless(i != 0, 1)
		}
		return unless(max(i-j, j-i) != 1, -1)
	})
}

// step is the classical Runge-Kutta method.
func (r room) step(u []float64, power, length float64) []float64 {
	slope := func(from []float64, by float64) []float64 {
		v := append(floats.AddScaledTo(make([]float64, roomNodes), u, by, from), 0)
		rates := []float64{v[1] - v[0] + power}
		for i := 1; i < roomNodes; i++ {
			rates = append(rates, v[i-1]-2*v[i]+v[i+1])
		}
		rates[0] -= r.radiation * v[0] * v[0] * v[0] * v[0]
		return rates
	}
	k1 := slope(u, 0)
	k2 := slope(k1, length/2)
	k3 := slope(k2, length/2)
	k4 := slope(k3, length)
	next := slices.Clone(u)
	for i := range next {
		next[i] += length / 6 * (k1[i] + 2*k2[i] + 2*k3[i] + k4[i])
	}
	return next
}

// switchingTimes takes short steps, and halves the step that crosses.
func (r room) switchingTimes(count int) (times []float64) {
	const longest, shortest = 1e-2, 1e-13
	u, t := make([]float64, roomNodes), 0.0
	for len(times) < count {
		isOn := len(times)%2 == 0
		for length := longest; length > shortest; {
			next := r.step(u, unless(!isOn, roomPower), length)
			if isOn && next[roomSensor] > switchOff || !isOn && next[roomSensor] < switchOn {
				length /= 2
			} else {
				u, t = next, t+length
			}
		}
		times = append(times, t)
	}
	return times
}

func TestThermostatSwitchesWhenAnotherIntegratorDoes(t *testing.T) {
	t.Parallel()
	const switchings, accuracy = 500, 1e-7
	for name, c := range map[string]struct {
		room
		method parasine.Method
	}{"projected": {room{}, parasine.Reduced}, "by steps": {room{}, parasine.ParaDiag}, "radiating": {room{1e-3}, parasine.ParaDiag}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			want, power := c.switchingTimes(switchings), roomPower
			end := want[switchings-1] + 0.1
			p := core.Problem{
				Stiffness: c.stiffness(), Times: []float64{0, end},
				Inputs:  &core.Inputs{Load: denseOf(roomNodes, 1, func(i, _ int) float64 { return unless(i != 0, 1) })},
				Sensors: denseOf(1, roomNodes, func(_, j int) float64 { return unless(j != roomSensor, 1) }),
				Events:  []core.Event{{Level: switchOff, Direction: core.Rising}, {Level: switchOn, Direction: core.Falling}},
			}
			p.Inputs.At = func(g []float64, _ float64) error {
				g[0] = power
				return nil
			}
			if c.radiation > 0 {
				p.Nonlinear = &core.Nonlinear{Rows: []int{0}, Entry: func(_ int, u, _ float64) (value, slope float64) {
					return c.radiation * u * u * u * u, 4 * c.radiation * u * u * u
				}}
			}
			solver := must(parasine.NewSolver(t.Context(), p, &parasine.Settings{Accuracy: accuracy, Method: c.method, FieldEvery: parasine.OnlySensors}))
			defer func() { assert.NoError(t, solver.Close()) }()
			var now, worst float64
			for k := range switchings + 1 {
				result, err := solver.Advance(t.Context(), nil, []float64{now, end}, nil)
				require.NoError(t, err)
				require.Equal(t, c.method, result.Method, result.Notes)
				require.Empty(t, result.Warnings)
				if k == switchings {
					require.Nil(t, result.Stop)
					break
				}
				require.Equal(t, k%2, result.Stop.Event, "switching %d", k)
				now, power = result.Stop.Time, roomPower-power
				worst = max(worst, math.Abs(now/want[k]-1))
			}
			t.Logf("the times are off by at most %.2g of themselves", worst)
			assert.Less(t, worst, 10*accuracy)
		})
	}
}

// cooling is u' = −u², twice, from 1 and 2. So u = 1 / (t + 1/u₀).
func cooling(events ...core.Event) core.Problem {
	return core.Problem{
		Initial: []float64{1, 2}, Times: []float64{0, 1, 10}, Events: events,
		Nonlinear: &core.Nonlinear{Entry: func(_ int, u, _ float64) (value, slope float64) { return u * u, 2 * u }},
		Sensors:   denseOf(1, 2, func(_, j int) float64 { return float64(2*j - 1) }),
	}
}

func TestEventsAreLocatedWithinTheStep(t *testing.T) {
	t.Parallel()
	function := func(f func(t float64, u []float64) float64, level float64) core.Event {
		return core.Event{Level: level, Value: func(t float64, u []float64) (float64, error) { return f(t, u), nil }}
	}
	for name, c := range map[string]struct {
		event core.Event
		want  float64
	}{
		"a sensor":        {core.Event{Level: 1/3.5 - 0.25, Direction: core.Falling}, 3},
		"t and u":         {function(func(t float64, u []float64) float64 { return t * u[0] }, 0.75), 3},
		"a kink":          {function(func(_ float64, u []float64) float64 { return max(u[0], 10*u[1]-4) }, 0.2), 4},
		"yes or no":       {function(func(_ float64, u []float64) float64 { return unless(u[0] > 0.8, 1) }, 0.5), 0.25},
		"a narrow window": {function(func(_ float64, u []float64) float64 { return (u[0] - 0.25) * (u[0] - 0.249) }, 0), 3},
		"on an output":    {function(func(t float64, _ []float64) float64 { return t }, 1), 1},
	} {
		t.Run(name, func(t *testing.T) {
			var times []float64
			s := parasine.Settings{Accuracy: 1e-9, Summarize: true, FieldEvery: 5}
			s.OnSensors = func(_ int, t float64, _ []float64) error {
				times = append(times, t)
				return nil
			}
			result, err := parasine.Solve(t.Context(), cooling(core.Event{Level: 7}, c.event), &s)
			require.NoError(t, err)
			require.NotNil(t, result.Stop)
			end := result.Stop.Time
			assert.Equal(t, 1, result.Stop.Event)
			assert.InDelta(t, c.want, end, 1e-6)
			assert.Len(t, result.Solution, len(times))
			assert.Equal(t, end, times[result.Finished])
			assert.InDeltaSlice(t, []float64{1 / (end + 1), 1 / (end + 0.5)}, result.Solution[result.Finished], 2e-9)
			summary := result.Summaries[0]
			assert.InDelta(t, (math.Log(2*end+1)-math.Log(end+1))/end, summary.Mean, 2e-9)
			assert.InDeltaSlice(t, []float64{1, 0, end}, []float64{summary.Max, summary.TimeOfMax, summary.TimeOfMin}, 1e-12)
		})
	}
}

func TestEventThatNeverHappens(t *testing.T) {
	t.Parallel()
	result, err := parasine.Solve(t.Context(), cooling(core.Event{Level: 0.5, Direction: core.Rising}), &parasine.Settings{Accuracy: 1e-6})
	require.NoError(t, err)
	assert.Nil(t, result.Stop)
	assert.Nil(t, result.Summaries)
	assert.Equal(t, 2, result.Finished)
	require.Len(t, result.Warnings, 1)
	assert.Contains(t, result.Warnings[0], "already on or past its level")
}

func TestBadEventsAreNamed(t *testing.T) {
	t.Parallel()
	for want, event := range map[string]core.Event{
		"reads sensor 1": {Sensor: 1}, "is NaN, but must be finite": {Level: math.NaN()}, "direction of event 0": {Direction: 2},
		"is +Inf at t =": {Value: func(t float64, _ []float64) (float64, error) { return 1 / max(2-t, 0), nil }},
		"no more":        {Value: func(float64, []float64) (float64, error) { return 0, errors.New("no more") }},
	} {
		for _, s := range []*parasine.Settings{nil, {Accuracy: 1e-4}} {
			_, err := parasine.Solve(t.Context(), cooling(event), s)
			assert.ErrorContains(t, err, want)
		}
	}
}

// The summaries are those of the oracle's steps, and the run carries on as if it had not stopped.
func TestEventsEndTheUsersOwnSteps(t *testing.T) {
	t.Parallel()
	const stop = 7
	eachScheme(t, allSchemes(3), func(t *testing.T, s parasine.Settings) {
		p := drivenModels()["insulated at 293 K"]
		p.Inputs.Schedule = [][]float64{{0, 1, 1}, {1, 3, 2}}
		p.Sensors = denseOf(1, len(p.Initial), func(_, _ int) float64 { return 1 })
		p.Initial = slices.Repeat([]float64{293}, len(p.Initial))
		want, y := fixture.Steps(t, withoutInputs(p), oracleFor(s)), make([]float64, len(p.Times))
		for n, u := range want {
			require.NoError(t, p.Sensors.MulVec(y[n:n+1], u))
		}
		p.Events, s.Summarize = []core.Event{{Level: (y[stop-1] + y[stop]) / 2}}, true
		for _, method := range []parasine.Method{parasine.Reduced, parasine.ParaDiag, parasine.Sequential} {
			s.Method = method
			solver := must(parasine.NewSolver(t.Context(), p, &s))
			first := must(solver.Solve(t.Context(), p.Initial, nil))
			require.Equal(t, &parasine.Stop{Time: p.Times[stop]}, first.Stop, method)
			summary := first.Summaries[0]
			assert.InDelta(t, (floats.Sum(y[:stop+1])-(y[0]+y[stop])/2)/stop, summary.Mean, 1e-6*(y[stop]-y[0]))
			assert.InDelta(t, y[stop], summary.Max, 1e-6*(y[stop]-y[0]))
			rest := must(solver.Advance(t.Context(), nil, p.Times[stop:], nil))
			assert.Nil(t, rest.Stop)
			assert.Less(t, fixture.PointwiseError(t, withoutInputs(p), slices.Concat(first.Solution, rest.Solution[1:]), want).Error, 200*defaultTol, method)
			require.NoError(t, solver.Close())
		}
	})
}

// A sensor on a fixed row follows the schedule itself, so its peak is that of the rows.
func TestSummariesAndEventsOnRanks(t *testing.T) {
	t.Parallel()
	whole := drivenModels()["fixed values"]
	whole.Times, whole.Inputs.Schedule = []float64{0, 0.1, 0.2}, [][]float64{{0, 0, 0}, {0.03, 9, 0}, {0.06, -3, 0}, {0.12, -3, 0}, {0.2, -11, 0}}
	whole.Initial[0], whole.Events = 0, []core.Event{{Sensor: 1, Level: -6}}
	const stop, integral = 0.15, 0.03*4.5 + 0.03*3 - 0.06*3 - 0.03*4.5
	for _, s := range []parasine.Settings{{Accuracy: 1e-7, Method: parasine.Reduced}, {Accuracy: 1e-7, Method: parasine.ParaDiag}, {Method: parasine.ParaDiag}} {
		if s.Accuracy == 0 {
			whole.Times, whole.Events[0].Level = core.UniformTimes(0, 0.2, 40), -5.9
		}
		for _, space := range []int{1, 2} {
			memcomm.Run(2, func(comm core.Communicator) {
				part, _, err := parasine.Split(whole, space, comm.Rank())
				assert.NoError(t, err)
				own := s
				own.Comm, own.SpaceRanks, own.Threads, own.Summarize = comm, space, 1, true
				result, err := parasine.Solve(t.Context(), part, &own)
				if assert.NoError(t, err) && assert.NotNil(t, result.Stop) {
					y := result.Summaries[1]
					assert.InDeltaSlice(t, []float64{stop, 9, 0.03, -6, integral / stop}, []float64{result.Stop.Time, y.Max, y.TimeOfMax, y.Min, y.Mean}, 1e-6, fmt.Sprint(s))
				}
			})
		}
	}
}

// A lump takes in heat at a steady rate through its melting range, so its temperature has two kinks.
func TestSummaryAndEventOfAMeltingLump(t *testing.T) {
	t.Parallel()
	one := denseOf(1, 1, func(_, _ int) float64 { return 1 })
	enthalpy := must(core.IntegralOf([]float64{1, 1, 2, 2}, []float64{1, 10, 10, 1}))
	p := core.Problem{
		Materials: []core.Material{{Matrix: one, Curve: enthalpy, IsStorage: true}}, Times: []float64{0, 20}, Sensors: one, Events: []core.Event{{Level: 3}},
		Load: func(dst []float64, _ float64) { dst[0] = 1 },
	}
	result, err := parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: 1e-8, Summarize: true})
	require.NoError(t, err)
	assert.InDelta(t, 12, result.Stop.Time, 1e-7)
	assert.InDelta(t, (0.5+15+2.5)/12, result.Summaries[0].Mean, 1e-7)
}

// The steps pass the outputs, but the summary of a run that fails ends with its last output.
func TestSummaryOfAFailedRunCoversItsOutputs(t *testing.T) {
	t.Parallel()
	p := cooling()
	p.Times = core.UniformTimes(0, 10, 1000)
	result, err := parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: 1e-6, Summarize: true, Monitor: func(p parasine.Progress) error {
		if p.Finished > 300 {
			return errors.New("enough")
		}
		return nil
	}})
	require.ErrorContains(t, err, "enough")
	end := p.Times[result.Finished]
	assert.Equal(t, end, result.Summaries[0].TimeOfMin)
	assert.InDelta(t, (math.Log(2*end+1)-math.Log(end+1))/end, result.Summaries[0].Mean, 2e-6)
}

// heatedWall has a node with mass, a node without, and a fixed node, in a row. Each is a sensor. The first follows
// the last as u' = g − u, and g steps from 293 to 294 at the given time after the start.
func heatedWall(start, delay float64, events ...core.Event) core.Problem {
	stiffness := [][]float64{{2, -2, 0}, {-2, 4, -2}, {0, -2, 2}}
	return core.Problem{
		Mass: fixture.Diagonal(1, 0, 1), Stiffness: denseOf(3, 3, func(i, j int) float64 { return stiffness[i][j] }),
		Fixed: []int{2}, Initial: []float64{293, 293, 293}, Times: []float64{start, start + 4},
		Inputs:  &core.Inputs{Fixed: fixture.Diagonal(1), Schedule: [][]float64{{start - 1, 293}, {start + delay, 293}, {start + delay, 294}, {start + 9, 294}}},
		Sensors: fixture.Diagonal(1, 1, 1), Events: events,
	}
}

// withFaintFilm adds a term whose weight varies, and which is too small to matter.
func withFaintFilm(p core.Problem) core.Problem {
	film := core.Term{Stiffness: fixture.Diagonal(1e-14, 0, 0), Weight: func(t float64) float64 { return 2 + math.Sin(t) }}
	p.Terms, p.Stiffness = []core.Term{{Stiffness: p.Stiffness}, film}, nil
	return p
}

var followingMethods = []parasine.Method{parasine.Reduced, parasine.ParaDiag}

func TestAnEventAtALateTimeStopsOnce(t *testing.T) {
	t.Parallel()
	const start = 1e9
	each(t, followingMethods, func(t *testing.T, method parasine.Method) {
		for _, rise := range []float64{0.1, 0.2, 0.3, 0.4, 0.5} {
			solver := solverFor(t, heatedWall(start, 1, core.Event{Level: 293 + rise}), parasine.Settings{Accuracy: 1e-9, Method: method})
			stop := must(solver.Advance(t.Context(), nil, []float64{start, start + 4}, nil)).Stop
			require.NotNil(t, stop)
			assert.InDelta(t, 1-math.Log1p(-rise), stop.Time-start, 3e-7)
			assert.Nil(t, must(solver.Advance(t.Context(), nil, []float64{stop.Time, start + 4}, nil)).Stop, rise)
		}
	})
}

func TestAJumpAtTheStartStopsARunWithItsOwnPeak(t *testing.T) {
	t.Parallel()
	p := withFaintFilm(heatedWall(0, 0, core.Event{Sensor: 1, Level: 293.45}))
	each(t, followingMethods, func(t *testing.T, method parasine.Method) {
		solver := solverFor(t, p, parasine.Settings{Accuracy: 1e-8, Method: method, Summarize: true})
		first := must(solver.Advance(t.Context(), nil, p.Times, nil))
		require.NotNil(t, first.Stop)
		assert.Less(t, first.Stop.Time, 1e-10)
		assert.InDeltaSlice(t, []float64{293, 293.5}, []float64{first.Summaries[0].Max, first.Summaries[1].Max}, 1e-8)
		rest := must(solver.Advance(t.Context(), nil, []float64{first.Stop.Time, 4}, nil))
		assert.InDelta(t, 294-math.Exp(-4), rest.Summaries[0].Max, 1e-8)
	})
}

func TestRoundingAtRestOnALevelIsNoEvent(t *testing.T) {
	t.Parallel()
	p := withFaintFilm(heatedWall(0, 5, core.Event{Level: 293}))
	each(t, followingMethods, func(t *testing.T, method parasine.Method) {
		assert.Nil(t, must(parasine.Solve(t.Context(), p, &parasine.Settings{Accuracy: 1e-8, Method: method})).Stop)
	})
}

// The new level is nearer than the doubt about the old.
func TestAnEventThatUpdateHasReplacedIsArmed(t *testing.T) {
	t.Parallel()
	each(t, followingMethods, func(t *testing.T, method parasine.Method) {
		p := heatedWall(0, 1, core.Event{Level: 293.5, Direction: core.Rising})
		solver := solverFor(t, p, parasine.Settings{Accuracy: 1e-2, Method: method})
		first := must(solver.Advance(t.Context(), nil, p.Times, nil))
		p.Events = []core.Event{{Level: first.Sensors[1][0] + 0.005, Direction: core.Rising}}
		require.NoError(t, solver.Update(t.Context(), p))
		second := must(solver.Advance(t.Context(), nil, []float64{first.Stop.Time, 4}, nil))
		require.NotNil(t, second.Stop)
		assert.InDelta(t, first.Stop.Time+0.01, second.Stop.Time, 0.005)
	})
}

func TestOfTwoEventsInAStepTheEarlierStopsAndTheLaterWarns(t *testing.T) {
	t.Parallel()
	p := heatedWall(0, 0, core.Event{Level: 293.4, Direction: core.Rising}, core.Event{Level: 293.3, Direction: core.Rising})
	p.Times = core.UniformTimes(0, 4, 4)
	each(t, followingMethods, func(t *testing.T, method parasine.Method) {
		solver := solverFor(t, p, parasine.Settings{Method: method})
		assert.Equal(t, &parasine.Stop{Event: 1, Time: 1}, must(solver.Advance(t.Context(), nil, p.Times, nil)).Stop)
		warnings := must(solver.Advance(t.Context(), nil, p.Times[1:], nil)).Warnings
		require.Len(t, warnings, 1)
		assert.Contains(t, warnings[0], "event 0, counting from 0, starts at 293.5")
	})
}
