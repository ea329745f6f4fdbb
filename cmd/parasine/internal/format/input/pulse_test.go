package input

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/core"
)

func TestMissedPulsesOfShortTables(t *testing.T) {
	type spans = [][2]float64
	// The steps end at 1, 2, … 10.
	for name, c := range map[string]struct {
		rows string
		want spans
	}{
		"rectangle":              {"0 0;3.2 0;3.2 5;3.4 5;3.4 0;10 0", spans{{3.2, 3.4}}},
		"spike":                  {"0 0;3.2 0;3.3 5;3.4 0;10 0", spans{{3.2, 3.4}}},
		"negative":               {"0 0;3.2 0;3.3 -5;3.4 0;10 0", spans{{3.2, 3.4}}},
		"pause":                  {"0 5;3.2 5;3.2 0;3.4 0;3.4 5;10 5", spans{{3.2, 3.4}}},
		"small on a large base":  {"0 293;3.2 293;3.3 293.001;3.4 293;10 293", spans{{3.2, 3.4}}},
		"on a steep ramp":        {"0 0;3.2 32;3.2 35;3.3 36;3.3 33;10 100", spans{{3.2, 3.3}}},
		"negative on a ramp":     {"0 0;3.2 32;3.3 20;3.4 34;10 100", spans{{3.2, 3.4}}},
		"on a falling ramp":      {"0 100;3.2 68;3.3 80;3.4 66;10 0", spans{{3.2, 3.4}}},
		"foot touched":           {"0 0;2.98 0;3.2 5;3.4 0;10 0", spans{{2.98, 3.4}}},
		"both feet touched":      {"0 0;2.95 0;3.5 5;4.05 0;10 0", spans{{2.95, 4.05}}},
		"starts at a step":       {"0 0;3 0;3 5;3.4 5;3.4 0;10 0", spans{{3, 3.4}}},
		"in the first step":      {"0 0;0.2 0;0.3 5;0.4 0;10 0", spans{{0.2, 0.4}}},
		"from the start":         {"0 5;0.4 5;0.4 0;10 0", spans{{0, 0.4}}},
		"from the start, a base": {"0 25;0.4 25;0.4 20;10 20", spans{{0, 0.4}}},
		"fades at the start":     {"0 5;0.4 0;10 0", spans{{0, 0.4}}},
		"in the last step":       {"0 0;9.2 0;9.3 5;9.4 0;10 0", spans{{9.2, 9.4}}},
		"two in a step":          {"0 0;3.2 0;3.3 5;3.4 0;3.6 0;3.7 5;3.8 0;10 0", spans{{3.2, 3.4}, {3.6, 3.8}}},
		"two humps":              {"0 0;3.2 0;3.3 4;3.4 3;3.5 5;3.6 0;10 0", spans{{3.2, 3.6}}},
		"beside a seen one":      {"0 0;1 0;2 50;3 0;3.2 0;3.3 5;3.4 0;10 0", spans{{3.2, 3.4}}},
		"on a seen one":          {"0 0;2 0;2 5;3.2 5;3.3 9;3.4 5;6 5;6 0;10 0", spans{{3.2, 3.4}}},
		"before a jump":          {"0 0;3.1 0;3.2 5;3.3 0;3.9 0;3.9 5;10 5", spans{{3.1, 3.3}}},
		"back to back":           {"0 0;0.5 1;1 0;1.5 1;2 0;2.5 1;3 0;10 0", spans{{0, 1}, {1, 2}, {2, 3}}},

		"constant":          {"0 5;10 5", nil},
		"ramp through zero": {"0 1;10 -19", nil},
		"falling ramp":      {"0 5;10 0", nil},
		"jump":              {"0 0;3.2 0;3.2 5;10 5", nil},
		"jump down":         {"0 5;3.2 5;3.2 0;10 0", nil},
		"jump at the start": {"0 5;0 0;10 0", nil},
		"soft start":        {"0 0;0.1 5;10 5", nil},
		"stairs in a step":  {"0 0;3.2 0;3.2 1;3.6 1;3.6 5;10 5", nil},
		"ends at a step":    {"0 0;3.8 0;3.8 5;4 5;4 0;10 0", nil},
		"holds a step":      {"0 0;3.9 0;3.9 5;4.1 5;4.1 0;10 0", nil},
		"mostly seen":       {"0 0;3.5 0;4.1 5;4.7 0;10 0", nil},
		"slow peak":         {"0 0;4.5 5;10 0", nil},
		"outside the run":   {"-2 0;-1 5;-0.5 0;10.2 0;10.3 5;10.4 0", nil},
	} {
		s, err := Schedule(save(t, strings.ReplaceAll(c.rows, ";", "\n")+"\n"), 1, 0, 10, Selection{})
		require.NoError(t, err, name)
		var got spans
		for _, p := range s.MissedPulses(core.UniformTimes(0, 10, 10)) {
			got = append(got, [2]float64{p.From, p.To})
		}
		assert.Equal(t, c.want, got, name)
	}
}

