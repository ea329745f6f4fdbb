package stepper

import (
	"hash/crc32"
	"math"
	"slices"

	"github.com/parasine/parasine/core"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/scheme"
)

// Course is what all runs of a solver share.
type Course struct {
	Accuracy float64
	// Outputs begins with the start of the run.
	Outputs []float64
	// breaks goes from the start of the run to its end.
	breaks []float64
}

// NewCourse checks the times. It ignores the breaks that lie outside the run.
func NewCourse(accuracy float64, outputs, breaks []float64) (*Course, error) {
	if err := scheme.CheckTimes(outputs); err != nil {
		return nil, err
	}
	start, end := outputs[0], outputs[len(outputs)-1]
	c := &Course{Accuracy: accuracy, Outputs: slices.Clone(outputs), breaks: []float64{start, end}}
	for k, t := range breaks {
		if math.IsNaN(t) {
			return nil, fault.Invalidf("break %d is NaN", k)
		}
		if start < t && t < end {
			c.breaks = append(c.breaks, t)
		}
	}
	slices.Sort(c.breaks)
	c.breaks = slices.Compact(c.breaks)
	return c, nil
}

// WithBreaks returns the course with further breaks, which must lie within the run or on its ends.
func (c *Course) WithBreaks(breaks []float64) *Course {
	all := slices.Concat(c.breaks, breaks)
	slices.Sort(all)
	return &Course{Accuracy: c.Accuracy, Outputs: c.Outputs, breaks: slices.Compact(all)}
}

// Outline returns steps to check the equation on. They stand for those that runs will take.
func (c *Course) Outline() []float64 {
	const typicalSteps = 64
	return slices.Compact(core.UniformTimes(c.breaks[0], c.breaks[len(c.breaks)-1], typicalSteps))
}

// breakAfter returns the first break after a time before the end of the run.
func (c *Course) breakAfter(t float64) float64 {
	at, isBreak := slices.BinarySearch(c.breaks, t)
	if isBreak {
		at++
	}
	return c.breaks[at]
}

// Fingerprint returns numbers that must be the same on all ranks.
func (c *Course) Fingerprint() []float64 {
	return []float64{c.Accuracy, float64(crc32.ChecksumIEEE(kernel.Bytes(slices.Concat(c.Outputs, c.breaks))))}
}

// Breaks lists those within the run, in order.
func (c *Course) Breaks() []float64 { return c.breaks[1 : len(c.breaks)-1] }

// OutlineScheme is the scheme for an outline.
var OutlineScheme = scheme.Radau(2)

func (c *Course) isBreak(t float64) bool {
	_, isBreak := slices.BinarySearch(c.breaks, t)
	return isBreak
}
