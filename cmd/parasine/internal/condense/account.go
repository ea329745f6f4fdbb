package condense

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"
)

const (
	// rateFactor leads from one λ to the next. The error of a stretch is a hump in log λ, and this misses little of its top.
	rateFactor = math.Sqrt2
	// After forgotten/λ, a mode has only rounding left of what came before.
	forgotten = 36
	// stretchShare is the most that one stretch may take of a limit, so that it leaves room for its neighbours.
	stretchShare = 0.6
)

// response holds the y of y' = λ (g − y), for each rate λ and within that for each signal g.
type response []float64

// account follows modes of all the rates that a model may have. It holds the exact error of each, at every output, to a
// part of that mode's own greatest output. So a slow mode, in which noise all but cancels, gets a small limit.
type account struct {
	rates   []float64
	signals int
	// spent is the error that the stretches so far leave at the next output.
	spent, limit response
}

func newAccount(intervals []table, breaks []float64, part float64) *account {
	span := intervals[len(intervals)-1].end() - intervals[0].start()
	nearest := span // that a stretch can come to an output
	for _, rows := range intervals {
		if k := sort.SearchFloat64s(breaks, rows.end()); k > 0 {
			nearest = min(nearest, rows.end()-breaks[k-1])
		}
	}
	a := &account{signals: len(intervals[0][0].signals)}
	// In slower modes, the errors fall far faster than the outputs.
	for rate := 1 / span; rate*nearest < forgotten; rate *= rateFactor {
		a.rates = append(a.rates, rate)
	}
	a.spent, a.limit = a.newResponse(), a.newResponse()
	y := a.newResponse()
	for _, rows := range intervals {
		a.follow(y, rows)
		for k := range y {
			a.limit[k] = max(a.limit[k], part*math.Abs(y[k]))
		}
	}
	return a
}

func (a *account) newResponse() response { return make(response, len(a.rates)*a.signals) }

func (a *account) ofRate(y response, m int) []float64 { return y[m*a.signals:][:a.signals] }

// follow takes y through the rows, exactly.
func (a *account) follow(y response, rows table) {
	for i, right := range rows[1:] {
		left := rows[i]
		for m, rate := range a.rates {
			z := rate * (right.t - left.t)
			// The series saves the digits that 1 − ofStep/z loses where z is small.
			ofStep, ofRamp := -math.Expm1(-z), z*(1.0/2-z*(1.0/6-z*(1.0/24-z/120)))
			if z > 1e-3 {
				ofRamp = 1 - ofStep/z
			}
			y := a.ofRate(y, m)
			for j, g := range left.signals {
				y[j] += ofStep*(g-y[j]) + ofRamp*(right.signals[j]-g)
			}
		}
	}
}

// errorsOf returns what a stretch changes at the next output, if the limits allow that. Given is the response to the rows
// that it replaces.
func (a *account) errorsOf(s stretch, given response, output float64) (_ response, ok bool) {
	errors := a.newResponse()
	for m, rate := range a.rates {
		if rate*(output-s.to) > forgotten {
			break
		}
		decay, responses := math.Exp(-rate*(output-s.to)), legendreResponses(rate*(s.to-s.from)/2)
		for j := range s.series {
			k := m*a.signals + j
			errors[k] = decay * (s.series[j].dot(&responses) - given[k])
			if !(math.Abs(errors[k]) <= stretchShare*a.limit[k] && math.Abs(a.spent[k]+errors[k]) <= a.limit[k]) {
				return nil, false
			}
		}
	}
	return errors, true
}

// book enters the errors of a stretch, or none.
func (a *account) book(errors response) {
	if errors != nil {
		floats.Add(a.spent, errors)
	}
}

// moveOn carries the errors on to an output that is so much later.
func (a *account) moveOn(time float64) {
	for m, rate := range a.rates {
		floats.Scale(math.Exp(-rate*time), a.ofRate(a.spent, m))
	}
}