func TestMissedPulsesNameTheirColumnsInOrderOfTime(t *testing.T) {
	s, err := Schedule(save(t, "t,fan,heater\n0,0,0\n0.1,0,1\n0.2,0,0\n1.1,0,0\n1.2,1,0\n1.3,0,0\n4,0,0\n"), 2, 0, 4, Selection{})
	require.NoError(t, err)
	assert.Equal(t, []Pulse{{`column 3 ("heater")`, 0, 0.2}, {`column 2 ("fan")`, 1.1, 1.3}}, s.MissedPulses([]float64{0, 1, 4}))
	assert.Empty(t, s.MissedPulses([]float64{0, 0.1, 1.2, 4}))
}

func TestAStepThatPassesAJumpByRoundingStillSeesThePulse(t *testing.T) {
	s, err := Schedule(save(t, "0 0\n0.29 0\n0.29 1\n0.3 1\n0.3 0\n1 0\n"), 1, 0, 1, Selection{})
	require.NoError(t, err)
	times := []float64{0, math.Nextafter(0.3, 1), 1}
	s, err = s.ForRun(times)
	require.NoError(t, err)
	assert.Empty(t, s.MissedPulses(times))
}

// sampled returns a schedule of evenly spaced rows from t = 0 to 1.
func sampled(rows int, f func(t float64) float64) *PiecewiseLinear {
	s := &PiecewiseLinear{}
	for _, t := range core.UniformTimes(0, 1, rows-1) {
		s.Schedule = append(s.Schedule, []float64{t, f(t)})
	}
	return s
}

func TestFinelySampledTablesRaiseNoFalseAlarm(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 30 {
		phase := 2 * math.Pi * rng.Float64()
		for name, f := range map[string]func(t float64) float64{
			"sine":           func(t float64) float64 { return math.Sin(12*t + phase) },
			"sine on a base": func(t float64) float64 { return 20 + math.Sin(12*t+phase) },
			"sine on a ramp": func(t float64) float64 { return 9*t + math.Sin(12*t+phase) },
			"decay":          func(t float64) float64 { return math.Exp(-5 * t) },
			"noisy sine":     func(t float64) float64 { return math.Sin(12*t+phase) + 0.03*rng.NormFloat64() },
			"noisy constant": func(float64) float64 { return 20 + 0.1*rng.NormFloat64() },
			"noisy zero":     func(float64) float64 { return rng.NormFloat64() },
			"few digits":     func(t float64) float64 { return math.Round(10*(20+t+0.03*rng.NormFloat64())) / 10 },
			"noisy when on": func(t float64) float64 {
				if t < 0.65 {
					return 0
				}
				return 1 + 0.02*rng.NormFloat64()
			},
		} {
			for _, size := range [][2]int{{2000, 10}, {2000, 37}, {300, 100}} {
				assert.Empty(t, sampled(size[0], f).MissedPulses(core.UniformTimes(0, 1, size[1])), fmt.Sprint(name, size, phase))
			}
		}
	}
}

func TestMissedPulsesOfFinelySampledTables(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	bell := func(t float64) float64 { return math.Exp(-4e4 * (t - 0.425) * (t - 0.425)) }
	for name, f := range map[string]func(t float64) float64{
		"bell":             bell,
		"bell in noise":    func(t float64) float64 { return 20 + bell(t) + 0.02*rng.NormFloat64() },
		"bell on a sine":   func(t float64) float64 { return math.Sin(6*t) + bell(t)/2 },
		"dip, noisy slope": func(t float64) float64 { return 3*t - bell(t) + 0.01*rng.NormFloat64() },
	} {
		pulses := sampled(5000, f).MissedPulses(core.UniformTimes(0, 1, 20))
		if assert.Len(t, pulses, 1, name) {
			assert.InDelta(t, 0.42, pulses[0].From, 0.004, name)
			assert.InDelta(t, 0.43, pulses[0].To, 0.004, name)
		}
	}
	train := sampled(5000, func(t float64) float64 { return max(0, 1-10*math.Abs(math.Mod(20*t, 1)-0.5)) })
	assert.Len(t, train.MissedPulses(core.UniformTimes(0, 1, 20)), 20)
}
