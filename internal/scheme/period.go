package scheme

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/parasine/parasine/internal/machine/fault"
)

const (
	// printedSlack is the share of a period by which two times may miss it, if they were printed with six digits.
	printedSlack = 1e-5
	// mostRepeatedBytes limits the repeated rows or breaks of a run. A run with more has mistaken the period's unit.
	mostRepeatedBytes = 1 << 30
)

// CheckPeriod returns an error unless a period is positive and finite, or 0 for none.
func CheckPeriod(period float64) error {
	if !(period >= 0) || math.IsInf(period, 0) {
		return fault.Invalidf("the period is %v, but must be positive and finite", period)
	}
	return nil
}

// Repeated returns the rows from start to end, and a few to either side, of a schedule that repeats. It must have passed its
// check. A period of 0 leaves it as it is.
//
// The first row's time begins a period. If the last row lies one period later, a value that differs from the first row's is
// a jump. If it lies earlier, the line goes on to the first row of the next period.
func (s Schedule) Repeated(period, start, end float64) (Schedule, error) {
	if err := CheckPeriod(period); err != nil || period == 0 || len(s) == 1 {
		return s, err
	}
	c, err := s.cycleOf(period)
	if err != nil {
		return nil, err
	}
	const sliceBytes, numberBytes = 24, 8
	width, origin := len(s[0]), s[0][0]
	if err := checkRepeats(period, origin, start, end, c.rows()*(sliceBytes+numberBytes*width)); err != nil {
		return nil, err
	}
	const neighbours = 4 // more than ForRun reads beside the run
	first, last := c.firstRowFrom(start)-neighbours, c.firstRowFrom(end)+neighbours
	rows := make(Schedule, 0, last-first+len(c.opening)+1)
	if start >= origin && first < len(c.seam) { // no period has come before, so the first row holds at its own time
		rows, first = append(rows, c.opening...), len(c.seam)
	}
	numbers := make([]float64, 0, width*max(last-first+1, 0))
	for n := first; n <= last; n++ {
		t, values := c.row(n)
		if len(rows) > 0 {
			t = max(t, rows[len(rows)-1][0])
		}
		if len(rows) > 1 && t == rows[len(rows)-2][0] { // rounding has merged close rows, and a jump takes only two
			rows = rows[:len(rows)-1]
		}
		numbers = append(append(numbers, t), values...)
		rows = append(rows, slices.Clip(numbers[len(numbers)-width:]))
	}
	return rows, nil
}

// cycle is the rows of one period: one or two at the seam between periods, and then the inner rows.
type cycle struct {
	period float64
	// opening holds the rows at the schedule's first time, as they were given.
	opening, seam, inner Schedule
}

func (s Schedule) cycleOf(period float64) (cycle, error) {
	origin, lastTime := s[0][0], s[len(s)-1][0]
	opened := s.FirstRowFrom(math.Nextafter(origin, math.Inf(1)))
	c := cycle{period: period, opening: s[:opened], inner: s[opened:]}
	before, after := s[0], s[opened-1]
	if len(c.inner) > 0 {
		const shareOfGap = 0.01 // a finely sampled period may well end one row short
		closing := s.FirstRowFrom(lastTime)
		slack := min(printedSlack*period, shareOfGap*(lastTime-s[closing-1][0])) + rowRounding*max(math.Abs(origin), math.Abs(lastTime))
		excess := lastTime - origin - period
		if excess > slack {
			return c, fault.Invalidf("the schedule goes from t = %v to %v, but must hold no more than one period of %v", origin, lastTime, period)
		}
		if excess >= -slack {
			before, c.inner = slices.Concat([]float64{origin}, s[closing][1:]), s[opened:closing]
		}
	}
	c.seam = slices.CompactFunc(Schedule{before, after}, slices.Equal)
	return c, nil
}

func (c cycle) rows() int { return len(c.seam) + len(c.inner) }

