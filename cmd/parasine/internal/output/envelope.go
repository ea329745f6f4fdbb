package output

import (
	"github.com/parasine/parasine/cmd/parasine/internal/chart"
)

// bucketsPerAxis gives a bucket about the width of a pixel.
const bucketsPerAxis = 1000

// bucket returns the part of the axis that a time falls in.
func (a timeAxis) bucket(t float64) int {
	if a.last <= a.first {
		return 0
	}
	return int(bucketsPerAxis * a.share(t))
}

type point struct{ t, value float64 }

// envelope thins a line out to the extremes in each bucket of an axis, so that no spike is lost.
type envelope struct {
	kept []point
	// The open bucket has had count points. Its extremes came at the given places among those.
	bucket, count       int
	low, high, latest   point
	lowPlace, highPlace int
}

// add takes the next point of the line.
func (e *envelope) add(bucket int, p point) {
	if e.count == 0 || bucket != e.bucket {
		// A line across empty buckets must have its true ends, or a pulse would become a ramp.
		isAfterGap := e.count == 0 || bucket > e.bucket+1
		e.closeBucket(isAfterGap)
		if isAfterGap {
			e.keep(p)
		}
		e.bucket = bucket
	}
	if e.count == 0 || p.value < e.low.value {
		e.low, e.lowPlace = p, e.count
	}
	if e.count == 0 || p.value > e.high.value {
		e.high, e.highPlace = p, e.count
	}
	e.latest = p
	e.count++
}

func (e *envelope) closeBucket(keepsLatest bool) {
	if e.count == 0 {
		return
	}
	if e.lowPlace < e.highPlace {
		e.keep(e.low, e.high)
	} else {
		e.keep(e.high, e.low)
	}
	if keepsLatest {
		e.keep(e.latest)
	}
	e.count = 0
}

func (e *envelope) keep(points ...point) {
	for _, p := range points {
		if len(e.kept) == 0 || p != e.kept[len(e.kept)-1] {
			e.kept = append(e.kept, p)
		}
	}
}

// points ends the line, and returns what is left of it.
func (e *envelope) points() []point {
	e.closeBucket(true)
	return e.kept
}

// series ends the line, and places it on the axis.
func (e *envelope) series(axis timeAxis) (s chart.Series) {
	for _, p := range e.points() {
		s.X = append(s.X, axis.x(p.t))
		s.Y = append(s.Y, p.value)
	}
	return s
}