// row returns row n of the endless schedule, in which row 0 lies at the first time.
func (c cycle) row(n int) (t float64, values []float64) {
	place := (n%c.rows() + c.rows()) % c.rows()
	rows, periods := c.seam, (n-place)/c.rows()
	if place >= len(c.seam) {
		rows, place = c.inner, place-len(c.seam)
	}
	return later(rows[place][0], float64(periods), c.period), rows[place][1:]
}

// firstRowFrom returns the number of the first row whose time is t or later.
func (c cycle) firstRowFrom(t float64) int {
	const searched = 3 // periods: rounding may put t in the one before or after
	first := (int(math.Floor((t-c.seam[0][0])/c.period)) - 1) * c.rows()
	return first + sort.Search(searched*c.rows(), func(n int) bool {
		rowTime, _ := c.row(first + n)
		return rowTime >= t
	})
}

// later returns a time so many periods on. It rounds only twice, so nothing drifts.
func later(t, periods, period float64) float64 {
	return t + float64(periods*period) // never fused, so the same on every processor
}

// checkRepeats returns an error if a period is too short to be repeated from its origin over a run.
func checkRepeats(period, origin, start, end float64, bytesPerPeriod int) error {
	periods := (end - start) / period
	if (periods-1)*float64(bytesPerPeriod) > mostRepeatedBytes {
		return fault.Invalidf("the period %v fits %.3g times into the run from %v to %v, which is too often to keep in memory; "+
			"check the period's unit, or solve a shorter run", period, periods, start, end)
	}
	if farthest := max(math.Abs(origin), math.Abs(start), math.Abs(end)); period < JumpSlack*farthest {
		return fault.Invalidf("the period %v is lost in the rounding of times as large as %v", period, farthest)
	}
	return nil
}

// RepeatedBreaks returns the breaks of all periods of a run through the outputs, which must have passed their check.
// A repeat that misses a given break or an output only by rounding lies on it. A period of 0 leaves the breaks as they are.
func RepeatedBreaks(breaks []float64, period float64, outputs []float64) ([]float64, error) {
	if period == 0 {
		return breaks, nil
	}
	const bytesPerBreak = 32 // with the copies that a run makes
	start, end := outputs[0], outputs[len(outputs)-1]
	given := slices.Sorted(slices.Values(breaks))
	if slices.ContainsFunc(given, math.IsNaN) {
		return breaks, nil // the course refuses them
	}
	slack := 2 * rowRounding * max(math.Abs(start), math.Abs(end), period)
	distinct := distinctInPeriod(given, period, slack)
	var repeats []float64
	for _, t := range distinct {
		if err := checkRepeats(period, t, start, end, len(distinct)*bytesPerBreak); err != nil {
			return nil, err
		}
		for periods := math.Floor((start - t) / period); later(t, periods, period) < end; periods++ {
			repeats = append(repeats, later(t, periods, period))
		}
	}
	slices.Sort(repeats)
	repeats = slices.CompactFunc(repeats, func(a, b float64) bool { return math.Abs(a-b) <= slack })
	for k, t := range repeats {
		for _, exact := range [][]float64{outputs, given} { // a given break prevails
			n := sort.SearchFloat64s(exact, t-slack)
			if n < len(exact) && exact[n] <= t+slack {
				repeats[k] = exact[n]
			}
		}
	}
	return repeats, nil
}

// distinctInPeriod leaves out the times that are infinite, or that repeat another within the slack.
func distinctInPeriod(times []float64, period, slack float64) []float64 {
	phase := func(t float64) float64 { return t - later(0, math.Floor(t/period), period) }
	finite := slices.DeleteFunc(slices.Clone(times), func(t float64) bool { return math.IsInf(t, 0) })
	slices.SortStableFunc(finite, func(a, b float64) int { return cmp.Compare(phase(a), phase(b)) })
	return slices.CompactFunc(finite, func(a, b float64) bool { return math.Abs(phase(a)-phase(b)) <= slack })
}
